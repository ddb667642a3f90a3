"""MATLAB's .mat files: up to version 7 through SciPy, and version 7.3, which is HDF5."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat

from tagwave.pipeline.readers.contents import Contents
from tagwave.pipeline.readers.options import FileOptions
from tagwave.pipeline.readers.variables import FileArray, holds_numbers, read_variables
from tagwave.pipeline.support.files import parsing

_NUMERIC_CLASSES = {"double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_matlab(path: Path, options: FileOptions) -> Contents:
    with parsing(path, "a MATLAB file", "Save it again with save(name, ..., '-v7')."):
        if not h5py.is_hdf5(path):
            return read_variables(path, _classic_variables(path), options, matlab=True)
        with h5py.File(path, "r") as file:
            variables = {name: _hdf5_variable(file[name]) for name in file if name[0] != "#"}
            return read_variables(path, variables, options, matlab=True)


def _classic_variables(path: Path) -> dict[str, FileArray]:
    def load(name: str) -> NDArray[Any]:
        return np.asarray(loadmat(path, variable_names=[name])[name])

    return {
        name: FileArray(shape, partial(load, name) if kind in _NUMERIC_CLASSES else None)
        for name, shape, kind in whosmat(path)
    }


def _hdf5_variable(item: Any) -> FileArray:
    if not isinstance(item, h5py.Dataset):
        return FileArray((), None)
    # Text is stored as integers, and an empty array as the list of its lengths.
    kind = item.attrs.get("MATLAB_class", "double")
    is_numeric = (kind.decode() if isinstance(kind, bytes) else kind) in _NUMERIC_CLASSES
    if not is_numeric or item.attrs.get("MATLAB_empty") or not holds_numbers(item.dtype):
        return FileArray((), None)
    # MATLAB is column-major, so HDF5 lists its axes in reverse.
    return FileArray(item.shape[::-1], lambda: np.asarray(item[()]).T)
