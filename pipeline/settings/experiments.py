"""Experiment files. The shipped ones and a user's own are read in the same way."""

from collections.abc import Iterator
from contextlib import contextmanager
from glob import has_magic
from pathlib import Path
from typing import Any

from tagwave.core.support.checks import require_choice
from tagwave.core.support.errors import InputError
from tagwave.pipeline.settings.figures import FIGURES
from tagwave.pipeline.settings.request import Request, require_key, require_sweepable
from tagwave.pipeline.settings.schema import CONF, flatten, shipped
from tagwave.pipeline.settings.user_yaml import read_yaml
from tagwave.pipeline.settings.values import parse_values

YAML_SUFFIXES = (".yaml", ".yml")


def find_yaml(group: str, name: str) -> Path:
    """A shipped file of the group by name, or else the user's, with or without its suffix."""
    known = shipped(group)
    if name.lower() in known:
        return known[name.lower()]
    for suffix in ("", *YAML_SUFFIXES):
        try:
            if (path := Path(name + suffix).expanduser()).is_file():
                return path
        except (OSError, ValueError, RuntimeError):
            break
    raise InputError(
        f"There is no {group} {name!r}. Give the path of a YAML file, or one of: "
        f"{', '.join(known)}."
    )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any refusal of its contents."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def read_experiment(name: str) -> Request:
    path = find_yaml("experiment", name)
    settings = read_yaml(path)
    with naming(path):
        settings.pop("about", None)
        request = Request(name=path.stem, figure=settings.pop("figure", "auto"))
        require_choice("figure", request.figure, FIGURES)
        sweep, points = settings.pop("sweep", {}), settings.pop("points", [{}])
        values = {"out": f"outputs/{path.stem}"} | _choices(settings.pop("defaults", []))
        for key, value in (values | flatten(settings)).items():
            if key.startswith(("hydra/", "hydra.")):
                request.hydra.append(f"{key}={value}")
            else:
                request.set(key, [_found_near(path, key, value)])
        if not isinstance(sweep, dict):
            raise InputError("sweep is not a mapping. Under it write lines like 'n_tags: [1, 4]'.")
        for key, swept in flatten(sweep).items():
            listed = swept if isinstance(swept, list) else [swept]
            if isinstance(swept, str) and swept.startswith("range("):
                require_key(key)
                listed = parse_values(key, swept)
            request.set(key, [_found_near(path, key, value) for value in listed])
        if not (points and isinstance(points, list) and all(isinstance(p, dict) for p in points)):
            raise InputError("points is not a list of lines like '- {n_tags: 4, n_tones: 8}'.")
        request.points = [
            {key: _found_near(path, key, value) for key, value in flatten(point).items()}
            for point in points
        ]
        for key in {key for point in request.points for key in point}:
            require_key(key)
            require_sweepable(key)
    return request


def _choices(defaults: object) -> dict[str, Any]:
    """The group choices in a Hydra defaults list, such as `- override /channel: file`."""
    entries = defaults if isinstance(defaults, list) else [defaults]
    choices: dict[str, Any] = {}
    for entry in entries:
        if isinstance(entry, dict):
            choices |= {key.split()[-1].lstrip("/"): value for key, value in entry.items() if key}
        elif entry != "_self_":
            raise InputError(f"defaults lists {entry!r}, which is not included. Copy its settings.")
    return choices


def _found_near(experiment: Path, key: str, value: Any) -> Any:
    """Look for an input file beside the experiment first, so that it runs from any folder."""
    if isinstance(value, list):
        return [_found_near(experiment, key, item) for item in value]
    if key not in ("channel", "channel.path", "schemes") or not isinstance(value, str):
        return value
    if key != "channel.path" and value.lower() in shipped(key.removesuffix("s")):
        return value
    suffixes = ("",) if key == "channel.path" else ("", *YAML_SUFFIXES)
    # The last place serves a copy of a shipped experiment.
    folder, portable = experiment.absolute().parent, value.replace("\\", "/")
    for near in (folder / value, folder / portable, CONF / "experiment" / portable):
        try:
            if has_magic(value) or any(Path(f"{near}{end}").exists() for end in suffixes):
                return str(near)
        except (OSError, ValueError):
            break
    return value
