"""Plots of a dataset from `load`. Each draws on the given axes or new ones, and returns them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes

from tagwave.core.model.baseband import envelope, papr_db
from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.selection import pick_draw
from tagwave.pipeline.analysis.summary import each_point, summarize, swept_keys, weighted_energy
from tagwave.pipeline.output.style import (
    AXIS_LABELS,
    ENERGY,
    MARKERS,
    MEAN_ENERGY,
    caption,
    colours,
    literal,
)

LINE_STYLES = ("-", "--", ":", "-.")
# More lines than this are drawn without a legend, which would hide them.
MOST_IN_LEGEND = 24
ENVELOPE_OVERSAMPLING = 32
FREQUENCY = "Offset from the carrier (MHz)"


def plot_energy(dataset: xr.Dataset, x: str | None = None, ax: Axes | None = None) -> Axes:
    """Mean energy with 95 % intervals against a swept key, by default the longest.

    There is a line for each scheme and for each value of the other swept keys.

    Args:
        dataset: Results from `load` or `run`.
        x: The key along the horizontal axis.
        ax: The axes to draw on, by default new ones.

    >>> from tagwave.pipeline import run
    >>> results = run("n_tones=4,8", "realizations=20", "out=outputs/example")
    >>> plot_energy(results, x="n_tones").get_xlabel()
    'Tones, N'
    """
    swept = swept_keys(dataset)
    x = x or max(swept, key=dataset.sizes.__getitem__, default="scheme")
    if x not in [*swept, *AXIS_LABELS, "scheme"]:
        raise InputError(f"These results do not vary by {x}. Choose from {[*swept, 'scheme']}.")
    ax = ax or _new_axes(1)[0]
    draw_energy(ax, summarize(dataset), x, [key for key in swept if key != x])
    return ax


def draw_energy(ax: Axes, table: pd.DataFrame, x: str, others: Sequence[str]) -> None:
    """`plot_energy` from a summary."""
    palette = colours(table["scheme"])
    groups = list(table.groupby(list(others))) if others else [((), table)]
    shades = colours(range(len(groups)))
    for i, (values, group) in enumerate(groups):
        for scheme, rows in group.sort_values(x).groupby("scheme", sort=False):
            label = _label(scheme, dict(zip(others, values, strict=True)))
            positions = rows[x].map(lambda v: literal(v) if isinstance(v, str) else v)
            colour = palette[scheme] if len(palette) > 1 else shades[i]
            style: dict[str, Any] = {"marker": MARKERS[i % len(MARKERS)], "ms": 4, "capsize": 2}
            ordered = table[x].dtype.kind in "if"
            style["linestyle"] = LINE_STYLES[i % len(LINE_STYLES)] if ordered else "none"
            means, errors = rows["zdc_mean_ua"], rows["zdc_ci95_ua"]
            ax.errorbar(positions, means, errors, color=colour, label=label, **style)
    if table[x].dtype.kind == "i" and table[x].nunique() <= 12:
        ax.set_xticks(sorted(set(table[x])))
    ax.set(xlabel=AXIS_LABELS.get(x, x), ylabel=MEAN_ENERGY, ylim=0)
    _legend(ax)


def plot_distribution(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The distribution of energy over the draws on which every scheme has a design.

    Args:
        dataset: Results from `load` or `run`.
        ax: The axes to draw on, by default new ones.

    >>> from tagwave.pipeline import run
    >>> results = run("n_tones=4,8", "realizations=20", "out=outputs/example")
    >>> len(plot_distribution(results).lines)
    2
    """
    ax = ax or _new_axes(1)[0]
    curves = {}
    for labels, point in each_point(dataset):
        energy = weighted_energy(point)
        compared = energy[~np.isnan(energy).any(axis=1)]
        for scheme, values in zip(point["scheme"].values, compared.T, strict=True):
            curves[_label(scheme, {key: labels[key] for key in swept_keys(dataset)})] = values
    for label, colour in colours(curves).items():
        if len(curves[label]):
            sns.ecdfplot(x=curves[label], color=colour, label=label, ax=ax)
    ax.set(xlabel=ENERGY, ylabel="Share of feasible draws below", xlim=0)
    _legend(ax)
    return ax


