"""Doing items elsewhere: in local processes, or on a Dask cluster."""
