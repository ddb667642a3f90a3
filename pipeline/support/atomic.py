"""Write a file so that it is either whole or untouched, whenever the process dies."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tagwave.core.support.errors import InputError

UNFINISHED = ".part"


@contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Yield a new path to write, in `scratch` or beside `path`, and then move it into place.

    A reader that holds the old file open keeps its contents.
    """
    temporary = (scratch or path.parent) / f".{uuid.uuid4().hex}{UNFINISHED}"
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def flush_to_disk(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def require_writable(folder: Path, key: str) -> None:
    """Create the folder, or refuse it. `key` is what the user would change."""
    if any("\ud800" <= char <= "\udfff" for char in str(folder.absolute())):
        raise InputError(f"The path {folder} is not text in this locale. Set {key} to a plain one.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "A file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"Cannot write to the folder {folder}: {cause}. Set {key} to a place you can write to."
        ) from error
