"""The tasks of a slice, in order. Each starts when those before it have finished."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.program import AMPLITUDES, PIECES_WANTED, SERIAL, Program, ScheduledSegment, Walk
from matnc_kernels.records import TASK, cut_before

# A thread's own subtrees are handed out about this long at a time, where there are enough.
PIECE_SECONDS = 5e-4
MOST_PIECES = 1 << 20
# Nodes that share a segment's first step stay together, and each cut searches back for the first of
# them. So cuts that are much finer than such families only take time.
CUTS_PER_FAMILY = 4
LIST_TASKS = 1024  # Python lists the next so many while the threads run these

Leaves = NDArray[np.int32]  # the first leaf of a range, and the one past its end


class Task(NamedTuple):
    """The fields of a `TASK` record, and its predicted time on one core."""

    first_segment: int
    end_segment: int
    first_node: int
    end_node: int
    source_origin: int
    target_origin: int
    node_cuts: int
    tile_cuts: int
    seconds: float

    @property
    def pieces(self) -> int:
        return self.node_cuts * self.tile_cuts


class TaskList(NamedTuple):
    """One call of the kernels, by each of some threads."""

    tasks: NDArray[Any]
    threads: int
    seconds: float  # predicted, for one core


def task_lists(tasks: Iterable[Task], threads: int) -> Iterator[TaskList]:
    pending = iter(tasks)
    while some := list(islice(pending, LIST_TASKS)):
        busy = min(threads, max(task.pieces for task in some))
        yield TaskList(
            np.array([task[:-1] for task in some], TASK), busy, sum(t.seconds for t in some)
        )


@dataclass(frozen=True, eq=False)
class SerialWalks:
    """Walks that one thread runs, one after another."""

    segments: range
    walks: Sequence[Task]

    def task_segments(self) -> list[range]:
        return [self.segments]

    def tasks(self, end: int | None = None) -> Iterator[Task]:
        return iter(self.walks)


@dataclass(frozen=True, eq=False)
class ParallelWalk:
    """One walk. Python goes depth first through the batches that all threads share."""

    segments: range
    scheduled: Sequence[ScheduledSegment]
    node_counts: Sequence[int]  # of its reuse tree
    program: Program

    def task_segments(self) -> list[range]:
        """The runs of segments that a task covers."""
        split = self.segments.start + sum(segment.mode != AMPLITUDES for segment in self.scheduled)
        shared = [range(number, number + 1) for number in range(self.segments.start, split)]
        return shared + [range(split, self.segments.stop)] * (split < self.segments.stop)

    def tasks(self, end: int | None = None) -> Iterator[Task]:
        """The tasks of the segments before `end`, or of all."""
        ranges = [numbers for numbers in self.task_segments() if end is None or numbers.start < end]
        origins = [0] * len(ranges)  # the node in slot 0 of each range's target
        leaves = self._first_leaves(self.program.records.segments[self.segments.start])[[0, -1]]
        stack = [self._fill(ranges[0], leaves, 0, origins, 0)]
        while stack:
            item, depth = next(stack[-1], None), len(stack)
            if item is None:
                stack.pop()
            elif isinstance(item, Task):
                yield item
            elif depth < len(ranges):
                stack.append(self._fill(ranges[depth], item, origins[depth - 1], origins, depth))

    def _fill(
        self, numbers: range, leaves: Leaves, source_origin: int, origins: list[int], depth: int
    ) -> Iterator[Task | Leaves]:
        """The tasks of some segments for a range of leaves, and the range of each full batch.

        A batch that is not full waits for the next range. So a batch of many small tensors can be
        made from one large parent after another.
        """
        record = self.program.records.segments[numbers.start]
        first_leaves = self._first_leaves(record)
        low, high = first_leaves.searchsorted(leaves).tolist()
        if numbers.stop == self.segments.stop:
            yield self._task(numbers, low, high, source_origin, 0)
        elif record["target"] == record["source"]:
            origins[depth] = source_origin
            yield self._task(numbers, low, high, source_origin, source_origin)
            yield leaves
        else:
            while low < high:
                full = origins[depth] + int(record["slots"])
                cut = cut_before(self.program.records.trie, record, full, 0, high)
                if cut > low:
                    yield self._task(numbers, low, cut, source_origin, origins[depth])
                low = cut
                if low < high or low == record["node_count"]:
                    yield first_leaves[[origins[depth], low]]
                    origins[depth] = low

    def _first_leaves(self, record: Any) -> NDArray[np.int32]:
        return self.program.records.trie[record["nodes"] :][: record["node_count"] + 1]

    def _task(self, numbers: range, low: int, high: int, source_origin: int, origin: int) -> Task:
        threads = self.program.machine.threads
        segments = self.scheduled[numbers.start - self.segments.start :][: len(numbers)]
        nodes = int(self.program.records.segments[numbers.start]["node_count"])
        seconds = sum(segment.seconds for segment in segments) * (high - low) / nodes
        pieces, tile_cuts = PIECES_WANTED * threads, 1
        if segments[0].mode == AMPLITUDES:
            pieces = max(pieces, min(int(seconds / PIECE_SECONDS), MOST_PIECES))
        else:
            tile_cuts = min(segments[0].tiles, pieces)
        families = -(-self.node_counts[segments[0].first_step] * (high - low) // nodes)
        node_cuts = min(high - low, -(-pieces // tile_cuts), CUTS_PER_FAMILY * families)
        return Task(
            numbers.start,
            numbers.stop,
            low,
            high,
            source_origin,
            origin,
            node_cuts,
            tile_cuts,
            seconds,
        )


WalkTasks = SerialWalks | ParallelWalk


def tasks_of(program: Program, walks: Sequence[Walk], first_segment: int) -> list[WalkTasks]:
    numbered = []
    for walk in walks:
        numbered.append((range(first_segment, first_segment + len(walk.segments)), walk))
        first_segment += len(walk.segments)
    counts = program.records.segments["node_count"]
    listed: list[WalkTasks] = []
    for serial, found in groupby(numbered, lambda item: item[1].segments[0].mode == SERIAL):
        run = list(found)
        if serial:
            tasks = [
                Task(own.start, own.stop, 0, counts[own.start], 0, 0, 1, 1, walk.seconds)
                for own, walk in run
            ]
            listed.append(SerialWalks(range(run[0][0].start, run[-1][0].stop), tasks))
        else:
            node_counts = program.schedule.node_counts
            listed += [
                ParallelWalk(own, w.segments, node_counts[w.stem.table], program) for own, w in run
            ]
    return listed
