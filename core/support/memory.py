"""How much memory a computation may count on."""

import os
import sys
from contextlib import suppress
from pathlib import Path

# The address space that Python and the libraries reserve before any work.
RESERVED_BYTES = 2 * 10**9
# Even the tightest limit leaves room for a small problem.
LEAST_BYTES = 10**8
# Windows does not say through the standard library.
ASSUMED_BYTES = 16 * 10**9
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def usable_bytes() -> int:
    """The machine's memory, or a lower limit on this process, less what is in use anyway."""
    if sys.platform == "win32":
        return ASSUMED_BYTES - RESERVED_BYTES
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    with suppress(OSError, ValueError):
        limits.append(int(CONTAINER_LIMIT.read_text()))
    return max(min(limit for limit in limits if limit > 0) - RESERVED_BYTES, LEAST_BYTES)
