"""A point: one fully checked set of settings, whose results share one file."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tagwave.core.paper.conic import choose_solver
from tagwave.core.schemes import check_certificate
from tagwave.core.support.settings import Role, check_settings
from tagwave.pipeline.settings.composing import compose_config
from tagwave.pipeline.settings.request import Request
from tagwave.pipeline.settings.schema import (
    DEFAULTS,
    POINT_KEYS,
    Config,
    flatten,
    keys_with,
)
from tagwave.pipeline.settings.schemes import Schemes, StoredScheme
from tagwave.pipeline.settings.sources import Source, Sources, short_hash
from tagwave.pipeline.support.spelling import spelled

# The owner of a failed certificate, where a failed design has its scheme's name.
CERTIFICATE = "(certificate)"


@dataclass(frozen=True)
class Point:
    config: Config
    source: Source
    schemes: tuple[StoredScheme, ...]

    @property
    def out(self) -> Path:
        return Path(self.config.out).expanduser()

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Everything that decides the numbers. The channel's label stands for its own keys."""
        flat = flatten(asdict(self.config)) | {"channel": self.source.label}
        return {key: flat[key] for key in keys_with(Role.RESULT, Role.METHOD)}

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
        typed = {key: value for key, value in typed.items() if key not in keys_with(Role.RUN)}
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
    config, source = sources.open(config, given)
    config.check(config.n_tags)
    check_settings(config.channel, "channel.", config.n_tags)
    point = Point(config, source, Schemes().load(config, {}))
    if config.solver == "mosek":
        choose_solver("mosek")
    if config.certify:
        check_certificate(config, config.size)
    return point