def plot_outage(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The share of draws that cannot meet a common target, for every target at once.

    Args:
        dataset: Results from `load` or `run`.
        ax: The axes to draw on, by default new ones.

    >>> from tagwave.pipeline import run
    >>> results = run("n_tones=4,8", "realizations=20", "out=outputs/example")
    >>> plot_outage(results).get_ylabel()
    'Outage probability'
    """
    ax = ax or _new_axes(1)[0]
    keys = [key for key in swept_keys(dataset) if key != "sinr_target_db"]
    curves = {}
    for labels, point in each_point(dataset):
        levels = np.sort(point["max_min_sinr_db"].dropna("realization").values)
        curves[caption({key: labels[key] for key in keys})] = levels
    for label, colour in colours(curves).items():
        levels = curves[label]
        # Each level twice, for the foot and the top of its step. −inf is off the axis but counts.
        shares = np.repeat(np.linspace(0, 1, len(levels) + 1), 2)[1:-1]
        ax.plot(np.repeat(levels, 2), shares, color=colour, label=label)
    ax.set(xlabel=AXIS_LABELS["sinr_target_db"], ylabel="Outage probability", ylim=(0, 1))
    _legend(ax)
    return ax


def plot_draw(dataset: xr.Dataset, axes: Sequence[Axes] | None = None, **choice: Any) -> list[Axes]:
    """One design's spectrum, its channels, and the envelope at the transmitter and each tag.

    Args:
        dataset: Results from `load` or `run`.
        axes: Three axes to draw on, by default new ones.
        **choice: A label of each swept key and, if you like, a `scheme` and a `realization`.

    >>> from tagwave.pipeline import run
    >>> results = run("n_tones=4,8", "realizations=20", "out=outputs/example")
    >>> plot_draw(results, n_tones=8, realization=3)[0].get_title()
    'nonlinear, realization 3'
    """
    draw = pick_draw(dataset, choice)
    spectrum, channel, time = _new_axes(3) if axes is None else axes
    offsets_mhz, n_tones = (draw.frequencies_hz - draw.carrier_hz) / 1e6, len(draw.waveform)
    powers = np.abs(draw.waveform) ** 2
    total = powers.sum() or 1.0
    spacing_mhz = draw.bandwidth_hz / n_tones / 1e6
    spectrum.bar(offsets_mhz, 100 * powers / total, 0.6 * spacing_mhz, color="0.25", linewidth=0)
    title = literal(f"{draw.scheme}, realization {draw.realization}")
    spectrum.set(xlabel=FREQUENCY, ylabel="Share of the power (%)", title=title)

    signals = np.vstack([draw.waveform, draw.forward * draw.waveform])
    period = n_tones * ENVELOPE_OVERSAMPLING
    levels = np.abs(envelope(signals, ENVELOPE_OVERSAMPLING)[:, :period]) ** 2 / total
    # With the strongest peak in the middle, where it can be seen whole.
    levels = np.roll(levels, period // 2 - levels.max(axis=0).argmax(), axis=1)
    times_us = np.arange(period) / period / spacing_mhz
    time.plot(times_us, levels[0], color="0.25", label="sent")
    for tag, colour in colours(range(len(draw.forward))).items():
        style = {"color": colour, "linewidth": 1.2, "marker": "." if n_tones <= 32 else ""}
        channel.plot(offsets_mhz, np.abs(draw.forward[tag]), **style)
        channel.plot(offsets_mhz, np.abs(draw.backward[tag]), linestyle=":", **style)
        time.plot(times_us, levels[tag + 1], color=colour, linewidth=1.2, label=f"tag {tag + 1}")
    title = "Forward (solid), backward (dotted)"
    channel.set(xlabel=FREQUENCY, ylabel="Channel magnitude", title=title, ylim=0)
    title = f"PAPR {papr_db(draw.waveform):.1f} dB" if powers.any() else ""
    time.set(xlabel="Time (µs)", ylabel="Envelope power over the mean sent", title=title, ylim=0)
    _legend(time)
    return [spectrum, channel, time]


def _new_axes(columns: int) -> list[Axes]:
    """Made through pyplot, so that a notebook shows them."""
    import matplotlib.pyplot as plt

    size = (6.4, 4.2) if columns == 1 else (3.9 * columns, 3.6)
    with sns.axes_style("whitegrid"):
        _, axes = plt.subplots(1, columns, figsize=size, layout="constrained", squeeze=False)
    return list(axes[0])


def _label(scheme: str, labels: dict[str, Any]) -> str:
    return ", ".join(filter(None, [literal(str(scheme)), caption(labels)]))


def _legend(ax: Axes) -> None:
    if 0 < len(ax.get_legend_handles_labels()[1]) <= MOST_IN_LEGEND:
        ax.legend(fontsize="small")
