"""Open many points' files as one dataset, reading an array only when it is asked for."""

import os
import warnings
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from tagwave.core.support.errors import InputError
from tagwave.pipeline.settings.schema import DEFAULTS, POINT_KEYS
from tagwave.pipeline.store.layout import ABSENT
from tagwave.pipeline.store.opening import DamagedError, UnusableError
from tagwave.pipeline.store.parts import revisions_in
from tagwave.pipeline.store.reading import Header, read_header, reopened
from tagwave.pipeline.support.spelling import spelled


def load(folder: str | os.PathLike[str]) -> xr.Dataset:
    """The results in a folder, or in one file, with every setting that varies as a dimension.

    Where a point has fewer draws, schemes, tags or tones than another, or is missing, floats
    are NaN and integers −1. A file that is damaged or cannot be opened is passed over with
    a warning.

    Args:
        folder: The `out` folder of a run, a folder of such folders, or one result file.

    >>> from tagwave.pipeline import run
    >>> results = run("n_tones=4,8", "realizations=20", "out=outputs/example")
    >>> load("outputs/example")["n_tones"].values
    array([4, 8])
    """
    return stack(find_results(Path(folder)))


def find_results(folder: Path) -> list[Header]:
    """The sound results in the folder or, if it has none of its own, in the folders below it."""
    folder = folder.expanduser()
    if folder.is_file():
        return [read_header(folder)]
    for search in (folder.glob, folder.rglob):
        headers = []
        for path in sorted(search("*.nc")):
            try:
                headers.append(read_header(path))
            except (DamagedError, UnusableError) as error:
                warnings.warn(f"{error} It is left out.", stacklevel=3)
        if headers:
            _warn_of_mixed_revisions(headers)
            return headers
    raise InputError(
        f"There are no results in {folder}. Give the `out` folder of a run, and if that run was "
        "stopped, first repeat its command to finish it."
    )


def _warn_of_mixed_revisions(headers: Sequence[Header]) -> None:
    stored = [revisions_in(header) for header in headers]
    for key in dict.fromkeys(key for revisions in stored for key in revisions):
        paths = [(r[key], h.path) for r, h in zip(stored, headers, strict=True) if key in r]
        (oldest, path), (newest, _) = min(paths), max(paths)
        if oldest != newest:
            warnings.warn(
                f"These points differ in their revision of {key}: {path} has {oldest}, and others "
                f"have {newest}. Run its command again before you compare them.",
                stacklevel=4,
            )


