"""Spread a sweep's points over jobs with a Hydra launcher. The jobs share the results folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from tagwave.pipeline.campaign import Outcome, run_campaign, stored_outcome
from tagwave.pipeline.console import say
from tagwave.pipeline.fanout import compile_kernels, count_workers
from tagwave.pipeline.points import Point
from tagwave.pipeline.settings.composing import own_hydra
from tagwave.pipeline.store.point_store import WORK_FOLDER


@dataclass(frozen=True)
class _Jobs:
    """Hydra's task function. The launcher pickles it, and tells each job its number."""

    shares: list[list[Point]]

    def __call__(self, config: DictConfig) -> None:
        for outcome in run_campaign(self.shares[config.job]):
            if outcome.error:
                raise RuntimeError(outcome.error)


def launch(points: Sequence[Point], config: DictConfig) -> list[Outcome]:
    """Run the unfinished points as jobs, wait for them, and report what they stored."""
    logs = points[0].out.absolute() / WORK_FOLDER / "jobs"
    reason = "its job ended early"
    with own_hydra():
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
