"""Looking after a store: what it holds, and what can go."""
