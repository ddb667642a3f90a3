"""Figures of real systems: arrays, fairness, a limited peak and estimated channels."""

import math

import pandas as pd

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.quantities import HARVESTS, shown_in
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.figures.common import (
    Drawn,
    beside,
    finished,
    is_published,
    read_published,
    require_columns,
    table_with,
)
from tagwave.pipeline.output.labels import caption, look_of, quantity_label
from tagwave.pipeline.output.plots.curves import draw_curves, draw_means
from tagwave.pipeline.output.style import PUBLISHED, add_legend, new_figure

ZDC = HARVESTS["zdc"]
_OURS = ["scheme", ZDC.mean_column, ZDC.interval_column, "published_ua", "difference_percent"]
# A real carrier's peak is twice its mean power.
CARRIER_PAPR_DB = 10 * math.log10(2)


def antennas(study: Study) -> Drawn:
    keys = ("n_tags", "n_tones", "n_antennas", "n_reader_antennas")
    table = table_with(study, *keys, also=["sinr_target_db", "interference"])
    same = is_published(study, "n_antennas") & (table["n_tags"] == 1)
    values = beside(table, read_published("clerckx2016_antennas"), same, ZDC.mean_column)
    one, many = values[values["n_tags"] == 1], values[values["n_tags"] > 1]
    if one.empty or many["n_tags"].nunique() != 1:
        raise InputError("It needs points with one tag, and points with one number of several.")
    figure, (alone, energy, feasible) = new_figure(3, height=1.65, height_ratios=[3, 3, 2])
    draw_curves(alone, one, "n_tones", ZDC.mean_column, ZDC.interval_column, ["n_antennas"])
    if one["published_ua"].notna().any():
        alone.plot(one["n_tones"], one["published_ua"], label="Published", **PUBLISHED)
    alone.set(title="One tag", yscale="log", ylabel=quantity_label(ZDC))
    many, others = many.assign(percent=100 * many["feasible_share"]), ["n_reader_antennas"]
    draw_curves(energy, many, "n_antennas", ZDC.mean_column, ZDC.interval_column, others, first=4)
    draw_curves(feasible, many, "n_antennas", "percent", None, others, first=4)
    title = caption({key: many[key].iloc[0] for key in ("n_tags", "n_tones", "sinr_target_db")})
    energy.set(title=title, ylabel=quantity_label(ZDC), xlabel="", ylim=0)
    feasible.set(ylabel="Feasible draws (%)", ylim=(0, 105))
    add_legend(figure)
    return figure, values.loc[one.index, ["n_tones", "n_antennas", *_OURS]]


def fairness(study: Study) -> Drawn:
    table = table_with(study, "n_tags", "n_antennas", "objective")
    total = shown_in(table)[0]
    counts = sorted(set(table["n_antennas"]))
    figure, axes = new_figure(2, len(counts), height=1.65, sharex=True)
    for row, quantity in enumerate((HARVESTS[f"{total.name}_min"], total)):
        for column, (count, rows) in enumerate(table.groupby("n_antennas")):
            ax = axes[row * len(counts) + column]
            draw_means(ax, rows, "n_tags", [quantity], ["objective"])
            ax.set(title=caption({"n_antennas": count}) * (not row), xlabel=ax.get_xlabel() * row)
            ax.set_ylabel(ax.get_ylabel() * (not column))
    return finished(figure, table), None


def peak(study: Study) -> Drawn:
    table = table_with(study, "n_tags", "max_peak_db", also=["channel", "sinr_target_db"])
    if table["max_peak_db"].isna().any():
        raise InputError("It needs a max_peak_db at every point.")
    published = read_published("clerckx2016_papr")
    limits = (published.pop("papr_db") - CARRIER_PAPR_DB).round(2)
    same = is_published(study, "max_peak_db", channel="flat") & (table["n_tags"] == 1)
    values = beside(table, published.assign(max_peak_db=limits), same, ZDC.mean_column)
    figure, axes = new_figure(values["n_tags"].nunique(), height=1.8, sharex=True)
    for ax, (n_tags, rows) in zip(axes, values.groupby("n_tags"), strict=True):
        draw_means(ax, rows, "max_peak_db", [ZDC])
        if rows["published_ua"].notna().any():
            ax.plot(rows["max_peak_db"], rows["published_ua"], label="Published", **PUBLISHED)
            ax.autoscale(axis="y")
        channel = str(rows["channel"].iloc[0]).split("@")[0] if "channel" in rows else ""
        ax.set_title(", ".join(filter(None, [caption({"n_tags": n_tags}), channel])))
        ax.label_outer()
    return finished(figure, values), values[["n_tags", "max_peak_db", *_OURS]]


def estimation(study: Study) -> Drawn:
    x = "channel.estimate_error_db"
    table = table_with(study, x, "sinr_margin_db")
    table = table.assign(percent=100 * table["outage_share"])
    require_columns(table, "estimated channels", x)
    ours, known = (table[(table["scheme"] == "estimated") == which] for which in (True, False))
    quantity = shown_in(table)[0]
    figure, (energy, outage) = new_figure(2, height=1.75, sharex=True)
    columns = quantity.mean_column, quantity.interval_column
    draw_curves(energy, ours, x, *columns, ["sinr_margin_db"], first=1)
    draw_curves(outage, ours, x, "percent", None, ["sinr_margin_db"], first=1)
    for scheme, rows in known.groupby("scheme"):
        look, first = look_of(scheme), pd.Series(rows.iloc[0])
        for ax, column in ((energy, quantity.mean_column), (outage, "percent")):
            ax.axhline(first[column], color=look.colour, label=f"{look.label}, exact CSI")
    energy.set(ylabel=quantity_label(quantity), xlabel="", ylim=0)
    outage.set(ylabel="Outage (%)", ylim=(0, 100))
    return finished(figure, table), None
