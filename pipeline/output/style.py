"""One look for all figures: one IEEE column wide, colour-blind-safe, and legible in grey."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tagwave.pipeline.support.atomic import replacing

COLUMN_INCHES = 3.5
# The characters of the legend's font that fit across the column.
LINE_LENGTH = 60
# More entries than this would leave no room for the plot.
MOST_IN_LEGEND = 24
_RC: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "legend.borderaxespad": 0.2,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.titlepad": 3,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.8,
    "hatch.linewidth": 0.4,
    "patch.linewidth": 0.4,
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}
PUBLISHED: dict[str, Any] = {
    "marker": "D",
    "markersize": 3,
    "linestyle": "none",
    "color": "black",
    "markerfacecolor": "white",
    "markeredgewidth": 0.7,
    "zorder": 5,
}


class PaperFigure(Figure):
    """Keeps the style, fonts included, whoever saves it."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(_RC):
            super().savefig(*arguments, **options)


@contextmanager
def paper_style() -> Iterator[None]:
    with mpl.rc_context(_RC):
        yield


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 1.7, shown: bool = False, **layout: Any
) -> tuple[Figure, list[Axes]]:
    """Panels of this height in inches, within `paper_style`. Only a `shown` one needs pyplot."""
    options: dict[str, Any] = {"layout": "constrained", "dpi": 150}
    options["figsize"] = (COLUMN_INCHES, rows * height + 0.5)
    if shown:
        import matplotlib.pyplot as plt

        figure = plt.figure(FigureClass=PaperFigure, **options)
    else:
        figure = PaperFigure(**options)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **layout).ravel())


@contextmanager
def drawing_on(axes: Axes | Sequence[Axes] | None, count: int = 1) -> Iterator[list[Axes]]:
    """A caller's axes as they are, or new ones in the paper's style. Either get a legend."""
    if axes is None:
        with paper_style():
            figure, made = new_figure(count, height=2.0 if count == 1 else 1.4, shown=True)
            yield made
            add_legend(figure)
    else:
        given = [axes] if isinstance(axes, Axes) else list(axes)
        yield given
        for ax in given:
            if 0 < len(ax.get_legend_handles_labels()[1]) <= MOST_IN_LEGEND:
                ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def add_legend(figure: Figure) -> None:
    """One legend under the panels, with each label once. The figure grows to make room."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        for label, handle in zip(labels, handles, strict=True):
            entries.setdefault(label, handle)
    if 0 < len(entries) <= MOST_IN_LEGEND:
        order = sorted(entries, key=lambda label: label.startswith(("Published", "Hollow")))
        columns = max(1, min(len(order), LINE_LENGTH // (max(map(len, order)) + 6)))
        labels = [textwrap.fill(label, LINE_LENGTH - 6) for label in order]
        figure.legend(
            [entries[x] for x in order], labels, loc="outside lower center", ncols=columns
        )
        figure.set_figheight(figure.get_figheight() + 0.13 * -(-len(order) // columns))


def add_title(figure: Figure, title: str) -> None:
    figure.suptitle(textwrap.fill(title, LINE_LENGTH - 6))


def save(figure: Figure, stem: Path) -> list[Path]:
    paths = [Path(f"{stem}.{kind}") for kind in ("png", "pdf")]
    for path in paths:
        with replacing(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:], dpi=200)
        # The first drawing has placed everything.
        figure.set_layout_engine("none")
    return paths
