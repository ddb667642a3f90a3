"""Fig. 4 and Fig. 6: the frequency responses of one draw."""

import numpy as np
import pandas as pd

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.style import (
    Drawn,
    colours,
    new_figure,
    require_only,
    shared_legend,
)

AXES = {"xlabel": "Offset from the carrier (MHz)", "ylabel": "Magnitude", "ylim": 0}
LINKS = ("forward", "backward", "backscatter")


def _magnitudes(study: Study) -> pd.DataFrame:
    require_only(study.swept)
    point = study.entries[0].dataset().isel(realization=0)
    if "forward" not in point:
        raise InputError("It needs the channels, which store=scalars leaves out.")
    forward, backward = (np.linalg.norm(point[name].values, axis=-1) for name in LINKS[:2])
    frequencies_hz = point["frequency_hz"].values
    offsets_mhz = (frequencies_hz - frequencies_hz.mean()) / 1e6
    index = pd.MultiIndex.from_product(
        [point["tag"].values, offsets_mhz], names=["tag", "offset_mhz"]
    )
    values = (forward, backward, forward * backward)
    columns = {link: value.ravel() for link, value in zip(LINKS, values, strict=True)}
    return pd.DataFrame(columns, index).reset_index()


def fig4(study: Study) -> Drawn:
    values = _magnitudes(study)
    figure, (ax,) = new_figure(1, width=6, height=4)
    rows = values[values["tag"] == 1]
    for (link, colour), style in zip(colours(LINKS).items(), ("-", "--", "-."), strict=True):
        ax.plot(rows["offset_mhz"], rows[link], style, color=colour, label=link)
    ax.set(title="Frequency response of the one-tag channel", **AXES)
    shared_legend(figure)
    return figure, values


def fig6(study: Study) -> Drawn:
    values = _magnitudes(study)
    figure, axes = new_figure(2, width=5)
    palette = colours(values["tag"])
    for ax, link in zip(axes, ("forward", "backscatter"), strict=True):
        for tag, rows in values.groupby("tag"):
            ax.plot(rows["offset_mhz"], rows[link], color=palette[tag], label=f"tag {tag}")
        ax.set(title=f"{link.capitalize()} channel", **AXES)
    shared_legend(figure)
    return figure, values
