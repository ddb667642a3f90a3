"""Read one point's netCDF file."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
from numpy.typing import NDArray

from tagwave.core.support.errors import InputError
from tagwave.pipeline.store.layout import FORMAT_VERSION, SHARED, Column, Failure

# The most that is read or copied at a time, so that memory does not grow with the draws.
BLOCK_BYTES = 2**23


class DamagedError(InputError):
    """The file is not a whole tagwave result."""


@dataclass(frozen=True)
class Header:
    path: Path
    settings: dict[str, Any]
    counts: dict[Column, int]
    """How many draws, from the first, each column holds."""
    definitions: dict[str, str]
    """The schemes, in the file's order."""
    failures: list[Failure]
    replays: dict[tuple[str, str], str]
    """For each (scheme, reason), the command that repeats its first draw."""
    sizes: dict[str, int]
    variables: dict[str, tuple[tuple[str, ...], Any, dict[str, Any]]]
    """Dimensions, dtype and attributes."""
    attributes: dict[str, Any]

    def realizations(self, count: int) -> range:
        """The indices of the file's first draws."""
        return range(self.settings["first_realization"], self.settings["first_realization"] + count)


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file, with its values as they are stored. Any sign of damage raises DamagedError."""
    with path.open("rb"):  # A file that we may not read is not thereby damaged.
        pass
    try:
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, AttributeError, LookupError, ValueError) as error:
        raise DamagedError(
            f"{path} is damaged or is not a tagwave result. If it is one, run the command that "
            "made it again."
        ) from error


def read_header(path: Path) -> Header:
    with opened(path) as file:
        attributes = {name: file.getncattr(name) for name in file.ncattrs()}
        if (version := int(attributes["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path} has results format {version}, and this tagwave reads up to "
                f"{FORMAT_VERSION}. Upgrade tagwave."
            )
        groups = json.loads(attributes["failures"])
        return Header(
            path=path.absolute(),
            settings=json.loads(attributes["settings"]),
            counts={
                Column(variable, scheme): count
                for scheme, counts in json.loads(attributes["stored_draws"]).items()
                for variable, count in counts.items()
            },
            definitions=json.loads(attributes["schemes"]),
            failures=[
                Failure(group["scheme"], realization, group["reason"])
                for group in groups
                for realization in group["realizations"]
            ],
            replays={(group["scheme"], group["reason"]): group["replay"] for group in groups},
            sizes={name: len(dimension) for name, dimension in file.dimensions.items()},
            variables={
                name: (v.dimensions, v.dtype, {key: v.getncattr(key) for key in v.ncattrs()})
                for name, v in file.variables.items()
            },
            attributes=attributes,
        )


def read_blocks(header: Header) -> Iterator[tuple[Column, int, NDArray[Any]]]:
    """Every stored value, as (column, first row, block). Reading verifies the checksums."""
    schemes = list(header.definitions)
    with opened(header.path) as file:
        for column, count in header.counts.items():
            variable = file[column.variable]
            variable.set_var_chunk_cache(size=0)
            where = () if column.scheme == SHARED else (schemes.index(column.scheme),)
            step = max(1, BLOCK_BYTES // (8 * variable.size // len(variable)))
            for first in range(0, count, step):
                yield column, first, variable[(slice(first, min(first + step, count)), *where)]
