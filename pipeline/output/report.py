"""A study's files: its summary, its figures, and the record from which `report` redraws it."""

import json
from pathlib import Path
from pkgutil import resolve_name

from tagwave.core.support.errors import InputError
from tagwave.core.support.messages import log
from tagwave.pipeline.analysis.study import RECORD, Study
from tagwave.pipeline.output.exports.tables import export_table
from tagwave.pipeline.settings.figures import FIGURES
from tagwave.pipeline.support.atomic import replacing


def write_report(study: Study, always_draw: bool = False) -> list[Path]:
    """Write the summary and, for an experiment, its record and figures."""
    stem = study.name or "summary"
    written = [export_table(study.table, study.folder / f"{stem}.csv")]
    if study.name:
        results = [
            {"file": entry.header.path.name, "schemes": entry.schemes, "draws": entry.draws}
            for entry in study.entries
        ]
        with replacing(study.folder / f"{stem}{RECORD}") as temporary:
            temporary.write_text(json.dumps({"figure": study.figure, "results": results}))
    if study.name or always_draw:
        written += _draw_figure(study, stem)
    return written


def _draw_figure(study: Study, stem: str) -> list[Path]:
    """Write the study's figure as PNG and PDF, and the values in it that the summary lacks.

    If the settings no longer fit the experiment's own figure, the overview takes its place.
    """
    from tagwave.pipeline.output.style import save

    package = "tagwave.pipeline.output.figures"
    try:
        figure, values = resolve_name(f"{package}.{FIGURES[study.figure]}")(study)
    except InputError as error:
        log.info(f"The {study.figure} figure does not fit, so an overview is drawn. {error}")
        figure, values = resolve_name(f"{package}.{FIGURES['auto']}")(study)
    written = save(figure, study.folder / stem)
    if values is not None:
        written.append(export_table(values, study.folder / f"{stem}_figure.csv"))
    return written
