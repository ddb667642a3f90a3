"""A point: one fully checked set of settings, whose results share one file."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tagwave.core.bound.sizes import require_certifiable
from tagwave.core.model.channels import MAX_SEED
from tagwave.core.model.problem import Scenario
from tagwave.core.model.records import Options
from tagwave.core.paper.conic import choose_solver
from tagwave.core.support.checks import (
    MAX_TAGS,
    MAX_TONES,
    require_choice,
    require_count,
    require_number,
    require_per_tag,
)
from tagwave.core.support.errors import InputError
from tagwave.pipeline.settings.composing import compose_config
from tagwave.pipeline.settings.request import Request
from tagwave.pipeline.settings.schema import (
    DEFAULTS,
    FILE_KEYS,
    POINT_KEYS,
    PROFILE_KEYS,
    RUN_KEYS,
    WORK_KEYS,
    Config,
    flatten,
)
from tagwave.pipeline.settings.schemes import Scheme, load_schemes
from tagwave.pipeline.settings.sources import Source, Sources, short_hash
from tagwave.pipeline.support.spelling import spelled

# The summary holds one point's scalars in memory: about 0.2 kB a draw and scheme at K = 4.
MAX_REALIZATIONS = 100_000_000
MAX_REGION_POINTS = 1000
MAX_JOBS = 4096
# The owner of a failed certificate, where a failed design has its scheme's name.
CERTIFICATE = "(certificate)"


@dataclass(frozen=True)
class Point:
    config: Config
    source: Source
    schemes: tuple[Scheme, ...]

    @property
    def scenario(self) -> Scenario:
        c = self.config
        per_tag, limits = (c.weights, c.sinr_offsets_db), (c.max_tone_share, c.interference)
        return Scenario(c.snr_db, c.sinr_target_db, *per_tag, *limits, c.link, c.rectenna)

    @property
    def options(self) -> Options:
        c = self.config
        return Options(c.sdp, c.solver, c.tolerance, c.matched_exponent)

    @property
    def out(self) -> Path:
        return Path(self.config.out).expanduser()

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Everything that decides the numbers. The channel's label stands for its own keys."""
        left_out = WORK_KEYS + RUN_KEYS + FILE_KEYS + PROFILE_KEYS
        flat = flatten(asdict(self.config)) | {"channel": self.source.label}
        return {key: value for key, value in flat.items() if key not in left_out}

    @cached_property
    def name(self) -> str:
        """The file's stem. Defaults stay out of the hash, so that a new key renames nothing."""
        changed = {key: value for key, value in self.settings.items() if value != DEFAULTS[key]}
        k, n, snr, target = (self.settings[key] for key in POINT_KEYS)
        return f"K{k}_N{n}_snr{snr:g}_target{target:g}_{short_hash(changed)}"

    def replay(self, owner: str | None = None, realization: int | None = None) -> str:
        """A command that repeats one draw of one scheme, or the whole point, with a traceback."""
        flat = flatten(asdict(self.config))
        typed = {k: v for k, v in flat.items() if k in POINT_KEYS or v != DEFAULTS[k]}
        typed = {key: value for key, value in typed.items() if key not in RUN_KEYS}
        typed["schemes"] = list(dict.fromkeys(scheme.reference for scheme in self.schemes))
        typed.pop("region_points", None)
        if self.config.channel.path:
            typed["channel.path"] = [str(Path(p).absolute()) for p in self.config.channel.path]
        if realization is not None:
            own = [scheme.reference for scheme in self.schemes if scheme.name == owner]
            typed |= {"first_realization": realization, "realizations": 1}
            typed |= {"schemes": own or ["nonlinear"], "certify": owner == CERTIFICATE}
            typed.pop("precision", None)
        typed |= {"debug": True, "out": str(self.out / "replay")}
        return shlex.join(["tagwave", *(f"{k}={spelled(v)}" for k, v in typed.items())])


def plan_points(request: Request) -> list[Point]:
    """Every point of a request, checked before any of them is computed."""
    sources, points = Sources(), {}
    for settings in request.expand():
        point = _checked_point(compose_config(settings), settings, sources)
        points[point.name] = point
    return list(points.values())


def _checked_point(config: Config, given: Mapping[str, object], sources: Sources) -> Point:
    require_count("n_tags", config.n_tags, MAX_TAGS)
    require_count("n_tones", config.n_tones, MAX_TONES)
    require_count("realizations", config.realizations, MAX_REALIZATIONS)
    require_count("first_realization", config.first_realization, MAX_SEED // 2, least=0)
    require_count("seed", config.seed, MAX_SEED, least=0)
    require_choice("store", config.store, ("full", "scalars"))
    if config.region_points:
        require_count("region_points", config.region_points, MAX_REGION_POINTS, least=2)
    if config.precision is not None:
        require_number("precision", config.precision, above=0, most=0.5)
    if config.n_jobs not in (None, -1):
        require_count("n_jobs", config.n_jobs, MAX_JOBS)
    if config.parallel.address and config.parallel.name != "dask":
        raise InputError("parallel.address needs parallel=dask. Add that, or leave it out.")

    config, source = sources.open(config, given)
    n_tags, n_tones = config.n_tags, config.n_tones
    require_count("n_tones", n_tones, MAX_TONES)
    point = Point(config, source, load_schemes(config.schemes, n_tags, n_tones))
    point.scenario.check(n_tags)
    offsets_db = config.channel.path_loss_offsets_db
    require_per_tag("channel.path_loss_offsets_db", offsets_db, n_tags, least=-100, most=100)
    if point.options.solver == "mosek":
        choose_solver("mosek")
    if config.certify:
        require_certifiable(n_tags, n_tones, config.interference)
    return point
