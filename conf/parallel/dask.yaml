# A local Dask cluster, or the scheduler at parallel.address.
name: dask
