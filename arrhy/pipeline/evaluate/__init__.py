"""Evaluation: the records to score, the work on one pack of them, and the result."""
