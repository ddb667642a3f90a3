"""A study: the stored results that one table and its figures are made from."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.summary import summarize
from tagwave.pipeline.settings.figures import FIGURES
from tagwave.pipeline.store.layout import Column
from tagwave.pipeline.store.loading import find_results, joined, stack, varying
from tagwave.pipeline.store.reading import Header, read_header

RECORD = ".study.json"


@dataclass(frozen=True)
class Entry:
    """The part of one point's file that was asked for. The file may hold more."""

    header: Header
    schemes: list[str]
    draws: int

    def is_stored(self) -> bool:
        counts = [self.header.counts.get(Column("zdc", scheme), 0) for scheme in self.schemes]
        return self.draws in range(1, min(counts) + 1)

    def dataset(self) -> xr.Dataset:
        return stack([self.header]).sel(scheme=self.schemes).isel(realization=slice(self.draws))


@dataclass(frozen=True)
class Study:
    folder: Path
    name: str | None
    """The experiment's name. None for a plain run, or for a folder as a whole."""
    figure: str
    entries: list[Entry]

    @cached_property
    def swept(self) -> dict[str, list[object]]:
        """The settings that vary, with each entry's label."""
        return varying([entry.header.settings for entry in self.entries])

    @cached_property
    def table(self) -> pd.DataFrame:
        tables = []
        for i, entry in enumerate(self.entries):
            table = summarize(entry.dataset())
            for key, labels in self.swept.items():
                if key not in table:
                    table.insert(table.columns.get_loc("scheme"), key, labels[i])
            tables.append(table)
        return pd.concat(tables, keys=range(len(tables)), names=["entry", None])

    def dataset(self) -> xr.Dataset:
        schemes = list(dict.fromkeys(name for entry in self.entries for name in entry.schemes))
        draws = joined(entry.header.realizations(entry.draws) for entry in self.entries)
        whole = stack([entry.header for entry in self.entries])
        return whole.sel(scheme=schemes, realization=slice(draws[0], draws[-1]))


def whole_folder(folder: Path) -> Study:
    """Everything that is stored in a folder or a file."""
    headers = sorted(find_results(folder), key=_order)
    stack(headers)  # Refuses two files of one point.
    entries = [Entry(h, list(h.definitions), h.sizes["realization"]) for h in headers]
    return Study(folder.parent if folder.is_file() else folder, None, "auto", entries)


def stored_studies(folder: Path) -> list[Study]:
    """The experiments that ran in the folder, and the whole folder if it holds more than those."""
    studies = [_read_record(path) for path in sorted(folder.glob(f"*{RECORD}"))]
    whole = whole_folder(folder)
    covered = {entry.header.path for study in studies for entry in study.entries}
    return studies + [whole] * any(entry.header.path not in covered for entry in whole.entries)


def _order(header: Header) -> list[tuple[float, str]]:
    values = header.settings.values()
    return [(v, "") if isinstance(v, int | float) else (0, str(v)) for v in values]


def _read_record(path: Path) -> Study:
    try:
        record = json.loads(path.read_text())
        entries = [
            Entry(read_header(path.parent / result["file"]), result["schemes"], result["draws"])
            for result in record["results"]
        ]
        if entries and record["figure"] in FIGURES and all(map(Entry.is_stored, entries)):
            return Study(path.parent, path.name.removesuffix(RECORD), record["figure"], entries)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise InputError(
        f"{path} is damaged, or names results that are gone. Run that experiment again, or "
        "delete this file."
    )
