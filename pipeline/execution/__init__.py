"""Getting the missing draws computed: on threads, processes, Dask or SLURM."""
