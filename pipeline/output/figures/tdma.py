"""Fig. 9: serving two tags at once, against serving them in turn."""

import numpy as np
import pandas as pd

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.analysis.summary import mean_and_half_width
from tagwave.pipeline.output.figures.bars import draw_bars
from tagwave.pipeline.output.figures.paper_values import COUNTERPARTS, is_the_papers, read_published
from tagwave.pipeline.output.style import (
    MEAN_ENERGY,
    Drawn,
    common_caption,
    new_figure,
    require_only,
)
from tagwave.pipeline.settings.schema import POINT_KEYS

SLOTS = ((10, 0), (7, 3), (5, 5), (3, 7), (0, 10))
PUBLISHED_POINT = (2, 8, 10, 10)


def fig9(study: Study) -> Drawn:
    values = _values(study)
    total, each = (values[(values["tag"] == "all") == summed] for summed in (True, False))
    figure, axes = new_figure(2, width=5.4, height=4)
    bars = ("zdc_mean_ua", "zdc_ci95_ua", "published_ua")
    draw_bars(axes[0], total.assign(tag="both tags"), "slots", "tag", *bars)
    draw_bars(axes[1], each.assign(tag="tag " + each["tag"]), "slots", "tag", *bars)
    for ax, title in zip(axes, ("(a) Sum over the tags", "(b) Each tag"), strict=True):
        ax.set(title=title, xlabel="TDMA slots of tag 1 : tag 2", ylabel=MEAN_ENERGY)
        ax.margins(y=0.18)
        ax.legend(ncols=3, loc="upper center", frameon=False)
    compared = study.table["compared"].iloc[0]
    figure.suptitle(f"{common_caption(study.table)}, of which {compared:,} are feasible")
    return figure, values


def _values(study: Study) -> pd.DataFrame:
    require_only(study.swept)
    entry = study.entries[0]
    together = [name for name in entry.schemes if COUNTERPARTS.get(name, name) == "algorithm2"]
    if entry.header.settings["n_tags"] != 2 or "tdma_1" not in entry.schemes or not together:
        raise InputError("It needs two tags, and the schemes nonlinear and tdma.")
    point = entry.dataset()
    zdc = point["zdc"].dropna("realization")
    if not zdc.size:
        raise InputError("No draw is feasible.")
    slots = zdc.sel(scheme=["tdma_1", "tdma_2"]).values
    currents = {f"{a}:{b}": (a * slots[:, 0] + b * slots[:, 1]) / (a + b) for a, b in SLOTS}
    currents["simultaneous"] = zdc.sel(scheme=together[0]).values
    weights = point["tag_weight"].values
    rows = [
        (name, tag, *mean_and_half_width(current @ mix))
        for name, current in currents.items()
        for tag, mix in zip(("all", "1", "2"), np.vstack([weights, np.eye(2)]), strict=True)
    ]
    values = pd.DataFrame(rows, columns=["slots", "tag", "zdc_mean_ua", "zdc_ci95_ua"])
    published = read_published("fig9")
    at_published = tuple(entry.header.settings[key] for key in POINT_KEYS) == PUBLISHED_POINT
    return values.merge(
        published if at_published and is_the_papers(study) else published[:0], "left"
    )
