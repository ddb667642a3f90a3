"""Complex values in netCDF's compound type, which the oldest supported xarray cannot write."""

import netCDF4


def write_compound(dataset, path):
    with netCDF4.Dataset(path, "w", auto_complex=True) as file:
        for name, size in dataset.sizes.items():
            file.createDimension(name, size)
        for name, variable in dataset.variables.items():
            stored = file.createVariable(name, variable.dtype, variable.dims)
            stored.setncatts(variable.attrs)
            stored[...] = variable.values
