"""The variables of results format 1.

A *column* is one variable's values along the draws, for one scheme or for all of them. Columns
are what is computed, kept and reused, each as far as it has been asked for.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwave.core.model.records import Extraction, Status

FORMAT_VERSION = 1
# The scheme of a column that belongs to the draw itself.
SHARED = ""
# An integer that was never computed. Floats use NaN.
ABSENT = -1
# The most that is read or copied at a time, so that memory does not grow with the draws.
BLOCK_BYTES = 2**23


class Column(NamedTuple):
    variable: str
    scheme: str


class Failure(NamedTuple):
    scheme: str
    realization: int
    reason: str

    @property
    def column(self) -> Column:
        """The column that stands for what failed. The certificate's name is in brackets."""
        certificate = self.scheme == "(certificate)"
        return Column("zdc_bound", SHARED) if certificate else Column("zdc", self.scheme)


class Variable(NamedTuple):
    dims: tuple[str, ...]
    """After `realization`."""
    dtype: str
    units: str
    long_name: str
    flags: type[IntEnum] | None = None


_CHANNEL, _PER_TAG = ("tag", "tone", "complex"), ("scheme", "tag")
VARIABLES = {
    "forward": Variable(_CHANNEL, "f8", "1", "channel from the transmitter to the tag"),
    "backward": Variable(_CHANNEL, "f8", "1", "channel from the tag to the reader"),
    "max_min_sinr_db": Variable((), "f8", "dB", "highest common SINR target that can be met"),
    "zdc_bound": Variable((), "f8", "µA", "upper bound on the weighted sum of zdc"),
    "waveform": Variable(("scheme", "tone", "complex"), "f8", "√W", "tone weights"),
    "zdc": Variable(_PER_TAG, "f8", "µA", "harvested current z_DC, unweighted"),
    "sinr_db": Variable(_PER_TAG, "f8", "dB", "SINR with the best combiner"),
    "ber": Variable(_PER_TAG, "f8", "1", "bit error rate under independent bits"),
    "status": Variable(("scheme",), "i1", "1", "how the design ended", Status),
    "iterations": Variable(("scheme",), "i4", "1", "iterations of the method"),
    "seconds": Variable(("scheme",), "f8", "s", "time in optimisation and extraction"),
    "extraction": Variable(("scheme",), "i1", "1", "how a matrix became a waveform", Extraction),
    "rank": Variable(("scheme",), "i2", "1", "rank of the method's matrix, or 0 for a vector"),
    "zdc_relaxed": Variable(("scheme",), "f8", "µA", "the method's objective at its matrix"),
    "algorithm1_missed": Variable(("scheme",), "i1", "1", "1 if Algorithm 1 missed this draw"),
}
# Left out by store=scalars.
LARGE = ("forward", "backward", "waveform")
PER_SCHEME = tuple(name for name, variable in VARIABLES.items() if "scheme" in variable.dims)


def stored_form(column: Column, values: NDArray[Any]) -> NDArray[Any]:
    """Complex values gain an axis: netCDF's own complex type reads back without its `imag`."""
    if "complex" in VARIABLES[column.variable].dims:
        return np.stack([values.real, values.imag], axis=-1)
    return values.astype(VARIABLES[column.variable].dtype, copy=False)
