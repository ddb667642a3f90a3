"""A study's summary as text for a terminal of 80 columns."""

import math
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from tagwave.pipeline.analysis.quantities import HARVESTS, shown_in
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.notes import notes
from tagwave.pipeline.support.spelling import spelled

WIDTH = 80
MOST_ROWS = 80
LONGEST_LABEL = 26
HEADINGS = {
    "n_tags": "K",
    "n_tones": "N",
    "n_antennas": "M",
    "n_reader_antennas": "R",
    "snr_db": "SNR dB",
    "sinr_target_db": "target dB",
}

Cells = list[str]
Format = Callable[[Any], str]


def _percent(share: float) -> str:
    # A share short of the whole never prints as 100 %.
    return f"{min(share * 100, 99.9) if share < 1 else 100:.1f} %"


def _figures(value: float) -> str:
    return f"{value:.3f}" if 0.1 <= abs(value) < 1e6 else f"{value:.3g}"


def _interval(value: float) -> str:
    return f"{value:.3f}" if 0.01 <= value < 1e6 else f"{value:.2g}"


def _count(value: float) -> str:
    return f"{value:.0f}"


# Column, heading, format, and whether it is shown even when it is zero throughout.
COLUMNS: list[tuple[str, str, Format, bool]] = [
    ("draws", "draws", _count, True),
    ("compared", "averaged", _count, True),
    ("feasible_share", "feasible", _percent, True),
    ("failed", "failed", _count, True),
    ("undecided", "undecided", _count, False),
    ("efficiency", "efficiency", _percent, True),
    ("powered_share", "powered", _percent, True),
    ("peak_db", "peak dB", "{:.2f}".format, True),
    ("iteration_limit", "at limit", _count, False),
    ("algorithm1_missed", "Alg. 1 missed", _count, False),
    ("target_missed_share", "target missed", _percent, False),
    ("outage_share", "outage", _percent, True),
    ("ber_worst_median", "BER", "{:.2g}".format, True),
    ("certified", "bounded", _count, True),
    ("proved_share", "proved", _percent, True),
    ("worst_gap", "worst gap", lambda x: f"{x * 100:.2g} %", True),
    ("seconds_mean", "ms", lambda x: f"{x * 1e3:.{2 if x < 0.01 else 0}f}", True),
]


def describe(study: Study) -> str:
    table = study.table
    keys = list(table.loc[:, :"scheme"])[:-1]
    varying = [key for key in keys if table[key].nunique(dropna=False) > 1]
    fixed = [f"{key}={_label(table[key].tolist()[0])}" for key in keys if key not in varying]
    parts = [textwrap.fill(" ".join(fixed), WIDTH)] if fixed else []
    parts += _blocks(table, varying, list(_means(study)))
    if "baseline" in table and len(paired := table.dropna(subset="baseline")):
        baselines = " or ".join(dict.fromkeys(paired["baseline"]))
        heading = f"Against {baselines}, on the draws that each pair shares:"
        first, *rest = _blocks(paired, varying, list(_gains(paired)))
        parts += [f"{textwrap.fill(heading, WIDTH)}\n{first}", *rest]
    if said := [textwrap.fill(note, WIDTH, break_long_words=False) for note in notes(study)]:
        parts.append("\n".join(said))
    return "\n\n".join(parts)


def _means(study: Study) -> Iterator[list[Cells]]:
    """The columns, in groups that stay together."""
    table = study.table
    total, *weakest = shown = shown_in(table)
    for quantity in dict.fromkeys([*shown, HARVESTS["zdc"]]):
        name = "weakest" if quantity in weakest else "DC" if quantity.unit == "µW" else "z_DC"
        yield _with_interval(
            table, quantity.mean_column, quantity.interval_column, f"{name} {quantity.unit}"
        )
    estimates = any(one.get("channel.estimate_error_db") is not None for one in study.settings)
    hidden = {
        "compared": (table["compared"] == table["draws"]).all(),
        "outage_share": not estimates,
    }
    for key, heading, spell, always in COLUMNS:
        if key in table and not hidden.get(key) and (always or table[key].fillna(0).any()):
            yield [_column(table, key, heading, spell)]
        if key == "failed":
            yield from _few_draws(table)
    if (table["compared"] < table["designs"]).any():
        own = total.own()
        yield _with_interval(table, own.mean_column, own.interval_column, f"own {total.unit}")


def _gains(paired: pd.DataFrame) -> Iterator[list[Cells]]:
    units = "/".join(dict.fromkeys(HARVESTS[name].unit for name in paired["quantity"]))
    yield _with_interval(paired, "difference", "difference_ci95", f"gain {units}")
    yield _with_interval(paired, "ratio", "ratio_ci95", "ratio")
    yield [_column(paired, "paired", "draws", _count)]
    yield from _few_draws(paired)


def _with_interval(table: pd.DataFrame, mean: str, interval: str, heading: str) -> list[Cells]:
    return [_column(table, mean, heading, _figures), _column(table, interval, "± 95 %", _interval)]


def _few_draws(table: pd.DataFrame) -> Iterator[list[Cells]]:
    if table["few_draws"].any():
        yield [_column(table, "few_draws", "", lambda few: "*" * few)]


def _column(table: pd.DataFrame, key: str, heading: str, spell: Format) -> Cells:
    cells = [heading, *("-" if pd.isna(value) else spell(value) for value in table[key].tolist())]
    width = max(map(len, cells))
    return [cell.ljust(width) if key == "scheme" else cell.rjust(width) for cell in cells]


def _label(value: Any) -> str:
    is_long = isinstance(value, float) and math.isfinite(value) and len(spelled(value)) > 9
    text = f"{value:.6g}" if is_long else spelled(value)
    return text if len(text) <= LONGEST_LABEL else f"…{text[1 - LONGEST_LABEL :]}"


def _blocks(table: pd.DataFrame, keys: list[str], groups: list[list[Cells]]) -> list[str]:
    """As many tables as the width calls for, each beginning with the labels."""
    labels = [
        _column(table, k, HEADINGS.get(k, k.split(".")[-1]), _label) for k in [*keys, "scheme"]
    ]
    blocks = [labels + groups[0]]
    for group in groups[1:]:
        if sum(len(cells[0]) + 2 for cells in blocks[-1] + group) - 2 > WIDTH:
            blocks.append(list(labels))
        blocks[-1] += group
    texts = []
    for block in blocks:
        lines = ["  ".join(row).rstrip() for row in zip(*block, strict=True)]
        if len(table) > MOST_ROWS:
            lines[MOST_ROWS // 2 : -MOST_ROWS // 2] = [f"… the CSV file has all {len(table)} rows"]
        texts.append("\n".join(lines))
    return texts
