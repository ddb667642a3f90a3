"""Cut what a point still lacks into chunks. The cuts change no number, only the speed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, pairwise

import numpy as np

from tagwave.core.steps.job import Job
from tagwave.pipeline.settings.points import Point
from tagwave.pipeline.settings.schemes import StoredScheme
from tagwave.pipeline.store.layout import LARGE, PER_SCHEME, SHARED, Column

# Long enough that storing a chunk costs little, and short enough to lose little to a kill.
CHUNK_SECONDS = 0.3
# Shorter chunks are not worth cutting for the sake of an idle worker.
SHORTEST_CHUNK_SECONDS = 0.03

Spans = Mapping[Column, list[range]]


@dataclass(frozen=True)
class Task:
    point: Point
    draws: range
    """Realization indices."""
    schemes: tuple[StoredScheme, ...]
    certify: bool

    @property
    def job(self) -> Job:
        config = self.point.config
        return Job(config, config, self.schemes, self.certify, config.debug)

    @property
    def compiled(self) -> bool:
        """Whether it spends its time outside the GIL, so that threads can share it."""
        return not self.certify and all(scheme.method.batched for scheme in self.schemes)

    @property
    def cost(self) -> float:
        """Roughly its seconds on one core. It sizes chunks and weighs the progress bar."""
        k, n = self.point.config.n_tags, self.point.config.n_tones
        direct = 3e-5 + 1.2e-6 * k * n + 8e-6 * k * k
        seconds = sum(direct if s.method.batched else 0.02 + 3e-5 * n * n for s in self.schemes)
        if self.certify:
            seconds += 0.04 * (n / 8) ** 4
        return len(self.draws) * max(seconds, direct)


def wanted_columns(schemes: Sequence[StoredScheme], certify: bool, store: str) -> list[Column]:
    shared = ["forward", "backward", "max_min_sinr_db", *(["zdc_bound"] if certify else [])]
    columns = [Column(name, SHARED) for name in shared]
    columns += [Column(name, scheme.name) for scheme in schemes for name in PER_SCHEME]
    return [column for column in columns if store == "full" or column.variable not in LARGE]


def missing_work(point: Point, n_draws: int, held: Spans, again: Spans) -> Iterator[Task]:
    """What completes the first `n_draws` rows, in stretches that are yet to be cut.

    `held` has the rows that each column holds, and `again` those to compute nevertheless.
    """
    config = point.config
    known = chain(*held.values(), *again.values())
    ends = {end for rows in known for end in (rows.start, rows.stop)}
    edges = np.array(sorted({0, n_draws} | {end for end in ends if end < n_draws}))
    wanted = wanted_columns(point.schemes, config.certify, config.store)
    lacking = np.ones((len(edges) - 1, len(wanted)), bool)
    for i, column in enumerate(wanted):
        for spans, lack in ((held, False), (again, True)):
            for rows in spans.get(column, []):
                lacking[slice(*np.searchsorted(edges, [rows.start, rows.stop])), i] = lack

    stretches = zip(pairwise(edges.tolist()), map(tuple, lacking), strict=True)
    for lacks, alike in groupby(stretches, key=lambda stretch: stretch[1]):
        bounds = [config.first_realization + edge for pair, _ in alike for edge in pair]
        if columns := [column for column, lack in zip(wanted, lacks, strict=True) if lack]:
            owners = {column.scheme for column in columns}
            schemes = tuple(scheme for scheme in point.schemes if scheme.name in owners)
            certify = Column("zdc_bound", SHARED) in columns
            yield Task(point, range(bounds[0], bounds[-1]), schemes, certify)


def cut(whole: Task, workers: int) -> Iterator[Task]:
    """The chunks, one at a time: a long run has too many to list."""
    seconds = min(CHUNK_SECONDS, max(whole.cost / (2 * workers), SHORTEST_CHUNK_SECONDS))
    n_chunks = min(len(whole.draws), int(np.ceil(whole.cost / seconds)))
    for i in range(n_chunks):
        first, last = (len(whole.draws) * edge // n_chunks for edge in (i, i + 1))
        yield replace(whole, draws=whole.draws[first:last])
