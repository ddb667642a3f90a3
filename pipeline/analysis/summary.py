"""Means, intervals and shares of stored results."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from tagwave.core.model.evaluator import CONSTRAINT_TOLERANCE
from tagwave.core.model.records import Status
from tagwave.core.support.arrays import BoolArray, FloatArray
from tagwave.core.support.errors import InputError
from tagwave.pipeline.settings.schema import POINT_KEYS
from tagwave.pipeline.store.layout import VARIABLES

# A design within this share of the bound counts as proved optimal.
PROVED_GAP = 1e-4
# The evaluator's tolerance in dB.
SLACK_DB = -10 * np.log10(1 - CONSTRAINT_TOLERANCE)


def summarize(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each point and scheme: the mean of Σ c_j·z_j with its 95 % interval, and more.

    Means are over the `compared` draws, on which every scheme in the dataset has a design. Select
    schemes first to compare only those. TDMA's slots get one more row, for equal shares.

    Args:
        dataset: Results from `load` or `run`, whole or cut with `sel`.

    >>> from tagwave.pipeline import run
    >>> results = run("n_tones=4,8", "realizations=20", "out=outputs/example")
    >>> summarize(results)["compared"].tolist()
    [20, 20]
    """
    rows = []
    for labels, point in each_point(dataset):
        rows += [labels | row for row in _rows(point)]
    return pd.DataFrame(rows)


def swept_keys(dataset: xr.Dataset) -> list[str]:
    if not isinstance(dataset, xr.Dataset) or not {"status", "zdc", "tag_weight"} <= set(dataset):
        raise InputError("This is not a whole dataset. Give one from `load`, cut only with `sel`.")
    return [str(dim) for dim in dataset["status"].dims if dim not in ("realization", "scheme")]


def each_point(dataset: xr.Dataset) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Each stored point's labels and dataset, without the padding that `load` adds."""
    swept = swept_keys(dataset)
    for index in np.ndindex(*(dataset.sizes[key] for key in swept)):
        point = dataset.isel(dict(zip(swept, index, strict=True)))
        for dim in ("realization", "scheme", "tag"):
            if dim not in point.dims:
                point = _with_dimension(point, dim)
        stored = point["status"].transpose("realization", "scheme").values >= 0
        if stored.any():
            scalars = [str(name) for name, label in point.coords.items() if label.ndim == 0]
            keys = [key for key in dict.fromkeys([*POINT_KEYS, *swept, *scalars]) if key in scalars]
            labels = {key: point[key].item() for key in keys if key != "frequency_hz"}
            kept = {
                "scheme": np.flatnonzero(stored.any(axis=0)),
                "tag": np.flatnonzero(point["tag"].values <= labels["n_tags"]),
            }
            yield labels, point.isel(kept).transpose("realization", "scheme", "tag", ...)


def _with_dimension(point: xr.Dataset, dim: str) -> xr.Dataset:
    """Undo the selection of a single label."""
    per_tag = ["tag_weight", "tag_offset_db"] if dim == "tag" else []
    along = [name for name, v in VARIABLES.items() if dim in ("realization", *v.dims)]
    expanded = {name: point[name].expand_dims(dim) for name in along + per_tag if name in point}
    return point.drop_vars([dim, *expanded]).assign(expanded)


def weighted_energy(point: xr.Dataset) -> FloatArray:
    """(realization, scheme): Σ c_j·z_j in µA, NaN where there is no design."""
    return np.asarray((point["zdc"].values * point["tag_weight"].values).sum(axis=-1))


def misses_target(point: xr.Dataset) -> BoolArray:
    """(realization, scheme): some tag that is served falls short of its target."""
    targets_db = point["sinr_target_db"].item() + point["tag_offset_db"].values
    return np.asarray((point["sinr_db"].values < targets_db - SLACK_DB).any(axis=-1))


def gaps_to_bound(point: xr.Dataset) -> FloatArray:
    """(realization, scheme): 1 − energy/bound, for designs that serve all tags at their targets."""
    comparable = ~misses_target(point) & ~np.isnan(point["sinr_db"].values).any(axis=-1)
    gaps = 1 - weighted_energy(point) / point["zdc_bound"].values[:, None]
    return np.asarray(np.where(comparable, gaps, np.nan))


