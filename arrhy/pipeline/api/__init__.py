"""The functions that a notebook calls. They start neither Prefect nor Dask."""
