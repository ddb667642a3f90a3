"""The netCDF library's two weaknesses: it is not thread-safe, and it misreads some paths.

On Windows it cannot open a path with letters beyond ASCII. Everywhere, it takes some characters
for parts of a URL or for separators. So it is given only plain paths, or the file's bytes.
"""

import mmap
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

# Every use of the library in a process holds this.
NETCDF_LOCK = threading.RLock()

_PLAIN = re.compile(r"([A-Za-z]:)?[\w /.,=+@~()-]*", re.ASCII)


def is_plain(path: Path) -> bool:
    return _PLAIN.fullmatch(path.absolute().as_posix()) is not None


def open_bytes(contents: bytes | mmap.mmap) -> Any:
    """A dataset in memory, with its values as they are stored. The caller holds the lock."""
    import netCDF4

    file = netCDF4.Dataset("memory.nc", memory=contents)  # type: ignore[call-overload, unused-ignore]
    file.set_auto_mask(False)
    return file


@contextmanager
def open_path(path: Path) -> Iterator[Any]:
    """A dataset of any size under any path, with its values as they are stored."""
    import netCDF4

    with NETCDF_LOCK, ExitStack() as stack:
        if is_plain(path):
            file = stack.enter_context(netCDF4.Dataset(path.absolute()))
            file.set_auto_mask(False)
        else:
            with path.open("rb") as raw:
                mapped = mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ)
            # The map goes with its last reference. It cannot be closed after a failed open.
            file = stack.enter_context(open_bytes(mapped))
            del mapped
        yield file


@contextmanager
def create(path: Path) -> Iterator[Any]:
    """A new dataset under any path."""
    import netCDF4

    with _plain_alias(path.absolute()) as alias, NETCDF_LOCK, netCDF4.Dataset(alias, "w") as file:
        yield file


@contextmanager
def _plain_alias(path: Path) -> Iterator[Path]:
    """A plain path at which to write what ends up at `path`."""
    if is_plain(path):
        yield path
        return
    # On Windows the temporary folder has the user's name in it, and the public one has not.
    roots = (tempfile.gettempdir(), os.environ.get("PUBLIC"), "/tmp")
    root = next((r for r in roots if r and is_plain(Path(r)) and os.access(r, os.W_OK)), None)
    with tempfile.TemporaryDirectory(dir=root) as folder:
        alias = Path(folder, "result.nc")
        if os.name == "posix":
            alias.symlink_to(path)
        yield alias
        if not alias.is_symlink():
            shutil.copyfile(alias, path)
