"""NumPy's .npz archives. Headers are read first, so nothing is unpickled or inflated unseen."""

from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from numpy.lib import format as npy
from numpy.typing import NDArray

from tagwave.pipeline.readers.contents import Contents
from tagwave.pipeline.readers.options import FileOptions
from tagwave.pipeline.readers.variables import FileArray, holds_numbers, read_variables
from tagwave.pipeline.support.files import parsing


def read_npz(path: Path, options: FileOptions) -> Contents:
    fix = "Write it with numpy.savez(name, forward=..., backward=...)."
    with parsing(path, "a .npz archive", fix), ZipFile(path) as archive:
        variables = {
            member.removesuffix(".npy"): _variable(archive, member)
            for member in archive.namelist()
            if member.endswith(".npy")
        }
        return read_variables(path, variables, options)


def _variable(archive: ZipFile, member: str) -> FileArray:
    with archive.open(member) as stream:
        is_first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    return FileArray(shape, partial(_load, archive, member) if holds_numbers(dtype) else None)


def _load(archive: ZipFile, member: str) -> NDArray[Any]:
    with archive.open(member) as stream:
        return npy.read_array(stream, allow_pickle=False)
