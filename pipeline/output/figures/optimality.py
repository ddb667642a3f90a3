"""How far each scheme stays below the bound on the global optimum."""

import numpy as np
import seaborn as sns

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.analysis.summary import PROVED_GAP, gaps_to_bound
from tagwave.pipeline.output.style import (
    Drawn,
    caption,
    colours,
    common_caption,
    literal,
    new_figure,
    shared_legend,
)

MOST_PANELS = 6
# The bound allows for the evaluator's tolerance, so gaps stay above this. It guards the log axis.
SMALLEST_GAP = 1e-7


def optimality(study: Study) -> Drawn:
    points = [entry.dataset() for entry in study.entries]
    if len(points) > MOST_PANELS or not all("zdc_bound" in point for point in points):
        raise InputError(f"It needs certify=true, and at most {MOST_PANELS} points.")
    figure, axes = new_figure(len(points), width=4, height=4.2)
    figure.set_figwidth(max(figure.get_figwidth(), 7))
    palette = colours(study.table["scheme"])
    for i, (ax, point) in enumerate(zip(axes, points, strict=True)):
        ax.set_xscale("log")
        gaps = 100 * np.maximum(gaps_to_bound(point), SMALLEST_GAP)
        for k, (scheme, gap) in enumerate(zip(point["scheme"].values, gaps.T, strict=True)):
            if not np.isnan(gap).all():
                style = {"color": palette[scheme], "linestyle": "--" if k % 2 else "-"}
                sns.ecdfplot(x=gap, ax=ax, label=literal(scheme), **style)
        ax.axvline(100 * PROVED_GAP, color="0.3", linestyle=":", label="0.01 %: proved optimal")
        title = caption({key: labels[i] for key, labels in study.swept.items()})
        ax.set(xlabel="Gap to the bound (%)", ylabel="Share of draws", title=title)
    figure.suptitle(f"Designs that meet their targets: {common_caption(study.table)}")
    shared_legend(figure, columns=4)
    return figure, None
