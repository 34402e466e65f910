"""The layout on any fsspec URL: raw files, Parquet tables, models and reports."""
