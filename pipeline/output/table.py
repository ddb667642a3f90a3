"""A study's summary as text for the terminal."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.support.spelling import spelled

# An error rate this many times what the target suggests is worth a word, unless it is tiny.
BER_EXCESS, LEAST_BER = 2.0, 1e-6
MOST_ROWS = 80
HEADINGS = {"n_tags": "K", "n_tones": "N", "snr_db": "SNR dB", "sinr_target_db": "target dB"}


def _percent(share: float) -> str:
    # A share short of the whole never prints as 100 %.
    return f"{min(share * 100, 99.9) if share < 1 else 100:.1f} %"


def _figures(value: float) -> str:
    return f"{value:.3f}" if 0.1 <= value < 1e6 else f"{value:.3g}"


# Column, heading, format, and whether it is shown even when it is zero throughout.
COLUMNS: list[tuple[str, str, Callable[[Any], str], bool]] = [
    ("zdc_mean_ua", "mean µA", _figures, True),
    ("zdc_ci95_ua", "± 95 %", lambda x: f"{x:.3f}" if x >= 0.01 else f"{x:.2g}", True),
    ("draws", "draws", str, True),
    ("compared", "averaged", str, True),
    ("feasible_share", "feasible", _percent, True),
    ("failed", "failed", str, True),
    ("iteration_limit", "at limit", str, False),
    ("algorithm1_missed", "Alg. 1 missed", str, False),
    ("target_missed_share", "target missed", _percent, False),
    ("ber_worst_median", "worst BER", "{:.2g}".format, True),
    ("certified", "bounded", str, True),
    ("proved_share", "proved", _percent, True),
    ("worst_gap", "worst gap", lambda x: f"{x * 100:.2g} %", True),
    ("seconds_mean", "ms/draw", lambda x: f"{x * 1e3:.{2 if x < 0.01 else 0}f}", True),
]


def describe(study: Study) -> str:
    table = study.table
    if (table["compared"] == table["draws"]).all():
        table = table.drop(columns="compared")
    labels = table.columns[: table.columns.get_loc("scheme") + 1]
    cells = {HEADINGS.get(key, key): [spelled(x) for x in table[key].tolist()] for key in labels}
    for key, heading, spell, always in COLUMNS:
        if key in table and (always or table[key].fillna(0).any()):
            cells[heading] = ["-" if pd.isna(value) else spell(value) for value in table[key]]
    columns = []
    for heading, values in cells.items():
        width = max(map(len, [heading, *values]))
        pad = str.ljust if heading == "scheme" else str.rjust
        columns.append([pad(text, width) for text in [heading, *values]])
    lines = ["  ".join(row) for row in zip(*columns, strict=True)]
    if len(table) > MOST_ROWS:
        lines[MOST_ROWS // 2 : -MOST_ROWS // 2] = [f"… the CSV file has all {len(table)} rows"]
    notes = list(_notes(study))
    return "\n".join([*lines, *([""] if notes else []), *notes])


def _notes(study: Study) -> Iterator[str]:
    table = study.table
    if (table["compared"] < table["draws"]).any():
        yield "Averaged: the draws on which every scheme at that point has a design."
    if "proved_share" in table:
        yield "Proved: the bounded designs that are within 0.01 % of the global optimum."
    hidden_errors = []
    for index, rows in table.groupby(level="entry"):
        first, settings = rows.iloc[0], study.entries[index].header.settings
        if (rows["feasible_share"] == 0).any():
            yield _out_of_reach(first)
        weakest_db = settings["sinr_target_db"] + min(settings["sinr_offsets_db"] or [0])
        suggested = math.erfc(10 ** (weakest_db / 20) / 2) / 2
        worst = rows["ber_worst_median"][rows["target_missed_share"] == 0].max()
        coherent = settings["interference"] == "coherent" and settings["n_tags"] > 2
        if coherent and worst > max(BER_EXCESS * suggested, LEAST_BER):
            hidden_errors.append((worst, suggested))
    if hidden_errors:
        worst, suggested = max(hidden_errors)
        yield (
            f"The worst tag's bit error rate reaches {worst:.2g}, where its target suggests "
            f"{suggested:.2g}: the paper's SINR holds only while all other tags reflect at once. "
            "Use interference=independent to design for independent bits."
        )


def _out_of_reach(row: pd.Series) -> str:
    where = (
        f"No draw is feasible at K={row['n_tags']}, N={row['n_tones']}, SNR {row['snr_db']:g} dB, "
        f"target {row['sinr_target_db']:g} dB."
    )
    if not row["max_min_best_db"] > -math.inf:
        return f"{where} In every draw some tag has a dead channel, so no target can be met."
    best, half, most = (
        math.floor(row[key] * 100) / 100 if row[key] > -math.inf else -math.inf
        for key in ("max_min_best_db", "max_min_median_db", "max_min_p10_db")
    )
    return (
        f"{where} With all tags served, the best draw could meet sinr_target_db={best:g}, half "
        f"of them {half:g}, and nine in ten {most:g}."
    )
