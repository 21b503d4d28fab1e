"""Independent tasks on Dask: processes of this machine, or a cluster that exists."""
