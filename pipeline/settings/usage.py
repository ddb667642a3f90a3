"""The text of `tagwave --help`."""

from typing import Any

from tagwave.pipeline.readers.user_yaml import read_yaml
from tagwave.pipeline.settings.schema import DEFAULTS, MEANINGS, shipped

USAGE = """\
tagwave designs multisine waveforms for backscatter tags, over many fading channels.

Usage
  tagwave n_tags=4 n_tones=16 realizations=1000     one point
  tagwave -m n_tags=1,4,6 'schemes=[nonlinear,linear]'
                                                    a sweep
  tagwave experiment=fig8                           a study below, or your own YAML file
  tagwave -m n_tones=8,16 hydra/launcher=submitit_slurm
                                                    a sweep on SLURM
  tagwave report FOLDER                             redraw the table and figures
  tagwave export FOLDER FILE                        the summary as .csv, .tex or .mat
  tagwave waveform FOLDER                           one draw's tone weights and IQ samples
  tagwave --version

Run a command again to resume or extend it: only what is missing is computed."""


def spelled(value: Any) -> str:
    """A value as it is typed on the command line."""
    if isinstance(value, list):
        items = (repr(x) if isinstance(x, str) and "," in x else spelled(x) for x in value)
        return f"[{','.join(items)}]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, float) and float(f"{value:g}") == value:
        return f"{value:g}"
    return str(value)


def usage() -> str:
    keys = {f"{key}={spelled(DEFAULTS[key])}": meaning for key, meaning in MEANINGS.items()}
    sections = {"Keys, with their defaults": keys}
    for group in ("scheme", "experiment"):
        about = {name: read_yaml(path)["about"] for name, path in shipped(group).items()}
        sections[f"{group.capitalize()}s"] = about
    blocks = [USAGE]
    for title, lines in sections.items():
        width = max(map(len, lines))
        blocks.append("\n".join([title, *(f"  {k:<{width}}  {v}" for k, v in lines.items())]))
    return "\n\n".join(blocks)
