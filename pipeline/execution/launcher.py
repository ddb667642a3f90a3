"""Spread a sweep's points over jobs with a Hydra launcher. The jobs share the results folder."""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig

from tagwave.core.support.messages import log
from tagwave.pipeline.execution.campaign import Outcome, run_campaign, stored_outcome
from tagwave.pipeline.execution.children import exit_with, shielded
from tagwave.pipeline.execution.fanout import compile_kernels, count_workers
from tagwave.pipeline.settings.composing import own_hydra
from tagwave.pipeline.settings.points import Point
from tagwave.pipeline.store.point_store import WORK_FOLDER


@dataclass(frozen=True)
class _Jobs:
    """Hydra's task function. The launcher pickles it, and tells each job its number."""

    shares: list[list[Point]]
    parent: int | None
    """The process to end with, for jobs on its machine."""

    def __call__(self, config: DictConfig) -> None:
        if self.parent:
            exit_with(self.parent)
        for outcome in run_campaign(self.shares[config.job]):
            if outcome.error:
                raise RuntimeError(outcome.error)


def launch(points: Sequence[Point], config: DictConfig) -> list[Outcome]:
    """Run the unfinished points as jobs, wait for them, and report what they stored."""
    logs = points[0].out.absolute() / WORK_FOLDER / "jobs"
    reason = "its job ended early"
    local = config.hydra.launcher._target_.endswith("LocalLauncher")
    with own_hydra():
        config.hydra.sweep.dir = str(logs).replace("${", r"\${")
        unfinished = [point for point in points if stored_outcome(point, reason).error]
        if shares := _shares(unfinished, config.hydra.launcher.cpus_per_task or 1, local):
            compile_kernels()
            log.info(f"Submitting {len(shares)} job(s). Their logs are in {logs}.")
            context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks())
            task = _Jobs(shares, os.getpid() if local else None)
            launcher = Plugins.instance().instantiate_launcher(context, task, config)
            folder = "hydra.sweep.dir='{}'".format(config.hydra.sweep.dir.replace("'", r"\'"))
            if error := _wait(launcher, [[f"+job={i}", folder] for i in range(len(shares))], local):
                reason = f"{reason}: {error}"
    return [stored_outcome(point, f"{reason} (see {logs})") for point in points]


def _wait(launcher: Launcher, jobs: list[list[str]], local: bool) -> str | None:
    """Launch the jobs and wait. Returns the first line of the error, if the launcher had one."""
    errors = []

    def submit() -> None:
        try:
            launcher.launch(jobs, 0)
        except Exception as error:
            errors.append(f"{error}".strip().partition("\n")[0] or repr(error))

    # On a thread, so that this one hears Ctrl-C while the jobs' processes do not.
    waiting = threading.Thread(target=submit, daemon=True)
    with shielded():
        waiting.start()
    try:
        waiting.join()
    except BaseException:
        if not local:
            log.info("The submitted jobs go on, and store their results. `scancel` stops them.")
        raise
    return errors[0] if errors else None


def _shares(points: Sequence[Point], cores: int, local: bool) -> list[list[Point]]:
    """Each job's points, set to use just the cores that the job was given."""
    if not points:
        return []
    n_jobs = len(points)
    if local:
        # That launcher starts all its jobs at once, however few cores there are.
        n_jobs = min(n_jobs, max(1, count_workers(points[0].config) // cores))
    placed = [
        replace(point, config=replace(point.config, n_jobs=cores, out=str(point.out.absolute())))
        for point in points
    ]
    return [placed[job::n_jobs] for job in range(n_jobs)]
