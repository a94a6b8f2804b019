"""What a flow runs on: an embedded Prefect server, and Dask."""
