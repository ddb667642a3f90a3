"""The five stages that take a chunk of draws from a seed to stored columns."""

from tagwave.pipeline.stages.aggregation import aggregate
from tagwave.pipeline.stages.channel_draw import draw
from tagwave.pipeline.stages.extraction import extract
from tagwave.pipeline.stages.feasibility import check_feasibility
from tagwave.pipeline.stages.optimisation import optimise
from tagwave.pipeline.stages.tasks import Task
from tagwave.pipeline.store.chunks import Chunk


def run_stages(task: Task) -> Chunk:
    forward, backward = draw(task.point, task.draws)
    shared, ledgers = check_feasibility(task, forward, backward)
    for ledger in ledgers:
        matrices = optimise(ledger, task.point.options)
        extract(ledger, matrices)
    return aggregate(task, forward, backward, shared, ledgers)
