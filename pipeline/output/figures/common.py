"""What the figures of experiments share."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.labels import common_caption
from tagwave.pipeline.output.style import add_legend, add_title
from tagwave.pipeline.settings.schema import DEFAULTS, POINT_KEYS

# The figure, and the values in it that the summary lacks.
Drawn = tuple[Figure, pd.DataFrame | None]

# Settings that leave a published scenario as it is.
HARMLESS = (*POINT_KEYS, "seed", "first_realization", "channel.backward", "sdp", "solver")


def table_with(study: Study, *keys: str, also: Iterable[str] = ()) -> pd.DataFrame:
    """The summary with a column for each of the keys. Only they and `also` may be swept."""
    for key in study.swept:
        if key not in (*keys, *also):
            raise InputError(f"It has no place for a sweep of {key}.")
    table = study.table
    columns = {
        key: [study.settings[i].get(key, DEFAULTS[key]) for i in table.index] for key in keys
    }
    return table.assign(**columns)


def require_columns(table: pd.DataFrame, needs: str, *columns: str) -> None:
    if not all(column in table and table[column].notna().any() for column in columns):
        raise InputError(f"It needs {needs}.")


def finished(figure: Figure, table: pd.DataFrame, title: str = "") -> Figure:
    add_title(figure, ": ".join(filter(None, [title, common_caption(table)])))
    add_legend(figure)
    return figure


def read_published(name: str) -> pd.DataFrame:
    """Values to draw beside ours. Nothing is computed from them."""
    return pd.read_csv(Path(__file__).with_name("published") / f"{name}.csv", comment="#")


def is_published(study: Study, *free: str, **expected: object) -> pd.Series:
    """For each row, whether its settings are the defaults but for these. A file is named alone."""
    same = [
        all(
            (str(value).split("@")[0] if key == "channel" else value)
            == (DEFAULTS | expected).get(key)
            for key, value in settings.items()
            if key not in HARMLESS and not key.startswith(free)
        )
        for settings in study.settings
    ]
    return pd.Series([same[i] for i in study.table.index], study.table.index)


def beside(
    table: pd.DataFrame, published: pd.DataFrame, where: pd.Series, ours: str
) -> pd.DataFrame:
    """With the published columns, matched on the others, and our difference from the first."""
    added = [column for column in published if column.startswith("published")]
    keys = {key: table[key].dtype for key in published if key not in added}
    merged = table.merge(published.astype(keys), "left", list(keys))
    merged.loc[~where.to_numpy(), added] = float("nan")
    return merged.assign(difference_percent=100 * (merged[ours] / merged[added[0]] - 1))
