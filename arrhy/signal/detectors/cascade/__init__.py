"""The default beat detector, in three steps: traces, candidates and scoring."""
