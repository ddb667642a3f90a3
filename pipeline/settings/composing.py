"""Compose Hydra's config groups with one point's settings into a typed `Config`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from hydra import initialize_config_module
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra

from tagwave.core.support.checks import require_choice
from tagwave.core.support.errors import InputError
from tagwave.core.support.settings import build
from tagwave.pipeline.settings.experiments import find_yaml, naming
from tagwave.pipeline.settings.schema import KEYS, PROFILE_KEYS, Config, flatten, shipped
from tagwave.pipeline.settings.user_yaml import read_yaml

ConfigStore.instance().store(name="schema", node=asdict(Config()))

_WANTED = {
    int: "a whole number",
    float: "a number, with a point for decimals",
    bool: "true or false",
    str: "one word or path",
}


def compose_config(settings: dict[str, Any]) -> Config:
    """The defaults with these settings in place. A value of the wrong type is refused."""
    settings = _with_profile(settings)
    typed = {KEYS[key].name: _typed(key, value) for key, value in settings.items()}
    return build(Config, typed)


@contextmanager
def own_hydra() -> Iterator[None]:
    """Hydra on tagwave's configs. A caller that is a Hydra application gets its own back after."""
    callers, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None
    try:
        with initialize_config_module("tagwave.conf", version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers


def _with_profile(settings: dict[str, Any]) -> dict[str, Any]:
    """Check the group choices, and read a user's delay profile if `channel` names one."""
    if "parallel" in settings:
        require_choice("parallel", settings["parallel"], shipped("parallel"))
    if "channel" not in settings:
        return settings
    name = str(settings["channel"])
    if name.lower() in shipped("channel"):
        return settings | {"channel": name.lower()}
    if name.lower().endswith((".npz", ".mat", ".nc", ".csv", ".s2p")):
        raise InputError(f"channel is {name!r}. For a file, write channel=file channel.path={name}")
    path = find_yaml("channel", name)
    profile = flatten(read_yaml(path), "channel.")
    profile.pop("channel.about", None)
    with naming(path):
        for key, value in profile.items():
            if key not in PROFILE_KEYS:
                raise InputError(
                    f"{key.removeprefix('channel.')!r} is not part of a delay profile. "
                    "Give delays_ns, powers_db and optionally rice_k."
                )
            _typed(key, value)
    return profile | settings | {"channel": "profile"}


def _typed(key: str, value: Any) -> Any:
    """The value in the schema's type. OmegaConf alone would take 2 for true and 1,5 for text."""
    declared = KEYS[key]
    if value is None and declared.is_optional:
        return None
    if not declared.is_list:
        return _scalar(key, value, declared.kind)
    items = value if isinstance(value, list) else [value]
    return [_scalar(f"{key}[{i}]", item, declared.kind) for i, item in enumerate(items)]


def _scalar(key: str, value: Any, kind: type) -> Any:
    given = getattr(value, "text", value)  # Hydra wraps a quoted string
    if kind is bool:
        if str(given).lower() in ("true", "false"):
            return str(given).lower() == "true"
    elif isinstance(given, str | int | float) and not isinstance(given, bool):
        if kind is str:
            # Nothing that a user gives is an OmegaConf interpolation or its mark of a gap.
            if given != "???" and "\0" not in str(given):
                return str(given)
        else:
            try:
                number = given if isinstance(given, int) else float(given)
                if kind is float or number == int(number):
                    return kind(number)
            except (ValueError, OverflowError):
                pass
    shown = "empty" if given is None else repr(given)
    hint = " To try several, sweep it with -m or under `sweep`." if isinstance(given, list) else ""
    hint += " Interpolation is not supported." * ("${" in shown)
    raise InputError(f"{key} is {shown}. Give {_WANTED[kind]}.{hint}")
