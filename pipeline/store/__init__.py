"""Results on disk: finished chunks, one netCDF file per point, and reading them back."""
