"""Spread a sweep's points over jobs with a Hydra launcher. The jobs share the results folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from hydra import compose, initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import HydraContext
from omegaconf import DictConfig

from tagwave.core.errors import InputError
from tagwave.pipeline.campaign import Outcome, run_campaign, stored_outcome
from tagwave.pipeline.console import say
from tagwave.pipeline.fanout import compile_kernels, count_workers
from tagwave.pipeline.points import Point
from tagwave.pipeline.store.point_store import WORK_FOLDER


@dataclass(frozen=True)
class _Jobs:
    """Hydra's task function. The launcher pickles it, and tells each job its number."""

    shares: list[list[Point]]

    def __call__(self, config: DictConfig) -> None:
        for outcome in run_campaign(self.shares[config.job]):
            if outcome.error:
                raise RuntimeError(outcome.error)


def launch(points: Sequence[Point], overrides: Sequence[str]) -> list[Outcome]:
    """Run the unfinished points as jobs, wait for them, and report what they stored."""
    from hydra._internal.callbacks import Callbacks

    logs = points[0].out.absolute() / WORK_FOLDER / "jobs"
    reason = "its job ended early"
    with initialize_config_module("tagwave.conf", version_base="1.3"):
        config = _launcher_config(overrides)
        if "cpus_per_task" not in config.hydra.launcher:
            return run_campaign(points)
        config.hydra.sweep.dir = str(logs).replace("${", r"\${")
        unfinished = [point for point in points if stored_outcome(point, reason).error]
        if shares := _shares(unfinished, config.hydra.launcher):
            compile_kernels()
            say(f"Submitting {len(shares)} job(s). Their logs are in {logs}.")
            context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks())
            launcher = Plugins.instance().instantiate_launcher(context, _Jobs(shares), config)
            folder = "hydra.sweep.dir='{}'".format(config.hydra.sweep.dir.replace("'", r"\'"))
            try:
                launcher.launch([[f"+job={i}", folder] for i in range(len(shares))], 0)
            except Exception as error:
                reason = f"{reason}: {str(error).strip().splitlines()[0]}"
    return [stored_outcome(point, f"{reason} (see {logs})") for point in points]


def _launcher_config(overrides: Sequence[str]) -> DictConfig:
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
        return compose("config", words, return_hydra_config=True)
    except HydraException as error:
        raise InputError(
            f"{str(error).strip().splitlines()[0].rstrip('.')}. Give hydra/launcher=submitit_slurm "
            "or submitit_local, and settings such as hydra.launcher.timeout_min=120."
        ) from error


def _shares(points: Sequence[Point], launcher: Any) -> list[list[Point]]:
    """Each job's points, set to use just the cores that the job was given."""
    if not points:
        return []
    cores, n_jobs = launcher.cpus_per_task or 1, len(points)
    if launcher._target_.endswith("LocalLauncher"):
        # It starts all its jobs at once, however few cores there are.
        n_jobs = min(n_jobs, max(1, count_workers(points[0].config) // cores))
    placed = [
        replace(point, config=replace(point.config, n_jobs=cores, out=str(point.out.absolute())))
        for point in points
    ]
    return [placed[job::n_jobs] for job in range(n_jobs)]
