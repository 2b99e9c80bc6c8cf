"""The tasks of a slice, in order. Tasks that depend on one another never run at the same time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.program import AMPLITUDES, PIECES_WANTED, SERIAL, Program, Share, Walk
from matnc_kernels.records import TASK

# A thread's own subtrees are handed out about this long at a time, where there are enough.
PIECE_SECONDS = 5e-4
MOST_PIECES = 1 << 20

Leaves = NDArray[np.int32]  # the first leaf of a range, and the one past its end


@dataclass(frozen=True, eq=False)
class Job:
    """One call of the kernels: by one thread for many tasks, or by all for one."""

    tasks: NDArray[Any]
    threads: int
    seconds: float  # predicted, for one core


@dataclass(frozen=True, eq=False)
class SerialStage:
    """Walks that one thread runs in one call."""

    segments: range
    job: Job

    def parts(self) -> list[range]:
        return [self.segments]

    def jobs(self, end: int | None = None) -> Iterator[Job]:
        yield self.job


@dataclass(frozen=True, eq=False)
class ParallelStage:
    """One walk. Python goes depth first through the batches that all threads share."""

    segments: range
    shares: Sequence[Share]
    program: Program

    def parts(self) -> list[range]:
        """The runs of segments that a task covers."""
        split = self.segments.start + sum(share.mode != AMPLITUDES for share in self.shares)
        shared = [range(number, number + 1) for number in range(self.segments.start, split)]
        return shared + [range(split, self.segments.stop)] * (split < self.segments.stop)

    def jobs(self, end: int | None = None) -> Iterator[Job]:
        """The jobs of the segments before `end`, or of all."""
        parts = [part for part in self.parts() if end is None or part.start < end]
        origins = [0] * len(parts)  # the node in slot 0 of each part's target
        leaves = self._first_leaves(self.program.records.segments[self.segments.start])[[0, -1]]
        stack = [self._fill(parts[0], leaves, 0, origins, 0)]
        while stack:
            item, depth = next(stack[-1], None), len(stack)
            if item is None:
                stack.pop()
            elif isinstance(item, Job):
                yield item
            elif depth < len(parts):
                stack.append(self._fill(parts[depth], item, origins[depth - 1], origins, depth))

    def _fill(
        self, part: range, leaves: Leaves, source_origin: int, origins: list[int], depth: int
    ) -> Iterator[Job | Leaves]:
        """The jobs of one part for a range of leaves, and the range of each batch that is full.

        A batch that is not full waits for the next range. So a batch of many small tensors can be
        made from one large parent after another.
        """
        record = self.program.records.segments[part.start]
        first_leaves = self._first_leaves(record)
        low, high = first_leaves.searchsorted(leaves).tolist()
        if part.stop == self.segments.stop:
            yield self._job(part, low, high, source_origin, 0)
        elif record["target"] == record["source"]:
            origins[depth] = source_origin
            yield self._job(part, low, high, source_origin, source_origin)
            yield leaves
        else:
            while low < high:
                cut = self._cut_before(record, origins[depth] + int(record["slots"]), high)
                if cut > low:
                    yield self._job(part, low, cut, source_origin, origins[depth])
                low = cut
                if low < high or low == record["node_count"]:
                    yield first_leaves[[origins[depth], low]]
                    origins[depth] = low

    def _first_leaves(self, record: Any) -> NDArray[np.int32]:
        return self.program.records.trie[record["nodes"] :][: record["node_count"] + 1]

    def _cut_before(self, record: Any, node: int, high: int) -> int:
        """The last place up to `node` where a batch can end with no MAC done twice."""
        if node >= high:
            return high
        leaves, depths = self._first_leaves(record), self.program.records.trie[record["depths"] :]
        while depths[leaves[node]] > record["level"] + 1:
            node -= 1
        return node

    def _job(self, part: range, low: int, high: int, source_origin: int, origin: int) -> Job:
        threads = self.program.machine.threads
        shares = self.shares[part.start - self.segments.start :][: len(part)]
        nodes = int(self.program.records.segments[part.start]["node_count"])
        seconds = sum(share.seconds for share in shares) * (high - low) / nodes
        pieces, chunks = PIECES_WANTED * threads, 1
        if shares[0].mode == AMPLITUDES:
            pieces = max(pieces, min(int(seconds / PIECE_SECONDS), MOST_PIECES))
        else:
            chunks = min(shares[0].segment.tiles, pieces)
        groups = min(high - low, -(-pieces // chunks))
        task = (part.start, part.stop, low, high, source_origin, origin, groups, chunks)
        return Job(np.array([task], TASK), min(threads, groups * chunks), seconds)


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
            tasks = [(own.start, own.stop, 0, counts[own.start], 0, 0, 1, 1) for own, _ in run]
            job = Job(np.array(tasks, TASK), 1, sum(walk.seconds for _, walk in run))
            stages.append(SerialStage(range(run[0][0].start, run[-1][0].stop), job))
        else:
            stages += [ParallelStage(own, walk.shares, program) for own, walk in run]
    return stages
