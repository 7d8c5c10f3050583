"""Fits on a Dask cluster: the caller's side and the worker's."""
