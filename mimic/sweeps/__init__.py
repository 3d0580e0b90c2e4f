"""Many dry runs or simulations, on local processes or a Dask cluster."""
