"""The sentences under a printed table."""

import math
from collections.abc import Iterator

import pandas as pd

from tagwave.pipeline.analysis.study import Study

# An error rate this many times what the target suggests is worth a word, unless it is tiny.
BER_EXCESS, LEAST_BER = 2.0, 1e-6
# A scheme that loses this share of its designs to another's lack of them has had its mean cut.
CUT_SHARE = 0.01
_AVERAGED = {
    "point": "Averaged: the draws on which every scheme at that point has a design.",
    "common": "Averaged: the draws on which every scheme has a design at every point.",
    "all": "Averaged: all draws, with nothing harvested where there is no design.",
}


def notes(study: Study) -> Iterator[str]:
    table, over = study.table, study.averaging.over
    if (table["compared"] < table["draws"]).any() or over == "all":
        yield _AVERAGED[over]
    if over == "point":
        yield from _cuts(table)
    if table["few_draws"].any():
        yield "*: too few draws for values so skewed, so the interval may be too narrow."
    if "proved_share" in table:
        yield "Proved: the bounded designs that are within 0.01 % of the global optimum."
    if table["undecided"].any():
        yield "Undecided: no waveform was found to meet the targets, and none was ruled out."
    hidden_errors = []
    for index, rows in table.groupby(level="entry"):
        first, settings = rows.iloc[0], study.settings[index]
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


def _cuts(table: pd.DataFrame) -> Iterator[str]:
    """Who has changed whose mean, and whether the points' means are over different draws."""
    lost = 1 - table["compared"] / table["designs"].clip(lower=1)
    if (lost := lost.where(table["designs"] > 0, 0)).max() > CUT_SHARE:
        cut = table.iloc[lost.argmax()]
        cause = table.loc[[cut.name]].sort_values("designs").iloc[0]
        yield (
            f"{cause['scheme']} has a design on only {cause['designs']:,} draws, which cuts the "
            f"mean of {cut['scheme']} from {cut['designs']:,} draws to {cut['compared']:,}. "
            "Own: each scheme's mean over its own designs."
        )
    shares = (table["compared"] / table["draws"]).groupby(level="entry").min()
    if shares.max() - shares.min() > CUT_SHARE:
        yield (
            "The points' means are over different draws, and those that stay feasible are the "
            "stronger ones. To compare points, use over=common or over=all."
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
