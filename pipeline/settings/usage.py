"""The text of `tagwave --help`."""

from tagwave.pipeline.settings.schema import KEYS, shipped
from tagwave.pipeline.settings.user_yaml import read_yaml
from tagwave.pipeline.support.spelling import spelled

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


def usage() -> str:
    keys = {f"{name}={spelled(key.default)}": key.rules.help for name, key in KEYS.items()}
    sections = {"Keys, with their defaults": keys}
    for group in ("scheme", "experiment"):
        about = {name: read_yaml(path)["about"] for name, path in shipped(group).items()}
        sections[f"{group.capitalize()}s"] = about
    blocks = [USAGE]
    for title, lines in sections.items():
        width = max(map(len, lines))
        blocks.append("\n".join([title, *(f"  {k:<{width}}  {v}" for k, v in lines.items())]))
    return "\n\n".join(blocks)
