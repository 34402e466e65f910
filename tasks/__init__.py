"""Thin Prefect tasks over the library, and the Prefect and Dask set-up that they run on."""
