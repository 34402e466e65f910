"""Ingest: what is to be done, the work on one record, and the summary."""