def mean_and_half_width(values: FloatArray) -> tuple[float, float]:
    """The mean, and half the width of Student's 95 % interval. NaN without enough values."""
    n = len(values)
    if n < 2:
        return float(values[0]) if n else np.nan, np.nan
    return float(values.mean()), float(stdtrit(n - 1, 0.975) * values.std(ddof=1) / np.sqrt(n))


def _quantile(values: FloatArray, share: float) -> float:
    """One of the values, so that −inf is no trouble. NaN values are left out."""
    values = values[~np.isnan(values)]
    return float(np.quantile(values, share, method="lower")) if len(values) else np.nan


def _slot_groups(names: list[str], sinr_served: BoolArray) -> dict[str, list[int]]:
    """The positions of name_1 … name_K under `name`, where slot j serves tag j alone."""
    n_tags, groups = sinr_served.shape[1], {}
    for stem in dict.fromkeys(re.sub(r"_\d+$", "", name) for name in names):
        slots = [f"{stem}_{tag + 1}" for tag in range(n_tags)]
        if stem not in names and set(slots) <= set(names):
            members = [names.index(slot) for slot in slots]
            if not (sinr_served[members] & ~np.eye(n_tags, dtype=bool)).any():
                groups[stem] = members
    return groups


def _rows(point: xr.Dataset) -> Iterator[dict[str, Any]]:
    names = [str(name) for name in point["scheme"].values]
    status, max_min_db = point["status"].values, point["max_min_sinr_db"].values
    stored, designed = status >= 0, (status >= 0) & (status < Status.INFEASIBLE)
    compared = designed.all(axis=1)
    energy, missed = weighted_energy(point), misses_target(point)
    # A baseline has a waveform on any draw, so its feasible share is the draws' own.
    beyond_reach = missed & (max_min_db < point["sinr_target_db"].item())[:, None]
    feasible = stored & (status != Status.INFEASIBLE) & ~beyond_reach
    ber = point["ber"].values
    worst_ber, served = np.fmax.reduce(ber, axis=-1), ~np.isnan(ber).all(axis=0)
    seconds, restarted = point["seconds"].values, point["algorithm1_missed"].values > 0
    gaps = gaps_to_bound(point) if "zdc_bound" in point else None
    reach = {
        "max_min_p10_db": _quantile(max_min_db, 0.1),
        "max_min_median_db": _quantile(max_min_db, 0.5),
        "max_min_best_db": _quantile(max_min_db, 1.0),
    }

    groups = {name: [i] for i, name in enumerate(names)} | _slot_groups(names, served)
    for name, members in groups.items():
        drawn, done = stored[:, members].all(axis=1), designed[:, members].all(axis=1)
        mean, half_width = mean_and_half_width(energy[compared][:, members].mean(axis=1))
        row = {
            "scheme": name,
            "zdc_mean_ua": mean,
            "zdc_ci95_ua": half_width,
            "draws": int(drawn.sum()),
            "compared": int(compared.sum()),
            "feasible_share": _share(feasible[:, members].all(axis=1), drawn),
            "failed": int((status[:, members] == Status.FAILED).any(axis=1).sum()),
            "iteration_limit": int(
                (status[:, members] == Status.ITERATION_LIMIT).any(axis=1).sum()
            ),
            "algorithm1_missed": int(restarted[:, members].any(axis=1).sum()),
            "target_missed_share": _share(missed[:, members].any(axis=1), done),
            "ber_worst_median": _quantile(worst_ber[compared][:, members].max(axis=1), 0.5),
            "seconds_mean": mean_and_half_width(seconds[done][:, members].sum(axis=1))[0],
        }
        if gaps is not None:
            gap = gaps[:, members].max(axis=1)
            row["certified"] = int((~np.isnan(gap)).sum())
            row["proved_share"] = _share(gap <= PROVED_GAP, ~np.isnan(gap))
            row["worst_gap"] = _quantile(gap, 1.0)
        yield row | reach


def _share(hits: Any, among: Any) -> float:
    return float(hits[among].mean()) if among.any() else np.nan
