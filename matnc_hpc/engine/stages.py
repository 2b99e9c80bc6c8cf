"""The tasks of a slice, in order. Each starts when those before it have finished."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.program import AMPLITUDES, PIECES_WANTED, SERIAL, Program, Share, Walk
from matnc_kernels.records import TASK, cut_before

# A thread's own subtrees are handed out about this long at a time, where there are enough.
PIECE_SECONDS = 5e-4
MOST_PIECES = 1 << 20
# Nodes that share a segment's first step stay together, and each cut searches back for the first of
# them. So cuts that are much finer than such families only take time.
GROUPS_PER_FAMILY = 4
JOB_TASKS = 1024  # Python lists the next so many while the threads run these

Leaves = NDArray[np.int32]  # the first leaf of a range, and the one past its end


class Task(NamedTuple):
    """The fields of a `TASK` record, and its predicted time on one core."""

    first_segment: int
    end_segment: int
    first_node: int
    end_node: int
    source_origin: int
    target_origin: int
    groups: int
    chunks: int
    seconds: float

    @property
    def pieces(self) -> int:
        return self.groups * self.chunks


class Job(NamedTuple):
    """One call of the kernels, by each of some threads."""

    tasks: NDArray[Any]
    threads: int
    seconds: float  # predicted, for one core


def jobs_of(tasks: Iterable[Task], threads: int) -> Iterator[Job]:
    pending = iter(tasks)
    while some := list(islice(pending, JOB_TASKS)):
        busy = min(threads, max(task.pieces for task in some))
        yield Job(np.array([task[:-1] for task in some], TASK), busy, sum(t.seconds for t in some))


@dataclass(frozen=True, eq=False)
class SerialStage:
    """Walks that one thread runs, one after another."""

    segments: range
    walks: Sequence[Task]

    def parts(self) -> list[range]:
        return [self.segments]

    def tasks(self, end: int | None = None) -> Iterator[Task]:
        return iter(self.walks)


@dataclass(frozen=True, eq=False)
class ParallelStage:
    """One walk. Python goes depth first through the batches that all threads share."""

    segments: range
    shares: Sequence[Share]
    widths: Sequence[int]  # of its reuse tree
    program: Program

    def parts(self) -> list[range]:
        """The runs of segments that a task covers."""
        split = self.segments.start + sum(share.mode != AMPLITUDES for share in self.shares)
        shared = [range(number, number + 1) for number in range(self.segments.start, split)]
        return shared + [range(split, self.segments.stop)] * (split < self.segments.stop)

    def tasks(self, end: int | None = None) -> Iterator[Task]:
        """The tasks of the segments before `end`, or of all."""
        parts = [part for part in self.parts() if end is None or part.start < end]
        origins = [0] * len(parts)  # the node in slot 0 of each part's target
        leaves = self._first_leaves(self.program.records.segments[self.segments.start])[[0, -1]]
        stack = [self._fill(parts[0], leaves, 0, origins, 0)]
        while stack:
            item, depth = next(stack[-1], None), len(stack)
            if item is None:
                stack.pop()
            elif isinstance(item, Task):
                yield item
            elif depth < len(parts):
                stack.append(self._fill(parts[depth], item, origins[depth - 1], origins, depth))

    def _fill(
        self, part: range, leaves: Leaves, source_origin: int, origins: list[int], depth: int
    ) -> Iterator[Task | Leaves]:
        """The tasks of one part for a range of leaves, and the range of each batch that is full.

        A batch that is not full waits for the next range. So a batch of many small tensors can be
        made from one large parent after another.
        """
        record = self.program.records.segments[part.start]
        first_leaves = self._first_leaves(record)
        low, high = first_leaves.searchsorted(leaves).tolist()
        if part.stop == self.segments.stop:
            yield self._task(part, low, high, source_origin, 0)
        elif record["target"] == record["source"]:
            origins[depth] = source_origin
            yield self._task(part, low, high, source_origin, source_origin)
            yield leaves
        else:
            while low < high:
                full = origins[depth] + int(record["slots"])
                cut = cut_before(self.program.records.trie, record, full, 0, high)
                if cut > low:
                    yield self._task(part, low, cut, source_origin, origins[depth])
                low = cut
                if low < high or low == record["node_count"]:
                    yield first_leaves[[origins[depth], low]]
                    origins[depth] = low

    def _first_leaves(self, record: Any) -> NDArray[np.int32]:
        return self.program.records.trie[record["nodes"] :][: record["node_count"] + 1]

    def _task(self, part: range, low: int, high: int, source_origin: int, origin: int) -> Task:
        threads = self.program.machine.threads
        shares = self.shares[part.start - self.segments.start :][: len(part)]
        nodes = int(self.program.records.segments[part.start]["node_count"])
        seconds = sum(share.seconds for share in shares) * (high - low) / nodes
        pieces, chunks = PIECES_WANTED * threads, 1
        if shares[0].mode == AMPLITUDES:
            pieces = max(pieces, min(int(seconds / PIECE_SECONDS), MOST_PIECES))
        else:
            chunks = min(shares[0].segment.tiles, pieces)
        families = -(-self.widths[shares[0].segment.first_step] * (high - low) // nodes)
        groups = min(high - low, -(-pieces // chunks), GROUPS_PER_FAMILY * families)
        return Task(
            part.start, part.stop, low, high, source_origin, origin, groups, chunks, seconds
        )


Stage = SerialStage | ParallelStage


def stages_of(program: Program, walks: Sequence[Walk], first_segment: int) -> list[Stage]:
    numbered = []
    for walk in walks:
        numbered.append((range(first_segment, first_segment + len(walk.shares)), walk))
        first_segment += len(walk.shares)
    counts = program.records.segments["node_count"]
    stages: list[Stage] = []
    for serial, found in groupby(numbered, lambda item: item[1].shares[0].mode == SERIAL):
        run = list(found)
        if serial:
            tasks = [
                Task(own.start, own.stop, 0, counts[own.start], 0, 0, 1, 1, walk.seconds)
                for own, walk in run
            ]
            stages.append(SerialStage(range(run[0][0].start, run[-1][0].stop), tasks))
        else:
            widths = program.blueprint.widths
            stages += [
                ParallelStage(own, w.shares, widths[w.stem.table], program) for own, w in run
            ]
    return stages
