"""A point: one fully checked set of settings, whose results share one file."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

from tagwave.core.paper.conic import choose_solver
from tagwave.core.schemes import check_certificate
from tagwave.core.support.messages import log
from tagwave.core.support.settings import Role, check_settings
from tagwave.pipeline.settings.finding import exists
from tagwave.pipeline.settings.own_channels import OwnChannel
from tagwave.pipeline.settings.request import AskedPoint, Request
from tagwave.pipeline.settings.schema import (
    DEFAULTS,
    KEYS,
    PATH_KEYS,
    POINT_KEYS,
    TARGET,
    Config,
    flatten,
    keys_with,
)
from tagwave.pipeline.settings.schemes import Schemes, StoredScheme
from tagwave.pipeline.settings.sources import Source, Sources, short_hash
from tagwave.pipeline.settings.typed import typed_config
from tagwave.pipeline.settings.user_code import UserCode
from tagwave.pipeline.settings.values import as_word

# The owner of a failed certificate, where a failed design has its scheme's name.
CERTIFICATE = "(certificate)"
_DECIDING, _OPTIONS = keys_with(Role.RESULT, Role.METHOD), keys_with(Role.METHOD)


@dataclass(frozen=True)
class Point:
    config: Config
    source: Source
    schemes: tuple[StoredScheme, ...]
    models: Mapping[str, UserCode] = field(default_factory=dict)
    """The user's code that stands for an option, by its group."""

    @property
    def out(self) -> Path:
        return Path(self.config.out).expanduser()

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Everything that decides the numbers. The channel's label stands for its files."""
        given = {key: attrgetter(KEYS[key].name)(self.config) for key in _DECIDING}
        given |= {"channel": self.source.label} | self._own_keys()
        read = given | {key: DEFAULTS[key] for key in self.unread_options()}
        # Release 0.1 named a result by these options too, and such a result is still extended.
        if read != given:
            former = self._name(given)
            if exists(self.out / f"{former}.nc") or any(self.out.glob(f".work/{former}/*-*")):
                return given
        return read

    @cached_property
    def name(self) -> str:
        """The file's stem. Defaults stay out of the hash, so that a new key renames nothing."""
        return self._name(self.settings)

    def unread_options(self) -> list[str]:
        """The options that are set, but that none of its schemes reads."""
        read = {key for scheme in self.schemes for key in scheme.method.reads}
        return [k for k in _OPTIONS if k not in read and getattr(self.config, k) != DEFAULTS[k]]

    def _name(self, settings: Mapping[str, Any]) -> str:
        defaults = DEFAULTS | {k: v for scheme in self.schemes for k, v in scheme.defaults.items()}
        changed = {
            # A user's own key has no declared type, yet 2 and 2.0 are one point.
            key: int(v) if key not in KEYS and isinstance(v, float) and v.is_integer() else v
            for key, v in settings.items()
            if key not in defaults or v != defaults[key]
        }
        k, n, snr, target = (settings[key] for key in POINT_KEYS)
        return f"K{k}_N{n}_snr{snr:g}_target{target:g}_{short_hash(changed)}"

    def _own_keys(self) -> dict[str, Any]:
        keys = {f"{g}.{k}": v for g, code in self.models.items() for k, v in code.keys.items()}
        return keys | {k: v for scheme in self.schemes for k, v in scheme.parameters.items()}

    def replay(self, owner: str | None = None, realization: int | None = None) -> str:
        """A command that repeats one draw of one scheme, or the whole point, with a traceback."""
        flat = flatten(asdict(self.config))
        typed = {k: v for k, v in flat.items() if k in POINT_KEYS or v != DEFAULTS[k]}
        for key in (*keys_with(Role.RUN), *self.models, "region_points"):
            typed.pop(key, None)
        for key in typed.keys() & PATH_KEYS:
            paths = typed[key] if isinstance(typed[key], list) else [typed[key]]
            typed[key] = [str(Path(path).absolute()) for path in paths]
            typed[key] = typed[key] if KEYS[key].is_list else typed[key][0]
        schemes = self.schemes
        if realization is not None:
            schemes = tuple(scheme for scheme in self.schemes if scheme.name == owner)
            typed |= {"first_realization": realization, "realizations": 1}
            typed |= {"certify": owner == CERTIFICATE}
            typed.pop("precision", None)
        typed["schemes"] = list(dict.fromkeys(s.reference for s in schemes)) or ["nonlinear"]
        typed |= {f"{group}.{TARGET}": code.target for group, code in self.models.items()}
        typed |= replace(self, schemes=schemes)._own_keys()
        typed |= {"debug": True, "out": str(self.out / "replay")}
        return shlex.join(["tagwave", *(as_word(key, value) for key, value in typed.items())])


def plan_points(request: Request) -> list[Point]:
    """Every point of a request, checked before any of them is computed."""
    sources, schemes = Sources(), Schemes(request.folders)
    points: dict[str, Point] = {}
    unread: dict[str, None] = {}
    for asked in request.points:
        point = _checked_point(asked, sources, schemes)
        unread |= dict.fromkeys(point.unread_options())
        points.setdefault(point.name, point)
    if unread:
        log.warning(
            f"No scheme of this run reads {' or '.join(unread)}, so "
            f"{'its value has' if len(unread) == 1 else 'their values have'} no effect."
        )
    return list(points.values())


def _checked_point(asked: AskedPoint, sources: Sources, schemes: Schemes) -> Point:
    config, source = sources.open(typed_config(asked.values), asked)
    config.check(config.n_tags)
    check_settings(config.channel, "channel.", config.n_tags)
    models = {"channel": source.code} if isinstance(source, OwnChannel) else {}
    point = Point(config, source, schemes.load(config, asked.own), models)
    if config.solver == "mosek" and "solver" not in point.unread_options():
        choose_solver("mosek")
    if config.certify:
        check_certificate(config, config.size)
    return point
