"""How kernels are compiled, and where the machine code is kept.

Kernels never allocate: their callers hand them named tuples of work arrays. That lets numba's
reference counting be switched off, which would otherwise cost more than the arithmetic.
A value that a kernel writes must not be reachable through two of its arguments.
"""

import hashlib
import os
import re
import sys
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event

from tagwave.core.support.kernel_cache import CheckedCacheFiles
from tagwave.core.support.linking import KernelCompiler
from tagwave.core.support.messages import log

Function = TypeVar("Function", bound=Callable[..., Any])


class _Announcer(event.Listener):
    """Explains the pause, once in a process. A kernel that comes from the cache has none."""

    def __init__(self) -> None:
        self.entry_points: set[Any] = set()
        self._said = False

    def on_start(self, event: Any) -> None:
        if not self._said and event.data["dispatcher"] in self.entry_points:
            self._said = True
            kept = cache_folder(event.data["dispatcher"].__module__)
            later = "Later runs reuse it." if kept else "Set NUMBA_CACHE_DIR to keep it."
            log.info(f"Compiling the solver for this machine. {later}")

    def on_end(self, event: Any) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)

_OPTIONS: dict[str, Any] = {
    "pipeline_class": KernelCompiler,
    "_nrt": False,
    "error_model": "numpy",
    # Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}

INLINED = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}


def _compile(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """Compile a kernel so short that a call would cost more than its body."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


@inlined
def counter() -> int:
    """Zero. Passing on a literal 0 would make numba compile each callee a second time."""
    return int(np.int64(0))


def entry_point(function: Function) -> Function:
    """Compile a kernel that Python calls. It releases the GIL and is cached on disk."""
    folder = cache_folder(function.__module__)
    # numba reads its cache folder from a global, at the moment of decoration.
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        compiled: Any = _compile(function, nogil=True, cache=bool(folder))
    finally:
        config.CACHE_DIR = previous
    if files := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        compiled._cache._cache_file = CheckedCacheFiles(files)
    _announcer.entry_points.add(compiled)
    return cast(Function, compiled)


@cache
def cache_folder(module: str) -> Path | None:
    """A writable folder named after a module's source, or None to compile in every process.

    numba alone would keep stale code when a callee in another file changes.
    """
    source = b"".join(source for _, source in sorted(_sources(module).items()))
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("tagwave")
    folder = Path(root, f"kernels-{hashlib.sha256(source).hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # On Windows, tempfile takes a denied access for a name in use, and tries others for hours.
        (trial := folder / uuid.uuid4().hex).touch()
        trial.unlink()
    except OSError:
        return None
    return folder


def _sources(module: str) -> dict[str, bytes]:
    """The source of a module, and of all of tagwave's that it imports, directly or not."""
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    sources = {module: source}
    for name in re.findall(rb"^from (tagwave\.[\w.]+) import", source, re.MULTILINE):
        sources |= _sources(name.decode())
    return sources
