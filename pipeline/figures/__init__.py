"""The figures that an experiment can name. Matplotlib is imported only to draw one."""

from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from tagwave.core.errors import InputError
from tagwave.pipeline.console import say

if TYPE_CHECKING:
    from tagwave.pipeline.study import Study

FIGURES = {
    "auto": "overview:overview",
    "fig4": "channels:fig4",
    "fig5": "regions:fig5",
    "fig6": "channels:fig6",
    "fig8": "bars:fig8",
    "fig9": "tdma:fig9",
    "interference": "interference:interference",
    "optimality": "optimality:optimality",
    "region": "regions:region",
    "table": "bars:table",
}


def draw_figures(study: "Study", stem: str) -> list[Path]:
    """Write the study's figure as PNG and PDF, and the values in it that the summary lacks.

    If the settings no longer fit the experiment's own figure, the overview takes its place.
    """
    from tagwave.pipeline.exports.tables import export_table
    from tagwave.pipeline.figures.style import save

    try:
        figure, values = resolve_name(f"{__name__}.{FIGURES[study.figure]}")(study)
    except InputError as error:
        say(f"The {study.figure} figure does not fit, so an overview is drawn. {error}")
        figure, values = resolve_name(f"{__name__}.{FIGURES['auto']}")(study)
    written = save(figure, study.folder / stem)
    if values is not None:
        written.append(export_table(values, study.folder / f"{stem}_figure.csv"))
    return written
