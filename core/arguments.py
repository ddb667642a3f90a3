"""From the arguments of the public functions to checked channels, settings and schemes."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from difflib import get_close_matches
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tagwave.core.methods import METHODS
from tagwave.core.model.channels import unit_power_warning
from tagwave.core.model.scenario import Scenario
from tagwave.core.schemes import FIELDS, Scheme, Size, make_scheme, shipped_schemes
from tagwave.core.support.checks import MAX_TAGS, MAX_TONES, require_choice, require_count
from tagwave.core.support.errors import InputError
from tagwave.core.support.messages import log
from tagwave.core.support.settings import describe_field

Function = TypeVar("Function", bound=Callable[..., Any])

# The channels mean nothing without these, so Python callers must state them.
REQUIRED = ("snr_db", "sinr_target_db")


def with_settings(*owners: type) -> Callable[[Function], Function]:
    """Show the owners' fields in place of `**settings`, in the signature and the docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *parameters, _ = signature.parameters.values()
        lines = []
        for owner in owners:
            for field in fields(owner):
                default = inspect.Parameter.empty
                if field.name not in REQUIRED:
                    default = getattr(owner(), field.name)
                kind = inspect.Parameter.KEYWORD_ONLY
                parameters.append(inspect.Parameter(field.name, kind, default=default))
                lines.append(describe_field(owner, field.name))
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        text = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = text.replace("{settings}", "\n    ".join(lines))
        return function

    return decorate


def split_settings(function: str, settings: Mapping[str, Any], *owners: type) -> list[Any]:
    """One of each dataclass, made from the keywords that are its fields."""
    known = {field.name: field for owner in owners for field in fields(owner)}
    for name in settings.keys() - known:
        hint = "".join(f" Did you mean {close}?" for close in get_close_matches(name, known, 1))
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}.{hint}")
    for name in REQUIRED:
        if name not in settings:
            raise TypeError(f"{function}() needs the keyword argument {name!r}.")
    for name, value in settings.items():
        kind = known[name].type
        if isinstance(kind, type) and is_dataclass(kind) and not isinstance(value, kind):
            raise InputError(f"{name} is {value!r}. Give a tagwave.core.{kind.__name__}.")
    return [
        owner(**{f.name: settings[f.name] for f in fields(owner) if f.name in settings})
        for owner in owners
    ]


def chosen_scheme(method: str | Callable[..., Any], choices: dict[str, str], n_tags: int) -> Scheme:
    """The scheme that `design`'s method and the other fields of a scheme describe."""
    if callable(method):
        return make_scheme(getattr(method, "__name__", "the method"), method, choices)
    if isinstance(method, str) and method in METHODS:
        return make_scheme(method, method, choices)
    slots = {s.name: s for scheme in shipped_schemes().values() for s in scheme.slots(n_tags)}
    if isinstance(method, str) and method in shipped_schemes().keys() - slots:
        raise InputError(
            f"{method} has a waveform for each tag's slot. Ask for one at a time, from "
            f"method='{method}_1' to '{method}_{n_tags}'."
        )
    require_choice("method", method, [*(METHODS | slots)])
    for key, value in choices.items():
        if value not in (FIELDS[key][0], getattr(slots[method], key, None)):
            raise InputError(
                f"{key} is {value!r}, but the scheme {method} sets its own. Leave {key} out, or "
                "name a method such as 'direct'."
            )
    return slots[method]


class GivenChannels:
    """A caller's channels, checked, as (realization, tag, tone)."""

    def __init__(self, forward: ArrayLike, backward: ArrayLike, scenario: Scenario) -> None:
        if backward is None:
            raise InputError(
                "backward is None. For a reciprocal link, give the forward channel twice."
            )
        try:
            ahead, back = (np.array(h, complex, ndmin=2, order="C") for h in (forward, backward))
        except (TypeError, ValueError) as error:
            message = "The channels are not arrays of numbers. Give (tag, tone) arrays."
            raise InputError(message) from error
        if ahead.ndim > 3 or ahead.shape != back.shape:
            raise InputError(
                f"forward has shape {ahead.shape} and backward {back.shape}. Give two arrays of "
                "the same shape: (tag, tone) for one draw, or (realization, tag, tone)."
            )
        self.is_batch = ahead.ndim > 2
        self.forward, self.backward = (ahead, back) if self.is_batch else (ahead[None], back[None])
        self.size = Size(*self.forward.shape[1:])
        if not len(self.forward):
            raise InputError("The channels hold no realization. Give at least one.")
        require_count("the number of tags", self.size.n_tags, MAX_TAGS)
        require_count("the number of tones", self.size.n_tones, MAX_TONES)
        if not (np.isfinite(ahead).all() and np.isfinite(back).all()):
            raise InputError("The channels hold NaN or infinity. Replace those entries.")
        scenario.check(self.size.n_tags)
        if warning := unit_power_warning(ahead, back):
            fix = "Divide each direction by its root mean square."
            log.warning(f"{warning} {fix}", extra={"once": "unit power"})
