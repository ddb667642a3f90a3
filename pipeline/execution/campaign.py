"""Bring every point of a run up to its draws, computing only what is not stored."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

from tagwave.core.support.messages import log
from tagwave.pipeline.execution.fanout import Workers
from tagwave.pipeline.execution.precision import first_goal, next_goal
from tagwave.pipeline.settings.points import Point
from tagwave.pipeline.stages.tasks import Task, missing_tasks, wanted_columns
from tagwave.pipeline.store.point_store import PointStore
from tagwave.pipeline.store.reading import Header
from tagwave.pipeline.support.console import Progress


@dataclass
class Outcome:
    """How far one point has come."""

    point: Point
    goal: int
    """The draws that it needs, as far as is known."""
    header: Header | None = None
    error: str | None = None
    """Why it could not be finished."""

    def is_complete(self) -> bool:
        config, counts = self.point.config, self.header.counts if self.header else {}
        wanted = wanted_columns(self.point.schemes, config.certify, config.store)
        return all(counts.get(column, 0) >= self.goal for column in wanted)

    def raise_goal(self) -> bool:
        """With the goal's draws stored, set the next goal. False if there is none."""
        if self.header is None or self.error:
            return False
        previous, self.goal = self.goal, next_goal(self.point, self.header, self.goal)
        return self.goal > previous


def run_campaign(points: Sequence[Point]) -> list[Outcome]:
    outcomes = [Outcome(point, first_goal(point.config)) for point in points]
    unfinished, computed = outcomes, False
    with closing(Workers(points[0].config)) as workers:
        # Without `precision` there is one round. With it, each goal is larger, up to the cap.
        while unfinished:
            computed |= _run_round(unfinished, workers)
            unfinished = [outcome for outcome in unfinished if outcome.raise_goal()]
    if not computed:
        log.info("Everything was stored already, so nothing was computed.")
    return outcomes


def stored_outcome(point: Point, error: str) -> Outcome:
    """What other processes have finished of a point. If that is not all, it failed with `error`."""
    outcome = Outcome(point, first_goal(point.config), PointStore(point).merge())
    while outcome.is_complete():
        if not outcome.raise_goal():
            return outcome
    outcome.error = error
    return outcome


def _run_round(outcomes: Sequence[Outcome], workers: Workers) -> bool:
    """Compute up to each point's goal. Returns whether anything was missing."""
    tasks: list[Task] = []
    for outcome in outcomes:
        store = PointStore(outcome.point)
        held = store.stored_parts()
        missing = list(missing_tasks(outcome.point, outcome.goal, held.spans(), workers.count))
        outcome.header = store.merge() if held.chunks and not missing else held.header
        tasks += missing
    if not tasks:
        return False

    by_name = {outcome.point.name: outcome for outcome in outcomes}
    left = Counter(task.point.name for task in tasks)
    workers.prepare()
    progress = Progress(sum(len(task.draws) for task in tasks), sum(task.cost for task in tasks))
    with closing(progress), closing(workers.run(tasks)) as results:
        for task, result in results:
            outcome, store = by_name[task.point.name], PointStore(task.point)
            if isinstance(result, str):
                outcome.error = result
            else:
                store.keep(result)
            progress.advance(len(task.draws), task.cost)
            left[task.point.name] -= 1
            if not left[task.point.name]:
                outcome.header = store.merge()
                if not (outcome.error or outcome.is_complete()):
                    outcome.error = "some of its stored draws were damaged or removed meanwhile"
    return True
