"""Reading a file in a process of its own, since damage can crash or hang the HDF5 library."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from tagwave.core.support.errors import InputError
from tagwave.pipeline.readers.contents import Contents
from tagwave.pipeline.readers.options import FileOptions
from tagwave.pipeline.support.files import MEBIBYTE, file_error

Reader = Callable[[Path, FileOptions], Contents]

# Enough to start Python and inflate the largest array on a busy machine, and to fetch the file
# from a slow network drive.
PATIENCE_S = 60.0
SLOWEST_BYTES_PER_S = MEBIBYTE

_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer);"
    f"from {__name__} import answer; answer()"
)


def read_isolated(reader: Reader, path: Path, options: FileOptions) -> Contents:
    request = pickle.dumps(sys.path) + pickle.dumps((reader, path, options))
    seconds = PATIENCE_S + path.stat().st_size / SLOWEST_BYTES_PER_S
    command = [sys.executable, "-P", "-c", _CHILD]
    fix = "It is probably damaged. Save or copy it again."
    try:
        child = subprocess.run(
            command, input=request, capture_output=True, timeout=seconds, check=False
        )
    except subprocess.TimeoutExpired as error:
        raise file_error(path, f"reading it took over {seconds:.0f} s. {fix}") from error
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = last_words or f"status {child.returncode}"
        raise file_error(path, f"its reader crashed ({cause}). {fix}")
    result: Contents | str = pickle.loads(child.stdout)
    if isinstance(result, str):
        raise InputError(result)
    return result


def answer() -> None:
    """In the child: the contents, or the message of a refusal."""
    reader, path, options = pickle.load(sys.stdin.buffer)
    try:
        result = reader(path, options)
    except InputError as error:
        result = str(error)
    pickle.dump(result, sys.stdout.buffer)
