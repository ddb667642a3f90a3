"""Means against the swept keys."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.averaging import each_averager
from tagwave.pipeline.analysis.comparison import compare
from tagwave.pipeline.analysis.datasets import each_sample, swept_keys
from tagwave.pipeline.analysis.quantities import QUANTITIES, Quantity, shown_in
from tagwave.pipeline.analysis.summary import summary_rows
from tagwave.pipeline.output.labels import key_label, literal, look_of, quantity_label
from tagwave.pipeline.output.plots.curves import WIDE_VALUES, draw_curves, draw_means
from tagwave.pipeline.output.style import drawing_on
from tagwave.pipeline.settings.schema import Averaging
from tagwave.pipeline.support.spelling import spelled

if TYPE_CHECKING:
    import xarray as xr

# The most cells of a heat map that have room for their values.
MOST_WRITTEN = 48


def plot_energy(
    dataset: "xr.Dataset",
    x: str | None = None,
    ax: Axes | None = None,
    over: str = "point",
    estimator: str = "plain",
) -> Axes:
    """Mean energy with 95 % intervals against a swept key, by default the longest.

    That is DC power with a rectifier, and otherwise z_DC. Under `objective=min` the weakest tag's
    is drawn beside the sum. There is a line for each scheme and each value of the other keys.

    Args:
        dataset: Results from `load` or `run`.
        x: The key along the horizontal axis.
        ax: The axes to draw on, by default new ones.
        over: The draws that a mean is over, as for `summarize`.
        estimator: As for `summarize`.

    >>> from tagwave.pipeline import run
    >>> results = run("n_tones=4,8", "realizations=20", "out=outputs/example")
    >>> plot_energy(results, x="n_tones").get_xlabel()
    'Tones, N'
    """
    return plot_sweep(dataset, None, x, ax, over, estimator)


def plot_sweep(
    dataset: "xr.Dataset",
    quantity: str | None,
    x: str | None = None,
    ax: Axes | None = None,
    over: str = "point",
    estimator: str = "plain",
) -> Axes:
    """Any stored quantity's mean, or any column of the summary, against a swept key.

    Args:
        dataset: Results from `load` or `run`.
        quantity: Such as "dc_power", "zdc_min", "ber", "efficiency" or "feasible_share". Harvests
            are summed over the tags with their weights, and other variables are averaged.
        x: The key along the horizontal axis, by default the longest.
        ax: The axes to draw on, by default new ones.
        over: The draws that a mean is over, as for `summarize`.
        estimator: As for `summarize`.

    >>> from tagwave.pipeline import run
    >>> results = run("n_tones=4,8", "realizations=20", "out=outputs/example")
    >>> plot_sweep(results, "feasible_share").get_ylabel()
    'Feasible share'
    """
    table, quantities = _summary(dataset, quantity, Averaging(over, estimator))
    x, others = _axis(dataset, table, x)
    with drawing_on(ax) as (ax,):
        if quantities:
            draw_means(ax, table, x, quantities, others)
        else:
            error = f"{quantity}_ci95" if f"{quantity}_ci95" in table else None
            draw_curves(ax, table, x, str(quantity), error, others)
            ax.set_ylabel(_column_label(str(quantity)))
    return ax


def plot_gain(
    dataset: "xr.Dataset",
    baseline: str | None = None,
    x: str | None = None,
    ax: Axes | None = None,
    quantity: str | None = None,
    over: str = "point",
    estimator: str = "plain",
) -> Axes:
    """Each scheme's mean over the baseline's, with paired 95 % intervals.

    Args:
        dataset: Results from `load` or `run`.
        baseline: As for `compare`.
        x: The key along the horizontal axis, by default the longest.
        ax: The axes to draw on, by default new ones.
        quantity: As for `compare`.
        over: As for `compare`.
        estimator: As for `compare`.

    >>> from tagwave.pipeline import run
    >>> results = run("schemes=[nonlinear,linear]", "realizations=200", "out=outputs/paired")
    >>> plot_gain(results).get_ylabel()
    'Ratio to Linear'
    """
    table = compare(dataset, baseline, quantity, over, estimator)
    x, others = _axis(dataset, table, x)
    with drawing_on(ax) as (ax,):
        draw_curves(ax, table, x, "ratio", "ratio_ci95", others)
        ax.axhline(1, color="0.3", linewidth=0.6)
        ax.set_ylabel(f"Ratio to {look_of(table['baseline'].iloc[0]).label}")
    return ax


def plot_heatmap(
    dataset: "xr.Dataset",
    x: str | None = None,
    y: str | None = None,
    quantity: str | None = None,
    scheme: str | None = None,
    ax: Axes | None = None,
    over: str = "point",
    estimator: str = "plain",
) -> Axes:
    """One scheme's mean over two swept keys. A star marks a mean that rests on few draws.

    Args:
        dataset: Results from `load` or `run`, in which two keys vary.
        x: The key along the horizontal axis, by default the longest.
        y: The key along the vertical axis, by default the other.
        quantity: As for `plot_sweep`, by default the energy.
        scheme: By default the first.
        ax: The axes to draw on, by default new ones.
        over: The draws that a mean is over, as for `summarize`.
        estimator: As for `summarize`.

    >>> from tagwave.pipeline import run
    >>> results = run("n_tones=2,4,8", "n_tags=1,2", "realizations=20", "out=outputs/grid")
    >>> plot_heatmap(results).get_ylabel()
    'Tags, K'
    """
    table, quantities = _summary(dataset, quantity, Averaging(over, estimator))
    x, others = _axis(dataset, table, x, taken=y)
    others = [key for key in others if table[key].nunique() > 1 or key == y]
    if len(others) != 1 or y not in (None, others[0]):
        raise InputError(
            f"A heat map needs two keys that vary, and these results have {[x, *others]}. "
            "Sweep two, and pick one value of any other with `sel`."
        )
    schemes = list(dict.fromkeys(table["scheme"]))
    if (scheme := scheme or schemes[0]) not in schemes:
        raise InputError(f"scheme is {scheme!r}. Choose one of: {', '.join(schemes)}.")
    column = quantities[0].mean_column if quantities else str(quantity)
    rows = table[table["scheme"] == scheme]
    grid, few = (rows.pivot(index=others[0], columns=x, values=c) for c in (column, "few_draws"))
    values = np.ma.masked_invalid(grid.to_numpy(float))
    is_wide = values.count() and 0 < WIDE_VALUES * values.min() < values.max()
    with drawing_on(ax) as (ax,):
        norm = LogNorm() if is_wide else None
        image = ax.imshow(values, "cividis", norm, origin="lower", aspect="auto")
        for (j, i), value in (
            np.ndenumerate(values.filled(np.nan)) if values.size <= MOST_WRITTEN else ()
        ):
            text = f"{value:.3g}".replace("nan", "") + "*" * bool(quantities and few.iloc[j, i])
            colour = "black" if np.asarray(image.norm(value)) > 0.55 else "white"
            ax.text(i, j, text, color=colour, ha="center", va="center", fontsize="small")
        for axis, labels in ((ax.xaxis, grid.columns), (ax.yaxis, grid.index)):
            axis.set_ticks(range(len(labels)), [literal(spelled(v)) for v in labels.tolist()])
        ax.set(xlabel=key_label(x), ylabel=key_label(others[0]), title=look_of(scheme).label)
        ax.grid(False)
        label = quantity_label(quantities[0]) if quantities else _column_label(column)
        ax.figure.colorbar(image, ax=ax, label=label)
    return ax


def _summary(
    dataset: "xr.Dataset", name: str | None, averaging: Averaging
) -> tuple[pd.DataFrame, Sequence[Quantity]]:
    """The table, and the quantities to draw. None, if the name is that of one of its columns."""
    asked = [QUANTITIES[name]] if name in QUANTITIES else []
    averagers = each_averager(lambda: each_sample(dataset), averaging)
    table = pd.DataFrame([row for each in averagers for row in summary_rows(each, asked)])
    choices = [q.name for q in QUANTITIES.values() if q.needs in dataset]
    choices += table.loc[:, "scheme":].select_dtypes("number").columns.tolist()
    if name is not None and (name not in choices or (asked and asked[0].mean_column not in table)):
        raise InputError(
            f"quantity is {name!r}. Choose one of: {', '.join(dict.fromkeys(choices))}."
        )
    return table, shown_in(table) if name is None else asked


def _axis(
    dataset: "xr.Dataset", table: pd.DataFrame, x: str | None, taken: str | None = None
) -> tuple[str, list[str]]:
    """The key along the axis, and the other swept keys."""
    swept = swept_keys(dataset)
    x = x or max((k for k in swept if k != taken), key=dataset.sizes.__getitem__, default="scheme")
    if x not in table.loc[:, :"scheme"]:
        raise InputError(f"These results do not vary by {x}. Choose from {[*swept, 'scheme']}.")
    # The link budget's SNR can stand for the one key that it follows.
    follows = x not in swept and x != "scheme" and len(swept) == 1 and table[x].nunique() > 1
    return x, [] if follows else [key for key in swept if key != x]


def _column_label(column: str) -> str:
    return column.replace("_", " ").capitalize()
