"""Draw a summary's columns against a key, as curves or as bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from tagwave.pipeline.analysis.quantities import Quantity
from tagwave.pipeline.output.labels import (
    LINE_STYLES,
    Look,
    caption,
    key_label,
    literal,
    look_of,
    nth_look,
    quantity_label,
)
from tagwave.pipeline.output.style import PUBLISHED

# An axis turns logarithmic for means that span this factor, or for keys that span the second.
WIDE_VALUES, WIDE_KEYS = 100, 8
MOST_TICKS = 9
GROUP_WIDTH = 0.8
FEW_DRAWS = "Hollow: few draws"


def draw_curves(
    ax: Axes,
    table: pd.DataFrame,
    x: str,
    y: str,
    error: str | None = None,
    others: Sequence[str] = (),
    suffix: str = "",
    first: int = 0,
) -> None:
    """A curve for each scheme and each value of the other keys. Points on few draws are hollow.

    With one scheme the other keys get the colours, from the `first` on.
    """
    groups = list(table.groupby(list(others))) if others else [((), table)]
    by_scheme = table["scheme"].nunique() > 1 or not others
    is_ordered = table[x].dtype.kind in "if"
    for i, (values, group) in enumerate(groups):
        about = caption(dict(zip(others, values, strict=True)))
        for scheme in dict.fromkeys(group["scheme"]):
            rows = group[group["scheme"] == scheme]
            rows = rows.sort_values(x) if is_ordered else rows
            look = look_of(scheme) if by_scheme else nth_look(first + i)
            label = ", ".join(filter(None, [look.label, about, suffix]))
            line = LINE_STYLES[(i + bool(suffix) * len(groups)) % len(LINE_STYLES)]
            style: dict[str, Any] = {"color": look.colour, "marker": look.marker}
            at = rows[x] if is_ordered else rows[x].map(lambda v: _category(x, v))
            bars = rows[error] if error else None
            ax.errorbar(
                at, rows[y], bars, linestyle=line if is_ordered else "none", label=label,
                capsize=1.5, elinewidth=0.6, **style,
            )  # fmt: skip
            if error and (few := rows["few_draws"].to_numpy(bool)).any():
                hollow: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white"}
                ax.plot(at[few], rows[y][few], zorder=3, **hollow, **style)
                ax.plot([], [], color="0.3", marker="o", label=FEW_DRAWS, **hollow)
    ax.set_xlabel(key_label(x))
    if is_ordered:
        _scale_key_axis(ax, x, np.unique(table[x]))


def draw_means(
    ax: Axes,
    table: pd.DataFrame,
    x: str,
    quantities: Sequence[Quantity],
    others: Sequence[str] = (),
) -> None:
    """The first quantity and, beside it, the weakest tag's if that is the second."""
    for i, quantity in enumerate(quantities):
        columns = quantity.mean_column, quantity.interval_column
        draw_curves(ax, table, x, *columns, others, suffix="weakest tag" * i)
    means = table[[quantity.mean_column for quantity in quantities]].to_numpy(float)
    means = means[np.isfinite(means)]
    if len(means) and 0 < WIDE_VALUES * means.min() < means.max():
        ax.set_yscale("log")
    elif quantities[0].is_harvest:
        ax.set_ylim(0)
    ax.set_ylabel(quantity_label(quantities[0]))
    _show_feasible_share(ax, table, x, others)


def _show_feasible_share(ax: Axes, table: pd.DataFrame, x: str, others: Sequence[str]) -> None:
    """Where points are over different draws, a curve may rise only because the weak ones left."""
    if table["compared"].eq(table["draws"]).all() or table["compared"].nunique() == 1:
        return
    shares = 100 * table.groupby([*others, x], sort=False)["feasible_share"].min()
    if x == "scheme" or shares.min() >= 99:
        return
    right = ax.twinx()
    groups = shares.groupby(list(others)) if others else [((), shares)]
    for i, (_, curve) in enumerate(groups):
        at = curve.index.get_level_values(x)
        curve = (
            curve.set_axis(at).sort_index()
            if at.dtype.kind in "if"
            else curve.set_axis(at.map(literal))
        )
        line = LINE_STYLES[i % len(LINE_STYLES)]
        right.plot(
            curve, color="0.6", linewidth=0.7, linestyle=line, label="Feasible draws (right)"
        )
    right.set(ylabel="Feasible draws (%)", ylim=(0, 104))
    right.grid(False)


def _category(key: str, value: Any) -> str:
    return look_of(value).label if key == "scheme" else literal(str(value))


def _scale_key_axis(ax: Axes, key: str, values: Any) -> None:
    """Logarithmic where the values are spread more evenly so. Decibels already are."""
    if len(values) > 2 and 0 < WIDE_KEYS * values[0] <= values[-1] and "_db" not in key:
        steps, ratios = np.diff(values), np.diff(np.log(values))
        if ratios.std() / ratios.mean() < steps.std() / steps.mean():
            ax.set_xscale("log")
    if len(values) <= MOST_TICKS and (values.dtype.kind == "i" or ax.get_xscale() == "log"):
        ax.set_xticks(values, [f"{value:g}" for value in values])
        ax.xaxis.set_minor_locator(NullLocator())
    elif ax.get_xscale() == "log" and values[-1] < WIDE_VALUES * values[0]:
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_locator=NullLocator())
        ax.xaxis.set_major_formatter("{x:g}")


def draw_bars(
    ax: Axes, rows: pd.DataFrame, x: str, looks: dict[str, Look], hue: str, columns: Sequence[str]
) -> None:
    """Grouped bars. `columns` hold the heights, the published values and any 95 % intervals."""
    (y, published, *error), groups = columns, list(dict.fromkeys(rows[x]))
    width = GROUP_WIDTH / len(looks)
    for i, (name, look) in enumerate(looks.items()):
        some = rows[rows[hue] == name]
        at = some[x].map(groups.index) + (i + 0.5) * width - GROUP_WIDTH / 2
        style = {"color": look.colour, "hatch": look.hatch, "edgecolor": "black"}
        ax.bar(at, some[y], width, label=look.label, **style)  # type: ignore[arg-type]
        if error:
            ax.errorbar(at, some[y], some[error[0]], fmt="none", color="black", capsize=1.5, lw=0.6)
        if some[published].notna().any():
            ax.plot(at, some[published], label="Published", **PUBLISHED)
    ax.set_xticks(range(len(groups)), [str(group) for group in groups])
    ax.grid(False, axis="x")
