"""Batches streamed from Parquet in bounded memory."""
