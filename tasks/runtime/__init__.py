"""Starting and watching the Prefect server, the Dask cluster and the runs."""
