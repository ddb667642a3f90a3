"""Take a dataset from `load` apart into its points."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.sample import Sample
from tagwave.pipeline.settings.schema import POINT_KEYS
from tagwave.pipeline.store.folders import profile_of
from tagwave.pipeline.store.layout import SCALARS, VARIABLES

# Coordinates that are no settings.
AXES = ("tag", "tone", "complex", "frequency_hz", "antenna", "reader_antenna")


def swept_keys(dataset: xr.Dataset) -> list[str]:
    if not isinstance(dataset, xr.Dataset) or not {"status", "zdc", "tag_weight"} <= set(dataset):
        raise InputError("This is not a whole dataset. Give one from `load`, cut only with `sel`.")
    return [str(dim) for dim in dataset["status"].dims if dim not in ("realization", "scheme")]


def settings_of(point: xr.Dataset) -> dict[str, Any]:
    """What the dataset's points share, and the labels of this one."""
    settings: dict[str, Any] = json.loads(
        point.attrs.get("settings") or point.attrs.get("shared_settings", "{}")
    )
    for key, label in point.coords.items():
        if label.ndim == 0 and key not in (*AXES, "scheme", "realization"):
            settings[str(key)] = value = label.item()
            # Labels that are not all numbers are spelled as they are typed.
            with suppress(ValueError, TypeError):
                settings[str(key)] = json.loads(value)
    return settings


def each_sample(dataset: xr.Dataset) -> Iterator[Sample]:
    """Each stored point, without the padding that `load` adds."""
    swept = swept_keys(dataset)
    profiles = json.loads(dataset.attrs.get("profiles", "{}")) | profile_of(dataset.attrs)
    definitions = json.loads(dataset.attrs.get("schemes", "{}"))
    for index in np.ndindex(*(dataset.sizes[key] for key in swept)):
        point = dataset.isel(dict(zip(swept, index, strict=True)))
        for dim in ("realization", "scheme", "tag"):
            if dim not in point.dims:
                point = _with_dimension(point, dim)
        stored = point["status"].transpose("realization", "scheme").values >= 0
        if not stored.any():
            continue
        scalars = [str(name) for name, label in point.coords.items() if label.ndim == 0]
        keys = [key for key in dict.fromkeys([*POINT_KEYS, *swept, *scalars]) if key in scalars]
        labels = {key: point[key].item() for key in keys if key not in AXES}
        kept = {
            "scheme": np.flatnonzero(stored.any(axis=0)),
            "tag": np.flatnonzero(point["tag"].values <= labels["n_tags"]),
        }
        point = point.isel(kept).transpose("realization", "scheme", "tag", ...)
        names = [name for name in (*SCALARS, "tag_weight", "tag_offset_db") if name in point]
        yield Sample(
            labels,
            settings_of(point),
            profiles,
            definitions,
            [str(name) for name in point["scheme"].values],
            point["realization"].values,
            {name: point[name].values for name in names},
        )


def _with_dimension(point: xr.Dataset, dim: str) -> xr.Dataset:
    """Undo the selection of a single label."""
    per_tag = ["tag_weight", "tag_offset_db"] if dim == "tag" else []
    along = [name for name, v in VARIABLES.items() if dim in ("realization", *v.dims)]
    expanded = {name: point[name].expand_dims(dim) for name in along + per_tag if name in point}
    return point.drop_vars([dim, *expanded]).assign(expanded)
