"""The tasks of a slice, in order. Each starts when those before it have finished."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.program import (
    AMPLITUDES,
    BOTH,
    PIECES_WANTED,
    SERIAL,
    TILES,
    Program,
    ScheduledSegment,
    Walk,
)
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
    slice: int
    seconds: float

    @property
    def pieces(self) -> int:
        return self.node_cuts * self.tile_cuts


class Transfer(NamedTuple):
    """The start or the end of an exchange of some nodes, which the main thread carries out."""

    first_segment: int
    first_node: int
    nodes: int
    source_origin: int
    target_origin: int
    ends: bool


class TaskList(NamedTuple):
    """One call of the kernels, by each of some threads."""

    tasks: NDArray[Any]
    threads: int
    seconds: float  # predicted, for one core

    def for_slices(self, count: int) -> "TaskList":
        """The same tasks for one slice after another. Row 0 is last, or its root would be lost."""
        if count == 1:
            return self
        tasks = np.tile(self.tasks, count)
        tasks["slice"] = np.arange(count)[::-1].repeat(len(self.tasks))
        return TaskList(tasks, self.threads, count * self.seconds)


def task_lists(tasks: Iterable[Task | Transfer], threads: int) -> Iterator[TaskList | Transfer]:
    for _, run in groupby(tasks, type):
        while some := list(islice(run, LIST_TASKS)):
            yield from (item for item in some if isinstance(item, Transfer))
            if listed := [item for item in some if isinstance(item, Task)]:
                records = np.array([task[:-1] for task in listed], TASK)
                busy = min(threads, max(task.pieces for task in listed))
                yield TaskList(records, busy, sum(task.seconds for task in listed))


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
class BatchedWalk:
    """One walk. Python goes depth first through the batches that all threads share."""

    segments: range
    scheduled: Sequence[ScheduledSegment]
    node_counts: Sequence[int]  # of its reuse tree
    program: Program

    def task_segments(self) -> list[range]:
        """The runs of segments that a task covers."""
        numbered = zip(self.segments, self.scheduled, strict=True)
        apart = (
            n + 1 for n, segment in numbered if segment.exchange or segment.mode in (TILES, BOTH)
        )
        split = max(apart, default=self.segments.start)
        shared = [range(number, number + 1) for number in range(self.segments.start, split)]
        return shared + [range(split, self.segments.stop)] * (split < self.segments.stop)

    def tasks(self, end: int | None = None) -> Iterator[Task | Transfer]:
        """The tasks of the segments before `end`, or of all."""
        ranges = [numbers for numbers in self.task_segments() if end is None or numbers.start < end]
        origins = [0] * len(ranges)  # the node in slot 0 of each range's target
        leaves = self._first_leaves(self.program.records.segments[self.segments.start])[[0, -1]]
        arrived: dict[int, tuple[int, Leaves]] = {}

        def fill(depth: int, leaves: Leaves) -> Iterator[Task | Transfer | Leaves]:
            arguments = ranges[depth], leaves, origins[depth - 1] if depth else 0, origins, depth
            if self.scheduled[ranges[depth].start - self.segments.start].exchange:
                return self._exchange(*arguments, arrived)
            return self._fill(*arguments)

        stack = [fill(0, leaves)]
        while stack:
            item, depth = next(stack[-1], None), len(stack)
            if item is None:
                stack.pop()
            elif isinstance(item, Task | Transfer):
                yield item
            elif depth < len(ranges):
                stack.append(fill(depth, item))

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
        if low == high:
            return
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

    def _exchange(
        self,
        numbers: range,
        leaves: Leaves,
        source_origin: int,
        origins: list[int],
        depth: int,
        arrived: dict[int, tuple[int, Leaves]],
    ) -> Iterator[Transfer | Leaves]:
        """Likewise for an exchange. `arrived` holds a batch back until the next is on its way.

        Partners have made the same rows in the same batches, so they list the same transfers.
        """
        number, (low, high) = numbers.start, leaves.tolist()
        segment = self.scheduled[number - self.segments.start]
        made = int(self.program.records.segments[number]["node_count"])
        if segment.in_place and low < high:
            yield Transfer(number, low, high - low, source_origin, source_origin, ends=True)
            origins[depth] = source_origin
            yield self._leaves_after(number, low, high)
            return
        batch, whole = segment.batch, segment.slots >= self.node_counts[segment.end_level]
        while low < high:
            turn = low // (2 * batch)
            full = min(2 * batch * (turn + 1), made)
            cut = min(full, high)
            origin = 0 if whole else (turn - turn % (segment.slots // batch)) * batch
            yield Transfer(number, low, cut - low, source_origin, origin, ends=False)
            if depth in arrived:
                origins[depth], earlier = arrived.pop(depth)
                yield earlier
            yield Transfer(number, low, cut - low, source_origin, origin, ends=True)
            low = cut
            if cut == full:
                arrived[depth] = (
                    origin,
                    self._leaves_after(number, turn * batch, (turn + 1) * batch),
                )
                if cut == made or segment.slots == batch:
                    origins[depth], earlier = arrived.pop(depth)
                    yield earlier

    def _leaves_after(self, number: int, low: int, high: int) -> Leaves:
        """The leaves under some rows that an exchange left, as the next segment counts them."""
        if number + 1 == self.segments.stop:
            return np.zeros(2, np.int32)
        record = self.program.records.segments[number + 1]
        rows = np.minimum([low, high], record["parent_count"])
        return self.program.records.trie[record["parents"] + rows]

    def _first_leaves(self, record: Any) -> NDArray[np.int32]:
        return self.program.records.trie[record["nodes"] :][: record["node_count"] + 1]

    def _task(self, numbers: range, low: int, high: int, source_origin: int, origin: int) -> Task:
        threads = self.program.machine.threads
        segments = self.scheduled[numbers.start - self.segments.start :][: len(numbers)]
        nodes = int(self.program.records.segments[numbers.start]["node_count"])
        seconds = sum(segment.seconds for segment in segments) * (high - low) / nodes
        pieces, tile_cuts = PIECES_WANTED * threads, 1
        if segments[0].mode == SERIAL:
            pieces = 1
        elif segments[0].is_sampled:  # each piece brings the whole table from main memory
            pieces = threads
        elif segments[0].mode == AMPLITUDES:
            pieces = max(pieces, min(int(seconds / PIECE_SECONDS), MOST_PIECES))
        else:
            tile_cuts = min(segments[0].tiles, pieces)
        families = -(-self.node_counts[segments[0].first_step] * (high - low) // nodes)
        node_cuts = min(high - low, -(-pieces // tile_cuts), CUTS_PER_FAMILY * families)
        place = (numbers.start, numbers.stop, low, high, source_origin, origin)
        return Task(*place, node_cuts, tile_cuts, 0, seconds)


WalkTasks = SerialWalks | BatchedWalk


def _is_one_task(walk: Walk) -> bool:
    return all(segment.mode == SERIAL and not segment.exchange for segment in walk.segments)


def tasks_of(program: Program, walks: Sequence[Walk], first_segment: int) -> list[WalkTasks]:
    numbered = []
    for walk in walks:
        numbered.append((range(first_segment, first_segment + len(walk.segments)), walk))
        first_segment += len(walk.segments)
    counts = program.records.segments["node_count"]
    listed: list[WalkTasks] = []
    for serial, found in groupby(numbered, lambda item: _is_one_task(item[1])):
        run = list(found)
        if serial:
            tasks = [
                Task(own.start, own.stop, 0, counts[own.start], 0, 0, 1, 1, 0, seconds)
                for own, walk in run
                for seconds in [sum(segment.seconds for segment in walk.segments)]
            ]
            listed.append(SerialWalks(range(run[0][0].start, run[-1][0].stop), tasks))
        else:
            node_counts = program.schedule.node_counts
            listed += [
                BatchedWalk(own, w.segments, node_counts[w.stem.table], program) for own, w in run
            ]
    return listed
