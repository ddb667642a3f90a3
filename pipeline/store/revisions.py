"""Which models and methods decide each column."""

from collections.abc import Mapping

from tagwave.core.steps.revisions import MODELS, Affects, scheme_key
from tagwave.pipeline.store.layout import SHARED, Column

# Any other shared variable counts as one of the channels.
_SHARED_KINDS = {
    "max_min_sinr_db": Affects.MAX_MIN_SINR,
    "max_min_bound_db": Affects.MAX_MIN_SINR,
    "zdc_bound": Affects.BOUND,
}


def revisions_of(column: Column, named: Mapping[str, int]) -> dict[str, int]:
    """The revisions that decide a column's values, in a part that names these."""
    if column.scheme == SHARED:
        kind, own = _SHARED_KINDS.get(column.variable, Affects.CHANNELS), []
    else:
        kind, own = Affects.DESIGNS, [scheme_key(column.scheme)]
    models = [name for name, model in MODELS.items() if kind in model.affects]
    return {key: named.get(key, 1) for key in (*models, *own)}
