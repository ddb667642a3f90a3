"""Check and compose the Hydra launcher that a command names."""

from collections.abc import Sequence

from hydra import compose
from hydra.errors import HydraException
from omegaconf import DictConfig

from tagwave.core.support.errors import InputError
from tagwave.pipeline.settings.composing import own_hydra


def launcher_config(overrides: Sequence[str]) -> DictConfig | None:
    """Hydra's whole config for a submitit launcher, or None if the points run here."""
    if not overrides:
        return None
    if any("submitit" in word for word in overrides):
        try:
            import submitit
        except ImportError as error:
            raise InputError(
                "This launcher is not installed. Install tagwave with its extra, as in "
                "pip install '.[slurm]'."
            ) from error
        if "hydra/launcher=submitit_slurm" in overrides and submitit.SlurmExecutor.affinity() < 0:
            raise InputError(
                "SLURM's commands are not on this machine's PATH. Run on a login node, or try "
                "hydra/launcher=submitit_local."
            )
    for word in overrides:
        if not word.startswith(("hydra/launcher=", "hydra.launcher.")):
            raise InputError(
                f"{word} is not used: of Hydra's own settings, only hydra/launcher and "
                "hydra.launcher.* are. Set out for the folder and n_jobs for the workers."
            )
    try:
        # '++' lets a launcher's free-form tables, such as additional_parameters, take new keys.
        words = [f"++{w}" if w.split("=")[0].count(".") > 2 else w for w in overrides]
        with own_hydra():
            config = compose("config", words, return_hydra_config=True)
    except HydraException as error:
        raise InputError(
            f"{str(error).strip().splitlines()[0].rstrip('.')}. Give hydra/launcher=submitit_slurm "
            "or submitit_local, and settings such as hydra.launcher.timeout_min=120."
        ) from error
    return config if "cpus_per_task" in config.hydra.launcher else None
