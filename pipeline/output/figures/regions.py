"""SINR-energy boundaries of one draw: Fig. 5, Fig. 7 and the `region` experiment."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.figures.paper_values import COUNTERPARTS, is_the_papers, read_published
from tagwave.pipeline.output.style import (
    AXIS_LABELS,
    ENERGY,
    MARKERS,
    PUBLISHED,
    Drawn,
    caption,
    colours,
    common_caption,
    literal,
    new_figure,
    require_only,
    shared_legend,
)

# Schemes often coincide, so each must show through the others.
STYLES: list[dict[str, Any]] = [
    {"linestyle": "-"},
    {"linestyle": "none", "marker": "x", "markersize": 5},
    {"linestyle": ":", "marker": "+", "markersize": 5},
    {"linestyle": "--"},
    {"linestyle": "-.", "marker": ".", "markersize": 4},
    *({"linestyle": ":", "marker": marker, "markersize": 3} for marker in MARKERS),
]


def region(study: Study) -> Drawn:
    require_only(study.swept, "snr_db", "n_tones", "sinr_target_db")
    table = study.table.sort_values("sinr_target_db", kind="stable")
    schemes = list(dict.fromkeys(study.table["scheme"]))
    palette = colours(sorted(set(table["n_tones"])))
    styles = dict(zip(schemes, cycle(STYLES if len(schemes) > 2 else STYLES[::3])))
    figure, axes = new_figure(table["snr_db"].nunique(), width=5.6, height=4.8)
    for ax, (snr_db, panel) in zip(axes, table.groupby("snr_db"), strict=True):
        for (n_tones, scheme), rows in panel.groupby(["n_tones", "scheme"]):
            # A baseline is inside the region only at the targets that it happens to meet.
            met = rows["target_missed_share"] == 0
            curve = rows["sinr_target_db"], rows["zdc_mean_ua"].where(met)
            ax.plot(*curve, color=palette[n_tones], linewidth=1.3, **styles[scheme])
        ax.set(xlabel=AXIS_LABELS["sinr_target_db"], ylabel=ENERGY, ylim=0)
        ax.set_title(caption({"snr_db": snr_db}) if len(axes) > 1 else "")
    for n_tones, colour in palette.items():
        axes[0].plot([], [], color=colour, linewidth=5, label=caption({"n_tones": n_tones}))
    for scheme, style in styles.items():
        axes[0].plot([], [], color="0.3", label=literal(scheme), **style)
    figure.suptitle(f"SINR-energy boundary of one draw: {common_caption(table)}")
    shared_legend(figure, columns=2 + len(axes))
    return figure, None


def fig5(study: Study) -> Drawn:
    figure, _ = region(study)
    if not is_the_papers(study, channel="fig4.csv"):
        return figure, None
    published, table = read_published("fig5"), study.table
    published = published[published["n_tones"].isin(table["n_tones"])]
    for ax, snr_db in zip(figure.axes, sorted(set(table["snr_db"])), strict=True):
        _mark(ax, published[published["snr_db"] == snr_db], colours(sorted(set(table["n_tones"]))))
    figure.legends.clear()
    shared_legend(figure, columns=2 + len(figure.axes))

    compared = []
    for (snr_db, n_tones, scheme), ours in table.groupby(["snr_db", "n_tones", "scheme"]):
        same = (published["snr_db"] == snr_db) & (published["n_tones"] == n_tones)
        curve = "algorithm2" if scheme == "reversed_gp" else COUNTERPARTS.get(scheme, scheme)
        rows = published[same & (published["scheme"] == curve)]
        # Left of the energy optimum the boundary is flat, which is how `interp` extends it.
        boundary = ours.sort_values("sinr_target_db")[["sinr_target_db", "zdc_mean_ua"]]
        between = np.interp(rows["sinr_target_db"], *boundary.to_numpy().T)
        compared.append(rows.assign(scheme=scheme, zdc_interpolated_ua=between))
    return figure, pd.concat(compared)


def _mark(ax: Axes, published: pd.DataFrame, palette: dict[Any, Any]) -> None:
    for curve, name, marker in (
        ("algorithm2", "nonlinear", "D"),
        ("algorithm2_linear", "linear", "v"),
    ):
        style = PUBLISHED.copy()
        style.update(marker=marker, markeredgewidth=0.9)
        ax.plot([], [], label=f"published, {name}", **style)
        for n_tones, rows in published[published["scheme"] == curve].groupby("n_tones"):
            style.update(color=palette[n_tones])
            ax.plot(rows["sinr_target_db"], rows["published_ua"], **style)
