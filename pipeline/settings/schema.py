"""Every configuration key: its type, its default and its line in `--help`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import tagwave.conf
from tagwave.core.model.harvesters.series import Rectenna
from tagwave.core.model.link import Link
from tagwave.core.model.problem import Scenario
from tagwave.core.model.records import Options
from tagwave.pipeline.readers.options import FileOptions

CONF = Path(tagwave.conf.__file__).parent


@dataclass
class ChannelConfig:
    name: str = "hiperlan2_b"
    backward: str = "independent"
    path_loss_offsets_db: list[float] | None = None
    delays_ns: list[float] | None = None
    powers_db: list[float] | None = None
    rice_k: list[float] | None = None
    path: list[str] | None = None
    normalize: bool = FileOptions.normalize
    forward_name: str = FileOptions.forward_name
    backward_name: str = FileOptions.backward_name
    frequency_name: str = FileOptions.frequency_name
    axes: list[str] | None = None


@dataclass
class ParallelConfig:
    name: str = "auto"
    address: str | None = None


@dataclass
class Config:
    n_tags: int = 4
    n_tones: int = 8
    snr_db: float = 20.0
    sinr_target_db: float = 3.0
    realizations: int = 1000
    first_realization: int = 0
    seed: int = 0
    precision: float | None = None
    region_points: int = 0
    schemes: list[str] = field(default_factory=lambda: ["nonlinear"])
    weights: list[float] | None = None
    sinr_offsets_db: list[float] | None = None
    max_tone_share: float = Scenario.max_tone_share
    interference: str = Scenario.interference
    certify: bool = False
    sdp: str = Options.sdp
    solver: str = Options.solver
    tolerance: float = Options.tolerance
    matched_exponent: float = Options.matched_exponent
    channel: ChannelConfig = field(default_factory=ChannelConfig)
    link: Link = field(default_factory=Link)
    rectenna: Rectenna = field(default_factory=Rectenna)
    out: str = "outputs/run"
    store: str = "full"
    n_jobs: int | None = None
    parallel: ParallelConfig = field(default_factory=ParallelConfig)
    debug: bool = False


# `channel` and `parallel` choose a file of their Hydra group, which sets their `name`.
GROUPS = ("channel", "parallel")
POINT_KEYS = ("n_tags", "n_tones", "snr_db", "sinr_target_db")
# These say how much to compute, or how and where. They never change a number.
WORK_KEYS = ("realizations", "precision", "region_points", "schemes", "certify", "store")
RUN_KEYS = ("out", "n_jobs", "parallel", "parallel.address", "debug")
PROFILE_KEYS = ("channel.delays_ns", "channel.powers_db", "channel.rice_k")
FILE_KEYS = (
    "channel.path",
    "channel.normalize",
    "channel.forward_name",
    "channel.backward_name",
    "channel.frequency_name",
    "channel.axes",
)

MEANINGS = {
    "n_tags": "K, the number of tags",
    "n_tones": "N, the number of tones",
    "snr_db": "P/σ² at the reader",
    "sinr_target_db": "the SINR that every tag must reach",
    "realizations": "the number of channel draws",
    "first_realization": "the index of the first draw",
    "seed": "the root seed of the draws",
    "precision": "stop when the 95 % half-width is this share of the mean",
    "region_points": "trace one draw's SINR-energy boundary at this many targets",
    "schemes": "the schemes below, or YAML files of your own",
    "weights": "each tag's weight in the objective",
    "sinr_offsets_db": "what each tag adds to the common target",
    "max_tone_share": "the largest share of the power on one tone",
    "interference": "coherent (the paper's) or independent",
    "certify": "also bound the global optimum",
    "sdp": "structured or cvxpy, for Algorithms 2 and 3",
    "solver": "auto, mosek, clarabel or scs, for the paper's conic problems",
    "tolerance": "ε of Algorithms 2 and 3 and Reversed GP",
    "matched_exponent": "β of the matched scheme",
    "channel": "hiperlan2_a to hiperlan2_e, file, profile, or a profile's YAML file",
    "channel.backward": "independent, reciprocal or shared",
    "channel.path_loss_offsets_db": "each tag's extra loss, each way",
    "channel.delays_ns": "a profile's tap delays",
    "channel.powers_db": "a profile's tap powers",
    "channel.rice_k": "a profile's Rice factors, linear",
    "channel.path": "an .npz, .mat, .nc or CSV file, or Touchstone files",
    "channel.normalize": "scale the file's channels to unit mean power",
    "channel.forward_name": "the file's name for the forward channel",
    "channel.backward_name": "the file's name for the backward channel",
    "channel.frequency_name": "the file's name for the frequencies",
    "channel.axes": "the file's axis order, such as [tone,tag]",
    "link.carrier_hz": "the centre frequency",
    "link.bandwidth_hz": "the band that the tones share",
    "link.eirp_dbm": "the transmitter's EIRP",
    "link.tag_gain_dbi": "a tag's antenna gain",
    "link.path_loss_db": "the mean loss from transmitter to tag",
    "rectenna.k2": "the diode's second-order coefficient, A/V²",
    "rectenna.k4": "the diode's fourth-order coefficient, A/V⁴",
    "rectenna.resistance_ohm": "the antenna's resistance",
    "out": "the results folder; outputs/<name> for an experiment",
    "store": "full, or scalars to leave out channels and waveforms",
    "n_jobs": "the number of workers; null is all cores",
    "parallel": "auto, threads, processes or dask",
    "parallel.address": "a Dask scheduler; null starts a local cluster",
    "debug": "stop at the first error, with its traceback",
}


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under the dotted keys that users type."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            dotted = f"{prefix}{key}"
            flat[next((g for g in GROUPS if dotted == f"{g}.name"), dotted)] = value
    return flat


DEFAULTS = flatten(asdict(Config()))


def shipped(group: str) -> dict[str, Path]:
    """The files of a config group, by name."""
    return {path.stem: path for path in sorted((CONF / group).glob("*.yaml"))}
