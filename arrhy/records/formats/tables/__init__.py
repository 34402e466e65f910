"""Any table of numbers as a recording, whether it came from text, Parquet or a data frame."""