def varying(settings: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    """For each setting that differs between the points, its label at each of them."""
    swept = {}
    for key in dict.fromkeys(key for one in settings for key in one):
        # A file from before a key existed was made with its default.
        values = [one.get(key, DEFAULTS.get(key)) for one in settings]
        if any(value != values[0] for value in values):
            numbers = all(isinstance(value, int | float) for value in values)
            swept[key] = values if numbers else [spelled(value) for value in values]
    return swept


def joined(stretches: Iterable[range]) -> NDArray[Any]:
    """The realizations in any of the stretches, in order."""
    return reduce(np.union1d, (np.arange(s.start, s.stop) for s in set(stretches)))


def stack(headers: Sequence[Header]) -> xr.Dataset:
    return xr.open_dataset(_Grid(headers), engine=_Backend)  # type: ignore[arg-type]


class _Grid:
    """Where each file lies along the swept dimensions."""

    def __init__(self, headers: Sequence[Header]) -> None:
        self.headers = headers
        labels = varying([header.settings for header in headers])
        self.swept = {key: sorted(set(values)) for key, values in labels.items()}
        self.files: dict[tuple[int, ...], Header] = {}
        for i, header in enumerate(headers):
            place = tuple(self.swept[key].index(labels[key][i]) for key in labels)
            if (other := self.files.setdefault(place, header)) is not header:
                raise InputError(
                    f"{other.path} and {header.path} hold the same point. Load a folder that "
                    "has only one of them."
                )
        self.schemes = list(dict.fromkeys(name for h in headers for name in h.definitions))
        self.sizes = {dim: max(h.sizes[dim] for h in headers) for dim in headers[0].sizes}
        self.realizations = joined(h.realizations(h.sizes["realization"]) for h in headers)
        self.sizes.update(scheme=len(self.schemes), realization=len(self.realizations))


class _Stacked(BackendArray):
    """One variable across the grid, padded to the largest size of each dimension."""

    def __init__(self, grid: _Grid, name: str, dims: tuple[str, ...], dtype: Any) -> None:
        self.grid, self.name, self.dims, self.dtype = grid, name, dims, np.dtype(dtype)
        self.shape = (*map(len, grid.swept.values()), *(grid.sizes[dim] for dim in dims))

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        picked = [range(size)[k] for size, k in zip(self.shape, key, strict=True)]
        spans = [range(p, p + 1) if isinstance(p, int) else p for p in picked]
        blank = np.nan if self.dtype.kind == "f" else ABSENT
        values = np.full([len(span) for span in spans], blank, self.dtype)
        outer, inner = spans[: len(self.grid.swept)], spans[len(self.grid.swept) :]
        for at, place in zip(np.ndindex(*map(len, outer)), product(*outer), strict=True):
            header = self.grid.files.get(place)
            if header and self.name in header.variables and values.size:
                with reopened(header) as (file, order):
                    for into, source in self._places(header, order, inner):
                        values[at + into] = file[self.name][source]
        return values.reshape([len(p) for p in picked if isinstance(p, range)])

    def _places(
        self, header: Header, order: list[str], spans: list[range]
    ) -> Iterator[tuple[tuple[Any, ...], tuple[Any, ...]]]:
        """Where each piece goes in the answer, and where it is in the file."""
        schemes = {name: i for i, name in enumerate(order) if name in header.definitions}
        first_row = int(self.grid.realizations.searchsorted(header.settings["first_realization"]))
        pairs: list[list[tuple[Any, Any]]] = []
        for dim, span in zip(self.dims, spans, strict=True):
            if dim == "scheme":
                names = enumerate(self.grid.schemes[i] for i in span)
                pairs.append([(at, schemes[name]) for at, name in names if name in schemes])
            else:
                first = first_row if dim == "realization" else 0
                ends = [bisect_left(span, end) for end in (first, first + header.sizes[dim])]
                held = span[slice(*ends)]
                part = slice(held.start - first, held.stop - first, held.step)
                pairs.append([(slice(*ends), part)] if held else [])
        for pair in product(*pairs):
            yield tuple(into for into, _ in pair), tuple(source for _, source in pair)


class _Backend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        grid: _Grid = filename_or_obj
        first = grid.headers[0]
        described = {name: v for header in grid.headers for name, v in header.variables.items()}
        labels = {key: first.settings[key] for key in POINT_KEYS} | grid.swept
        labels |= {
            "realization": grid.realizations,
            "scheme": grid.schemes,
            "tag": range(1, grid.sizes["tag"] + 1),
            "tone": range(grid.sizes["tone"]),
            "complex": ["real", "imag"],
        }
        variables = {}
        for name, (dims, dtype, attributes) in described.items():
            if name not in labels:
                lazy = indexing.LazilyIndexedArray(_Stacked(grid, name, dims, dtype))
                kept = {key: value for key, value in attributes.items() if key != "_FillValue"}
                variables[name] = xr.Variable((*grid.swept, *dims), lazy, kept)
        shared = {
            key: value
            for key, value in first.attributes.items()
            if key != "coordinates" and all(h.attributes.get(key) == value for h in grid.headers)
        }
        dataset = xr.Dataset(variables, labels, shared).set_coords("frequency_hz")
        for name in labels:
            plain = {"units": "1", "long_name": name}
            dataset[name].attrs.update(described[name][2] if name in described else plain)
        return dataset
