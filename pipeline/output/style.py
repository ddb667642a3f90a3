"""One look for all figures: colour-blind-safe, with units, and fit for print."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tagwave.core.support.errors import InputError
from tagwave.pipeline.support.atomic import replacing
from tagwave.pipeline.support.spelling import spelled

Drawn = tuple[Figure, pd.DataFrame | None]

ENERGY = r"$Z_\mathrm{DC}$ (µA)"
MEAN_ENERGY = f"Mean {ENERGY}"
AXIS_LABELS = {
    "n_tags": "Tags, K",
    "n_tones": "Tones, N",
    "snr_db": "SNR (dB)",
    "sinr_target_db": "SINR target (dB)",
}
SHORT_LABELS = {
    "n_tags": "K = {}",
    "n_tones": "N = {}",
    "snr_db": "SNR {} dB",
    "sinr_target_db": "target {} dB",
}
PUBLISHED: dict[str, Any] = {
    "marker": "D",
    "markersize": 4,
    "linestyle": "none",
    "color": "black",
    "markerfacecolor": "white",
    "zorder": 5,
}
MARKERS = "osv^PX<>"


def new_figure(columns: int, width: float = 4.4, height: float = 3.6) -> tuple[Figure, list[Axes]]:
    """A row of panels, each of this size in inches. It needs no screen and no pyplot."""
    with sns.axes_style("whitegrid"):
        figure = Figure((columns * width, height), layout="constrained")
        return figure, list(figure.subplots(1, columns, squeeze=False)[0])


def colours(names: Iterable[Any]) -> dict[Any, Any]:
    distinct = list(dict.fromkeys(names))
    return dict(zip(distinct, sns.color_palette("colorblind", len(distinct)), strict=True))


def literal(text: str) -> str:
    """A user's text, safe from matplotlib's maths mode and from its hiding of '_' labels."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def caption(labels: dict[str, Any]) -> str:
    """Such as 'K = 4, SNR 20 dB'."""
    plain = {key: getattr(value, "item", lambda v=value: v)() for key, value in labels.items()}
    parts = [SHORT_LABELS.get(k, f"{k} = {{}}").format(spelled(v)) for k, v in plain.items()]
    return literal(", ".join(parts))


def common_caption(table: pd.DataFrame) -> str:
    """The coordinates that all rows share, and the number of draws."""
    parts = [caption({k: table[k].iloc[0] for k in SHORT_LABELS if table[k].nunique() == 1})]
    if table["draws"].nunique() == 1 and (draws := table["draws"].iloc[0]) > 1:
        parts.append(f"{draws:,} draws")
    return ", ".join(filter(None, parts))


def shared_legend(figure: Figure, columns: int = 5) -> None:
    """One legend under the panels, with each label once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if legend := ax.get_legend():
            legend.remove()
    order = sorted(entries, key=lambda label: label.startswith("published"))
    handles = [entries[label] for label in order]
    if handles:
        figure.legend(handles, order, loc="outside lower center", ncols=columns, frameon=False)


def require_only(swept: Iterable[str], *allowed: str) -> None:
    for key in swept:
        if key not in allowed:
            raise InputError(f"It has no place for a sweep of {key}.")


def save(figure: Figure, stem: Path) -> list[Path]:
    paths = [Path(f"{stem}.{kind}") for kind in ("png", "pdf")]
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with mpl.rc_context({"pdf.fonttype": 42}):
        for path in paths:
            with replacing(path) as temporary:
                figure.savefig(temporary, format=path.suffix[1:], dpi=150)
    return paths
