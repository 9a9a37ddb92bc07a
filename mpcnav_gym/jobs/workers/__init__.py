"""Running items in local processes or on a Dask cluster."""
