"""Fig. 9: serving two tags at once, against serving them in turn."""

import numpy as np
import pandas as pd

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.averaging import each_averager
from tagwave.pipeline.analysis.quantities import HARVESTS
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.figures.bars import COUNTERPARTS, ENERGY
from tagwave.pipeline.output.figures.common import (
    Drawn,
    finished,
    is_published,
    read_published,
    table_with,
)
from tagwave.pipeline.output.labels import nth_look, quantity_label
from tagwave.pipeline.output.plots.curves import draw_bars
from tagwave.pipeline.output.style import new_figure
from tagwave.pipeline.settings.schema import POINT_KEYS

SLOTS = ((10, 0), (7, 3), (5, 5), (3, 7), (0, 10))
PUBLISHED_POINT = (2, 8, 10, 10)


def fig9(study: Study) -> Drawn:
    values = _values(study)
    rows = values.replace({"slots": {"simultaneous": "At once"}})
    figure, (total, each) = new_figure(2, height=1.3, sharex=True)
    draw_bars(
        total, rows, "slots", {"all": nth_look(5, "Both tags")._replace(hatch="")}, "tag", ENERGY
    )
    draw_bars(each, rows, "slots", {f"{j}": nth_look(j, f"Tag {j}") for j in (1, 2)}, "tag", ENERGY)
    each.set_xlabel("TDMA slots of tag 1 : tag 2")
    figure.supylabel(quantity_label(HARVESTS["zdc"]), fontsize="medium")
    return finished(figure, study.table), values


def _values(study: Study) -> pd.DataFrame:
    table_with(study)
    (averager,) = each_averager(study.samples, study.averaging)
    sample = averager.sample
    together = [name for name in sample.schemes if COUNTERPARTS.get(name, name) == "algorithm2"]
    if sample.labels["n_tags"] != 2 or "tdma" not in sample.rows or not together:
        raise InputError("It needs two tags, and the schemes nonlinear and tdma.")
    zdc, selection = np.nan_to_num(sample.values["zdc"]), averager.selection(sample.rows["tdma"])
    if not selection.among.any():
        raise InputError("No draw is feasible.")
    first, second = (zdc[:, slot] for slot in sample.rows["tdma"])
    currents = {f"{a}:{b}": (a * first + b * second) / (a + b) for a, b in SLOTS}
    currents["simultaneous"] = zdc[:, sample.schemes.index(together[0])]
    mixes = np.vstack([sample.values["tag_weight"], np.eye(2)])
    rows = [
        (name, tag, *averager.mean(current @ mix, selection)[:2])
        for name, current in currents.items()
        for tag, mix in zip(("all", "1", "2"), mixes, strict=True)
    ]
    values = pd.DataFrame(rows, columns=["slots", "tag", "zdc_mean_ua", "zdc_ci95_ua"])
    published = read_published("fig9")
    at_published = tuple(sample.labels[key] for key in POINT_KEYS) == PUBLISHED_POINT
    return values.merge(
        published if at_published and is_published(study).all() else published[:0], "left"
    )
