"""What made a result: package versions, and the git commit where there is one."""

import json
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGES = ("tagwave", "numpy", "scipy", "numba", "cvxpy", "clarabel", "scs", "mosek", "netCDF4")


@cache
def provenance() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    commit = _commit()
    return {"versions": json.dumps(versions)} | ({"git_commit": commit} if commit else {})


def _commit() -> str | None:
    here = Path(__file__).resolve()

    def git(*words: str) -> str:
        command = ["git", "-C", str(here.parent), *words]
        return subprocess.run(command, capture_output=True, text=True, timeout=10).stdout.strip()

    # An installed copy may lie inside someone else's repository, which does not track it.
    with suppress(OSError, subprocess.TimeoutExpired):
        if git("ls-files", here.name):
            return git("describe", "--always", "--dirty", "--abbrev=40", "--exclude=*")
    with suppress(metadata.PackageNotFoundError, LookupError, ValueError):
        origin = metadata.distribution("tagwave").read_text("direct_url.json") or "{}"
        return str(json.loads(origin)["vcs_info"]["commit_id"])
    return None
