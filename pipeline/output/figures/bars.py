"""Fig. 8 and the two tables, as bars with the published values marked."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.figures.paper_values import COUNTERPARTS, with_published
from tagwave.pipeline.output.style import (
    AXIS_LABELS,
    MEAN_ENERGY,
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
from tagwave.pipeline.settings.schema import POINT_KEYS

GROUP_WIDTH = 0.8
COMPARED = [*POINT_KEYS, "scheme", "zdc_mean_ua", "zdc_ci95_ua", "published_ua"]


def draw_bars(
    ax: Axes, rows: pd.DataFrame, x: str, hue: str, y: str, error: str | None, published: str
) -> None:
    """Grouped bars with 95 % intervals, and a diamond at each published value."""
    rows = rows.assign(**{x: rows[x].astype(str), hue: rows[hue].map(literal)})
    groups, palette = list(dict.fromkeys(rows[x])), colours(rows[hue])
    layout = {"order": groups, "hue_order": list(palette), "width": GROUP_WIDTH, "dodge": True}
    sns.barplot(rows, x=x, y=y, hue=hue, palette=palette, saturation=1, ax=ax, **layout)
    slots = (rows[hue].map(list(palette).index) + 0.5) / len(palette) - 0.5
    centres = rows[x].map(groups.index) + GROUP_WIDTH * slots
    if error:
        ax.errorbar(centres, rows[y], rows[error], fmt="none", color="0.2", capsize=2, lw=1)
    if rows[published].notna().any():
        ax.plot(centres, rows[published], label="published", **PUBLISHED)


def fig8(study: Study) -> Drawn:
    require_only(study.swept, "n_tags", "n_tones")
    values = with_published(study, "fig8").sort_values(["n_tags", "n_tones"], kind="stable")
    figure, axes = new_figure(values["n_tags"].nunique(), width=3.9, height=4)
    figure.set_figwidth(max(figure.get_figwidth(), 8))
    for ax, (n_tags, rows) in zip(axes, values.groupby("n_tags"), strict=True):
        draw_bars(ax, rows, "n_tones", "scheme", "zdc_mean_ua", "zdc_ci95_ua", "published_ua")
        ax.set(xlabel=AXIS_LABELS["n_tones"], ylabel=MEAN_ENERGY, title=caption({"n_tags": n_tags}))
    figure.suptitle(f"Harvested current with 95 % intervals: {common_caption(values)}")
    shared_legend(figure)
    return figure, values[[*COMPARED, "difference_percent"]]


def table(study: Study) -> Drawn:
    require_only(study.swept, "n_tags", "n_tones")
    values = with_published(study, "tables")
    # The paper timed only its own algorithms.
    values.loc[values["scheme"].isin(COUNTERPARTS), "published_seconds"] = np.nan
    rows = values.assign(size=[f"({row.n_tags}, {row.n_tones})" for row in values.itertuples()])
    figure, (energy, time) = new_figure(2, height=4)
    draw_bars(energy, rows, "size", "scheme", "zdc_mean_ua", "zdc_ci95_ua", "published_ua")
    draw_bars(time, rows, "size", "scheme", "seconds_mean", None, "published_seconds")
    energy.set(xlabel="(K, N)", ylabel=MEAN_ENERGY)
    time.set(xlabel="(K, N)", ylabel="Time for one draw (s)")
    if (fastest := rows["seconds_mean"].min()) > 0:
        time.set_yscale("log")
        time.set_ylim(fastest / 4, 4 * rows[["seconds_mean", "published_seconds"]].max(axis=None))
    figure.suptitle(common_caption(values))
    shared_legend(figure)
    return figure, values[[*COMPARED, "difference_percent", "seconds_mean", "published_seconds"]]
