"""One point's results: what is there, keeping a new chunk, and folding chunks into the file.

A chunk is deleted only after the file that holds it is safely on disk, and every change is a
rename. A lock is held only while reading or writing, never while computing: two runs on one
point may repeat each other's work, but they get the same numbers and lose none.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from filelock import FileLock
from numpy.typing import NDArray

from tagwave.core.support.errors import InputError
from tagwave.core.support.messages import log
from tagwave.pipeline.settings.points import CERTIFICATE, Point
from tagwave.pipeline.store.chunks import SUFFIX, Chunk, ChunkFile, open_chunk, write_chunk
from tagwave.pipeline.store.layout import SHARED, Column
from tagwave.pipeline.store.reading import DamagedError, Header, read_blocks, read_header
from tagwave.pipeline.store.writing import write_point
from tagwave.pipeline.support.atomic import UNFINISHED, flush_to_disk, replacing

WORK_FOLDER = ".work"


@dataclass(frozen=True)
class StoredParts:
    header: Header | None
    chunks: list[ChunkFile]

    @property
    def parts(self) -> list[Header | ChunkFile]:
        return [self.header, *self.chunks] if self.header else [*self.chunks]

    def spans(self) -> dict[Column, list[range]]:
        """The rows that each column has, in the order of their first rows."""
        counts = self.header.counts if self.header else {}
        spans = {column: [range(count)] for column, count in counts.items()}
        for chunk in self.chunks:
            for column in chunk.columns:
                spans.setdefault(column, []).append(chunk.rows)
        return spans


class PointStore:
    def __init__(self, point: Point) -> None:
        self.point = point
        self.path = point.out / f"{point.name}.nc"
        self._work = point.out / WORK_FOLDER / point.name

    def stored_parts(self) -> StoredParts:
        """What is stored and sound. Anything damaged is put aside, to be computed again."""
        with self._locked():
            return self._stored_parts()

    def keep(self, chunk: Chunk) -> None:
        path = self._work / f"{chunk.first}-{uuid.uuid4().hex[:8]}{SUFFIX}"
        with self._locked(), replacing(path) as temporary:
            write_chunk(temporary, chunk)

    def merge(self) -> Header | None:
        """Fold in the chunks that extend a column without a gap. Returns the file's header."""
        with self._locked():
            held = self._stored_parts()
            counts = {column: _unbroken(spans) for column, spans in held.spans().items()}
            counts = {column: count for column, count in counts.items() if count}
            if counts != (held.header.counts if held.header else {}):
                owners = {column.scheme for column in counts}
                # The asked-for order, where the file has none yet, whichever chunk came first.
                order = [*(held.header.definitions if held.header else ()), *self._asked()]
                known = {k: v for part in held.parts for k, v in part.definitions.items()}
                definitions = {name: known[name] for name in (*order, *known) if name in owners}
                failures, blocks = self._failures(held, counts), _blocks(held, counts)
                with replacing(self.path, scratch=self._work) as temporary:
                    write_point(temporary, self.point, counts, definitions, failures, blocks)
                    flush_to_disk(temporary)
            for chunk in held.chunks:
                if all(chunk.rows.stop <= counts.get(column, 0) for column in chunk.columns):
                    chunk.path.unlink()
            return read_header(self.path) if counts else None

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self._work.mkdir(parents=True, exist_ok=True)
        with FileLock(self._work / "lock"):
            yield

    def _asked(self) -> dict[str, str]:
        return {scheme.name: scheme.definition for scheme in self.point.schemes}

    def _stored_parts(self) -> StoredParts:
        # Writers hold the lock, so these were left by one that died.
        for leftover in self._work.glob(f".*{UNFINISHED}"):
            leftover.unlink()
        chunks = []
        for path in self._work.glob(f"*{SUFFIX}"):
            if chunk := open_chunk(path):
                chunks.append(chunk)
            else:
                log.warning(f"the chunk {path} is damaged. Its draws will be computed again.")
                path.unlink()
        held = StoredParts(self._sound_header(), sorted(chunks, key=lambda chunk: chunk.rows.start))
        for part in held.parts:
            for name, definition in self._asked().items():
                if part.definitions.get(name, definition) != definition:
                    raise InputError(
                        f"{self.point.out} holds results of another scheme named {name}: its YAML "
                        "or its code has changed. Rename the scheme's file, or set another out."
                    )
        return held

    def _sound_header(self) -> Header | None:
        if not self.path.exists():
            return None
        try:
            header = read_header(self.path)
            for _ in read_blocks(header):
                pass
            if all(self.point.settings.get(k, v) == v for k, v in header.settings.items()):
                return header
        except DamagedError:
            pass
        aside = self.path.replace(f"{self.path}.{uuid.uuid4().hex[:8]}.damaged")
        log.warning(f"a result is damaged and will be computed again. It is now {aside}.")
        return None

    def _failures(self, held: StoredParts, counts: dict[Column, int]) -> list[dict[str, Any]]:
        """The failed draws within the merged columns, grouped by scheme and reason."""
        grouped: dict[tuple[str, str], list[int]] = {}
        replays = held.header.replays if held.header else {}
        for owner, draw, reason in sorted({f for part in held.parts for f in part.failures}):
            column = Column("zdc_bound", SHARED) if owner == CERTIFICATE else Column("zdc", owner)
            if draw - self.point.config.first_realization < counts.get(column, 0):
                grouped.setdefault((owner, reason), []).append(draw)
        return [
            {
                "scheme": owner,
                "reason": reason,
                "realizations": draws,
                "replay": replays.get((owner, reason)) or self.point.replay(owner, draws[0]),
            }
            for (owner, reason), draws in grouped.items()
        ]


def _unbroken(spans: list[range]) -> int:
    """How far sorted spans reach from row 0 without a gap."""
    reach = 0
    for span in spans:
        if span.start <= reach:
            reach = max(reach, span.stop)
    return reach


def _blocks(
    held: StoredParts, counts: dict[Column, int]
) -> Iterator[tuple[Column, int, NDArray[Any]]]:
    if held.header:
        yield from read_blocks(held.header)
    for chunk in held.chunks:
        for column, values in chunk.read().items():
            if chunk.rows.stop <= counts.get(column, 0):
                yield column, chunk.rows.start, values
