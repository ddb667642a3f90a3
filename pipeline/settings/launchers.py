"""The submitit launcher that a command names, if it names one."""

import sys
from typing import TYPE_CHECKING

from tagwave.core.support.errors import InputError

if TYPE_CHECKING:
    from omegaconf import DictConfig


def refuse_on_windows() -> None:
    """submitit steers its jobs with signals that Windows lacks."""
    if sys.platform == "win32":
        raise InputError(
            "The submitit launchers do not run on Windows. Leave hydra/launcher out to use this "
            "machine's cores, or submit from the cluster's login node."
        )


def launcher_config(config: "DictConfig | None") -> "DictConfig | None":
    """Hydra's whole config for a submitit launcher, or None if the points run here."""
    if config is None or "cpus_per_task" not in config.hydra.launcher:
        return None
    refuse_on_windows()
    import submitit

    is_slurm = config.hydra.launcher._target_.endswith("SlurmLauncher")
    if is_slurm and submitit.SlurmExecutor.affinity() < 0:
        raise InputError(
            "SLURM's commands are not on this machine's PATH. Run on a login node, or try "
            "hydra/launcher=submitit_local."
        )
    return config
