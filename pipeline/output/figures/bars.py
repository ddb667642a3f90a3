"""Fig. 8 and the two tables, as bars with the published values marked."""

import pandas as pd

from tagwave.pipeline.analysis.quantities import HARVESTS
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.figures.common import (
    Drawn,
    beside,
    finished,
    is_published,
    read_published,
    table_with,
)
from tagwave.pipeline.output.labels import Look, caption, key_label, look_of, quantity_label
from tagwave.pipeline.output.plots.curves import draw_bars
from tagwave.pipeline.output.style import new_figure
from tagwave.pipeline.settings.schema import POINT_KEYS

# The direct schemes solve the same problems as these of the paper's.
COUNTERPARTS = {
    "nonlinear": "algorithm2",
    "linear": "algorithm2_linear",
    "backscatter_csi": "algorithm2_backscatter_csi",
}
ENERGY = ("zdc_mean_ua", "published_ua", "zdc_ci95_ua")
_KEPT = [*POINT_KEYS, "scheme", "zdc_mean_ua", "zdc_ci95_ua", "published_ua", "difference_percent"]


def fig8(study: Study) -> Drawn:
    table = table_with(study, "n_tags", "n_tones")
    table = table.assign(counterpart=table["scheme"].replace(COUNTERPARTS))
    published = read_published("fig8").rename(columns={"scheme": "counterpart"})
    values = beside(table, published, is_published(study), "zdc_mean_ua")
    values = values.sort_values(["n_tags", "n_tones"], kind="stable")
    n_panels = values["n_tags"].nunique()
    figure, axes = new_figure(n_panels, height=1.1 if n_panels > 1 else 1.9, sharex=True)
    for ax, (n_tags, rows) in zip(axes, values.groupby("n_tags"), strict=True):
        draw_bars(ax, rows, "n_tones", _looks(values), "scheme", ENERGY)
        ax.text(0.02, 0.95, caption({"n_tags": n_tags}), transform=ax.transAxes, va="top")
    axes[-1].set_xlabel(key_label("n_tones"))
    figure.supylabel(quantity_label(HARVESTS["zdc"]), fontsize="medium")
    return finished(figure, values), values[_KEPT]


def table(study: Study) -> Drawn:
    summary = table_with(study, "n_tags", "n_tones")
    values = beside(summary, read_published("tables"), is_published(study), "zdc_mean_ua")
    rows = values.assign(size=[f"({row.n_tags}, {row.n_tones})" for row in values.itertuples()])
    figure, (energy, time) = new_figure(1, 2, height=1.9)
    draw_bars(energy, rows, "size", _looks(rows), "scheme", ENERGY)
    draw_bars(time, rows, "size", _looks(rows), "scheme", ("seconds_mean", "published_seconds"))
    energy.set(xlabel="(K, N)", ylabel=quantity_label(HARVESTS["zdc"]))
    time.set(xlabel="(K, N)", ylabel="Time for one draw (s)")
    if (fastest := rows["seconds_mean"].min()) > 0:
        time.set_yscale("log")
        time.set_ylim(fastest / 4, 4 * rows[["seconds_mean", "published_seconds"]].max(axis=None))
    return finished(figure, values), values[[*_KEPT, "seconds_mean", "published_seconds"]]


def _looks(rows: pd.DataFrame) -> dict[str, Look]:
    return {scheme: look_of(scheme) for scheme in rows["scheme"]}
