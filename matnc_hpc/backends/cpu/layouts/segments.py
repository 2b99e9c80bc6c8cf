"""Fusing a stem's ops into segments."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from matnc_hpc.backends.cpu.layouts.lanes import LaneChoice
from matnc_hpc.backends.cpu.layouts.layout import Indices, Layout
from matnc_hpc.backends.cpu.layouts.loops import TiledOp, tile_op
from matnc_hpc.backends.cpu.layouts.ops import EXCHANGE, Op
from matnc_hpc.backends.cpu.layouts.tiles import can_fuse, tile_indices
from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.prices.core import CACHED_BITS, is_streamed
from matnc_hpc.graph.levels import Levels
from matnc_hpc.graph.stems import Exchange, Stem

MOST_OPS = 48  # more would save nothing, and each fork among them takes a tile of scratch
PIECES_PER_THREAD = 4  # with fewer pieces of work than this, threads wait for the last one
# A segment that drops up to this many indices runs in place; with more, its target is small.
IN_PLACE_SHRINK = 2
# A cut pays if the step that it serves streams this many times the entries that it stores.
STREAMED_PER_STORED = 4


@dataclass(frozen=True)
class Segment:
    """Ops that run on one tile after another, taking the stem from `level` to `end_level`."""

    ops: tuple[TiledOp, ...]
    level: int
    outer: Indices  # the bits of a tile's number
    summed_bits: int  # how many of the lowest are summed in the last op
    in_place: bool
    exchange: Exchange | None  # an exchange is a segment of its own

    @property
    def end_level(self) -> int:
        return self.ops[-1].level

    @property
    def first_step(self) -> int:
        """The level whose nodes can run apart from one another with no MAC done twice."""
        return min(self.level + 1, self.end_level)

    @property
    def source(self) -> Layout:
        return self.ops[0].source

    @property
    def target(self) -> Layout:
        return self.ops[-1].result

    @property
    def is_sampled(self) -> bool:
        return self.ops[0].kind == "sampled"

    @property
    def tiles(self) -> int:
        """How many tiles can run apart from one another."""
        return 1 << len(self.outer) - self.summed_bits


def is_plentiful(levels: Levels, level: int, threads: int) -> bool:
    """Whether the subtrees under a level are small enough to share out evenly."""
    pieces = PIECES_PER_THREAD * threads
    last = len(levels.node_counts) - 1
    if levels.node_counts[level] < pieces:
        return False
    return levels.fanout(level, last) * pieces <= levels.node_counts[last]


def fuse(
    stem: Stem, choice: LaneChoice, levels: Levels, rows: Mapping[int, int], machine: Machine
) -> list[Segment]:
    cuts = _cuts(stem, levels, machine) | _streaming_cuts(choice, levels.node_counts, rows, machine)
    return _Fuser(stem, choice, levels, cuts, machine).segments()


def _cuts(stem: Stem, levels: Levels, machine: Machine) -> set[int]:
    """Steps that must be the first of their segment, for the threads or where fusion is off."""
    steps, cuts = range(1, len(stem.tensors)), set()
    if machine.threads > 1:
        alone = steps[max(stem.exchanges, default=0) :]  # all threads meet at an exchange
        plentiful = (step for step in alone if is_plentiful(levels, step, machine.threads))
        cuts.add(next(plentiful, 0))
    if not machine.fuse_steps:
        cuts.update(steps)
    if not machine.fuse_bright_steps:
        cuts.update(step for step in steps if stem.known[step] > stem.known[step - 1])
    return cuts


def _streaming_cuts(
    choice: LaneChoice, node_counts: Sequence[int], rows: Mapping[int, int], machine: Machine
) -> set[int]:
    """Likewise, to part larger tensors from a step that reads scattered rows from main memory.

    Their tiles would split each row into pieces, and every piece starts with a wait.
    """
    cuts = set()
    steps = [(op, rows[op.operand]) for op in choice.ops if op.operand is not None]
    for at, (step, count) in enumerate(steps):
        if len(step.side) >= CACHED_BITS or not is_streamed(count, len(step.side)):
            continue
        fitting = max(machine.tile_bits, len(step.before))
        earlier = (op for op, _ in reversed(steps[max(at - MOST_OPS, 0) : at]))
        large = next((op for op in earlier if len(op.before) > fitting), None)
        read = node_counts[step.level] << len(step.side)
        if large and STREAMED_PER_STORED * (node_counts[large.level] << len(large.after)) <= read:
            cuts.add(large.level + 1)
    return cuts


def _same_indices(kind: str, made_by: Op) -> Op:
    return Op(kind, made_by.level, made_by.after, made_by.after, made_by.lanes)


class _Fuser:
    def __init__(
        self, stem: Stem, choice: LaneChoice, levels: Levels, cuts: set[int], machine: Machine
    ) -> None:
        self.choice, self.levels, self.cuts, self.machine = choice, levels, cuts, machine
        self.stem = stem
        self.ops = list(choice.ops)  # those not yet in a segment
        # Exchanges at the very end keep the layout, so the op before them writes the table's.
        self.closing: list[Op] = []
        while self.ops[-1].kind == EXCHANGE:
            self.closing.insert(0, self.ops.pop())
        if choice.end.packed:
            self.ops.append(_same_indices("pack", self.ops[-1]))
        self.source, self.level = choice.start, 0
        self.owns_source = False  # the table that a stem starts from serves later slices too
        self.family = 1  # the slots that the source's buffer needs

    def segments(self) -> list[Segment]:
        found = []
        while self.ops or self.closing:
            if self.ops and self.ops[0].kind != EXCHANGE:
                segment = self._take(self._longest())
            else:
                segment = self._exchange((self.ops or self.closing).pop(0))
            found.append(segment)
            if segment.exchange:  # its rows arrive side by side, so their slots cannot grow
                self.family = self.levels.node_counts[segment.end_level]
            elif not segment.in_place:
                self.family = self.levels.fanout(segment.first_step, segment.end_level)
            self.source, self.level, self.owns_source = segment.target, segment.end_level, True
        return found

    def _exchange(self, op: Op) -> Segment:
        exchange = self.stem.exchanges[op.level]
        tiled = tile_op(op, self.source, self.source, (), self.machine)
        return Segment((tiled,), self.level, (), 0, not exchange.splits, exchange)

    def _longest(self) -> int:
        """How many of the next ops make one segment."""
        count = 1
        while count < min(len(self.ops), MOST_OPS) and self.ops[count].kind != EXCHANGE:
            op = self.ops[count]
            if op.operand is not None and op.level in self.cuts and op.level > self.level + 1:
                break
            run = self.ops[: count + 1]
            if not can_fuse(run, self.source, self._pinned(count + 1), self.machine):
                break
            count += 1
        while count < len(self.ops) + len(self.closing) and not self._slots_fit(self.ops[:count]):
            count -= 1
        return count

    def _slots_fit(self, run: list[Op]) -> bool:
        """All nodes that share the segment's first step are made together, and need room."""
        last, nbytes, counts = run[-1], self.machine.nbytes, self.levels.team_counts
        if last.level <= self.level + 1:
            return True
        # Cut at each fork instead, the run would need a buffer there, and one slot at its end.
        unfused = nbytes(last.rank) + sum(
            nbytes(op.rank)
            for op, following in pairwise(run)
            if self.level < op.level and counts[op.level] < counts[following.level]
        )
        fused = self.levels.fanout(self.level + 1, last.level) * nbytes(last.rank)
        return fused <= max(unfused, self.machine.spare_bytes // 4)

    def _may_overwrite(self, count: int) -> bool:
        last, counts = self.ops[count - 1], self.levels.node_counts
        return (
            self.owns_source
            and count < len(self.ops)
            and self.source.rank > self.machine.tile_bits
            and self.source.rank - last.rank <= IN_PLACE_SHRINK
            and (last.rank <= self.source.rank or self.family == 1)  # or every slot would grow
            and len(self.source.lanes) == len(last.lanes)
            and self.source.packed == self._packs(last)
            and counts[self.level] == counts[last.level]
            and (counts[self.level] == 1 or not self.stem.leaves_rows_unused(self.level))
            and self.levels.fanout(self.level, last.level) == 1
        )

    def _packs(self, last: Op) -> bool:
        return len(last.lanes) == self.machine.lane_bits and self.machine.packs(1 << last.rank)

    def _pinned(self, count: int) -> Indices:
        """Indices that a tile must hold for the sake of the target's layout."""
        if count == len(self.ops):
            return self.choice.end.order[: self.machine.run_bits]
        if self._may_overwrite(count):
            # The address bits that fall free must be the highest, for the buffer to shrink.
            dropped = self.source.rank - self.ops[count - 1].rank
            return self.source.order[len(self.source.order) - dropped :] if dropped > 0 else ()
        return ()

    def _take(self, count: int) -> Segment:
        outer = tile_indices(self.ops[:count], self.source, self._pinned(count), self.machine)
        in_place = self._may_overwrite(count) and all(
            index in self.ops[0].before and index in self.ops[count - 1].after for index in outer
        )
        run, self.ops = self.ops[:count], self.ops[count:]
        summed_bits = self._spread_sum(run, outer)
        if self.source.packed:
            run.insert(0, Op("unpack", self.level, run[0].before, run[0].before, self.source.lanes))
        # A sum over tiles would be rounded again for each of them.
        packs = bool(self.ops) and not summed_bits and self._packs(run[-1])
        if packs:
            run.append(_same_indices("pack", run[-1]))
        if in_place and len(run) == 1:  # a tile must be read whole before any of it is written
            run.append(_same_indices("swap", run[0]))
        layouts = [self.source, *(self._tile_layout(op, outer) for op in run)]
        if not self.ops:
            layouts[-1] = self.choice.end
        elif in_place:
            layouts[-1] = self._overwriting(layouts[-1], outer)
        else:
            stacked = self._by_lifetime(run[-1].after.intersection(outer))
            layouts[-1] = Layout(run[-1].lanes, layouts[-1].order + stacked, packs)
        ops = (
            tile_op(op, *ends, outer, self.machine)
            for op, ends in zip(run, pairwise(layouts), strict=True)
        )
        return Segment(tuple(ops), self.level, outer, summed_bits, in_place, None)

    def _spread_sum(self, run: list[Op], outer: Indices) -> int:
        """Leave part of a long sum to a later op where threads would have nothing else to share.

        Returns how many tile indices are still summed here.
        """
        last = run[-1]
        summed = outer[: len(last.summed.intersection(outer))]
        nodes = self.levels.node_counts[min(self.level + 1, last.level)]
        pieces = nodes << len(outer) - len(summed)
        left = len(summed)
        while (
            left and self.machine.threads > 1 and pieces < PIECES_PER_THREAD * self.machine.threads
        ):
            left, pieces = left - 1, 2 * pieces
        if left < len(summed):
            run[-1] = replace(last, after=last.after.union(summed[left:]))
            self.ops.insert(0, Op("gather", last.level, run[-1].after, last.after, last.lanes))
        return left

    def _by_lifetime(self, indices: Iterable[int]) -> Indices:
        return tuple(sorted(indices, key=self.choice.lifetimes.__getitem__))

    def _tile_layout(self, op: Op, outer: Indices) -> Layout:
        """What is summed next lies lowest, so the next step reads from beginning to end."""
        return Layout(op.lanes, self._by_lifetime(op.after.difference(op.lanes, outer)))

    def _overwriting(self, tile: Layout, outer: Indices) -> Layout:
        """The layout that puts each tile where it came from."""
        inner = list(tile.order[::-1])
        kept = self.source.order[: len(inner) + len(outer)]
        order = [index if index in outer else inner.pop() for index in kept]
        return Layout(tile.lanes, (*order, *inner[::-1]), self.source.packed)
