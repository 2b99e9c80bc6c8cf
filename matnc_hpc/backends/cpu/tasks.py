"""The tasks of a slice, in order. Each starts when those before it have finished."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.cpu.program import Program
from matnc_hpc.backends.cpu.schedule.threads import (
    AMPLITUDES,
    BOTH,
    PIECES_WANTED,
    SERIAL,
    TILES,
    ScheduledSegment,
)
from matnc_hpc.backends.cpu.schedule.walks import Walk
from matnc_kernels.cpu.records import TASK, cut_before

# A thread's own subtrees are handed out about this long at a time, where there are enough.
PIECE_SECONDS = 5e-4
MOST_PIECES = 1 << 20
# Nodes that share a segment's first step stay together, and each cut searches back for the first of
# them. So cuts that are much finer than such families only take time.
CUTS_PER_FAMILY = 4
LIST_TASKS = 1024  # Python lists the next so many while the threads run these

Leaves = NDArray[np.int32]  # the first leaf of a range, and the one past its end
Origins = dict[int, int]  # for a segment's number, the node in slot 0 of its source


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


class SerialWalks(list[Task]):
    """Walks that one thread runs, one after another, each as a single task."""

    def task_segments(self) -> list[range]:
        return [range(self[0].first_segment, self[-1].end_segment)]

    def tasks(self, end: int | None = None) -> Iterator[Task]:
        return iter(self)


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
        leaves = self._first_leaves(self.program.records.segments[self.segments.start])[[0, -1]]
        origins: Origins = defaultdict(int)
        held: dict[int, tuple[int, Leaves]] = {}

        def fill(numbers: range, leaves: Leaves) -> Iterator[Task | Transfer | Leaves]:
            if self.scheduled[numbers.start - self.segments.start].exchange:
                return self._exchange(numbers.start, leaves, origins, held)
            return self._fill(numbers, leaves, origins)

        stack = [fill(ranges[0], leaves)]
        while stack:
            item, depth = next(stack[-1], None), len(stack)
            if item is None:
                stack.pop()
            elif isinstance(item, Task | Transfer):
                yield item
            elif depth < len(ranges):
                stack.append(fill(ranges[depth], item))

    def _fill(self, numbers: range, leaves: Leaves, origins: Origins) -> Iterator[Task | Leaves]:
        """The tasks of some segments for a range of leaves, and the range of each full batch.

        A batch that is not full waits for the next range. So a batch of many small tensors can be
        made from one large parent after another.
        """
        record = self.program.records.segments[numbers.start]
        first_leaves, source_origin = self._first_leaves(record), origins[numbers.start]
        low, high = first_leaves.searchsorted(leaves).tolist()
        if low == high:
            return
        if numbers.stop == self.segments.stop:
            yield self._task(numbers, low, high, source_origin, 0)
        elif record["target"] == record["source"]:
            origins[numbers.stop] = source_origin
            yield self._task(numbers, low, high, source_origin, source_origin)
            yield leaves
        else:
            while low < high:
                full = origins[numbers.stop] + int(record["slots"])
                cut = cut_before(self.program.records.trie, record, full, 0, high)
                if cut > low:
                    yield self._task(numbers, low, cut, source_origin, origins[numbers.stop])
                low = cut
                if low < high or low == record["node_count"]:
                    yield first_leaves[[origins[numbers.stop], low]]
                    origins[numbers.stop] = low

    def _exchange(
        self, number: int, leaves: Leaves, origins: Origins, held: dict[int, tuple[int, Leaves]]
    ) -> Iterator[Transfer | Leaves]:
        """Likewise for an exchange. A batch that has arrived is held until the next is on its way.

        Partners have made the same rows in the same batches, so they list the same transfers.
        """
        source_origin, (low, high) = origins[number], leaves.tolist()
        segment = self.scheduled[number - self.segments.start]
        made = int(self.program.records.segments[number]["node_count"])
        if segment.in_place and low < high:
            yield Transfer(number, low, high - low, source_origin, source_origin, ends=True)
            origins[number + 1] = source_origin
            yield self._leaves_after(number, low, high)
            return
        batch, whole = segment.batch, segment.slots >= self.node_counts[segment.end_level]
        while low < high:
            turn = low // (2 * batch)
            full = min(2 * batch * (turn + 1), made)
            cut = min(full, high)
            origin = 0 if whole else (turn - turn % (segment.slots // batch)) * batch
            yield Transfer(number, low, cut - low, source_origin, origin, ends=False)
            if number in held:
                origins[number + 1], earlier = held.pop(number)
                yield earlier
            yield Transfer(number, low, cut - low, source_origin, origin, ends=True)
            low = cut
            if cut == full:
                held[number] = origin, self._leaves_after(number, turn * batch, (turn + 1) * batch)
                if cut == made or segment.slots == batch:
                    origins[number + 1], earlier = held.pop(number)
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


def tasks_of(program: Program, walks: Sequence[Walk], first_segment: int) -> list[WalkTasks]:
    listed: list[WalkTasks] = []
    counts, own = program.records.segments["node_count"], range(first_segment)
    for walk in walks:
        own = range(own.stop, own.stop + len(walk.segments))
        if any(segment.mode != SERIAL or segment.exchange for segment in walk.segments):
            node_counts = program.schedule.node_counts[walk.stem.table]
            listed.append(BatchedWalk(own, walk.segments, node_counts, program))
            continue
        if not listed or not isinstance(serial := listed[-1], SerialWalks):
            listed.append(serial := SerialWalks())
        seconds = sum(segment.seconds for segment in walk.segments)
        serial.append(Task(own.start, own.stop, 0, counts[own.start], 0, 0, 1, 1, 0, seconds))
    return listed
