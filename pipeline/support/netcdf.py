"""The netCDF library is not thread-safe, so every use of it in a process holds one lock."""

import threading

NETCDF_LOCK = threading.RLock()
