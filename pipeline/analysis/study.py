"""A study: the stored results that one table and its figures are made from."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.averaging import each_averager
from tagwave.pipeline.analysis.comparison import paired_rows
from tagwave.pipeline.analysis.sample import Sample, read_sample
from tagwave.pipeline.analysis.summary import summary_rows
from tagwave.pipeline.settings.figures import FIGURES
from tagwave.pipeline.settings.schema import DEFAULTS, Averaging
from tagwave.pipeline.store.folders import find_results, joined, places, varying
from tagwave.pipeline.store.layout import Column
from tagwave.pipeline.store.reading import Header, read_header

if TYPE_CHECKING:
    import xarray as xr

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

    def sample(self, swept: dict[str, Any] | None = None) -> Sample:
        return read_sample(self.header, self.schemes, self.draws, swept or {})


@dataclass(frozen=True)
class Study:
    folder: Path
    name: str | None
    """The experiment's name. None for a plain run, or for a folder as a whole."""
    figure: str
    entries: list[Entry]
    averaging: Averaging = field(default_factory=Averaging)

    @cached_property
    def settings(self) -> list[dict[str, Any]]:
        return [entry.header.settings for entry in self.entries]

    @cached_property
    def swept(self) -> dict[str, list[object]]:
        """The settings that vary, with each entry's label."""
        return varying(self.settings)

    def samples(self) -> Iterator[Sample]:
        for i, entry in enumerate(self.entries):
            yield entry.sample({key: labels[i] for key, labels in self.swept.items()})

    @cached_property
    def table(self) -> pd.DataFrame:
        """The summary, with each scheme's comparison to the baseline, indexed by the entry."""
        rows, index, baseline = [], [], self.averaging.baseline
        for i, averager in enumerate(each_averager(self.samples, self.averaging)):
            paired = {row["scheme"]: row for row in paired_rows(averager, baseline)}
            for row in summary_rows(averager):
                pair = paired.get(row["scheme"], {})
                few_draws = row["few_draws"] or pair.get("few_draws", False)
                rows.append(row | pair | row | {"few_draws": few_draws})
                index.append(i)
        table = pd.DataFrame(rows, pd.Index(index, name="entry"))
        if baseline and baseline not in set(table["scheme"]):
            names = ", ".join(dict.fromkeys(table["scheme"]))
            raise InputError(f"baseline is {baseline!r}. Choose one of: {names}.")
        return table

    def dataset(self) -> "xr.Dataset":
        from tagwave.pipeline.store.loading import stack

        schemes = list(dict.fromkeys(name for entry in self.entries for name in entry.schemes))
        draws = joined(entry.header.realizations(entry.draws) for entry in self.entries)
        whole = stack([entry.header for entry in self.entries])
        return whole.sel(scheme=schemes, realization=slice(draws[0], draws[-1]))

    def record(self) -> dict[str, Any]:
        """What `stored_studies` needs to make it again."""
        results = [
            {"file": entry.header.path.name, "schemes": entry.schemes, "draws": entry.draws}
            for entry in self.entries
        ]
        return {"figure": self.figure, "results": results, "averaging": vars(self.averaging)}


def whole_folder(folder: Path) -> Study:
    """Everything that is stored in a folder or a file."""
    headers = sorted(find_results(folder), key=_order)
    places(headers)  # Refuses two files of one point.
    entries = [Entry(h, list(h.definitions), h.sizes["realization"]) for h in headers]
    return Study(folder.parent if folder.is_file() else folder, None, "auto", entries)


def stored_studies(folder: Path) -> list[Study]:
    """The experiments that ran in the folder, and the whole folder if it holds more than those."""
    studies = [_read_record(path) for path in sorted(folder.glob(f"*{RECORD}"))]
    whole = whole_folder(folder)
    covered = {entry.header.path for study in studies for entry in study.entries}
    return studies + [whole] * any(entry.header.path not in covered for entry in whole.entries)


def _order(header: Header) -> list[tuple[float, str]]:
    values = (DEFAULTS | header.settings).values()
    return [(v, "") if isinstance(v, int | float) else (0, str(v)) for v in values]


def _read_record(path: Path) -> Study:
    try:
        record = json.loads(path.read_text())
        entries = [
            Entry(read_header(path.parent / result["file"]), result["schemes"], result["draws"])
            for result in record["results"]
        ]
        if entries and record["figure"] in FIGURES and all(map(Entry.is_stored, entries)):
            name, averaging = (
                path.name.removesuffix(RECORD),
                Averaging(**record.get("averaging", {})),
            )
            return Study(path.parent, name, record["figure"], entries, averaging)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise InputError(
        f"{path} is damaged, or names results that are gone. Run that experiment again, or "
        "delete this file."
    )
