"""Choosing, for each step of a stem, which indices run along the vector lanes.

The best lanes are indices of the stem that the step leaves alone and that live long. Where there
are too few, the side table's new indices serve, or the summed ones, or padding. Each candidate is
priced, with the ops that lead to it, and the cheapest is taken.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from matnc_hpc.backends.cpu.layouts.layout import Indices, Layout, Request, pad
from matnc_hpc.backends.cpu.layouts.ops import EXCHANGE, Legs, Op, change_lanes, sum_lanes
from matnc_hpc.backends.cpu.machine import Machine, reference_prices
from matnc_hpc.backends.cpu.prices.core import GATHER_CALLS, op_seconds
from matnc_hpc.graph.stems import Stem
from matnc_hpc.plan import Tree

# A lane that lives this many more steps is not worth swapping out for one that lives longer.
LONG_LIFE = 8
# The most elements that a table may have once it is repeated along lanes that are not its own.
REPEATED_ELEMENTS = 1 << 17
# Padding is carried through the steps that follow, so it costs more than this step shows,
PADDING_PENALTY = 1.5
# and it is a last resort for a tensor with more than PADDED_BITS indices outside the lanes.
PADDED_BITS, WIDE_PADDING_PENALTY = 5, 100
# Up to this rank a row stays in the first-level cache, where scalars can be read in any order.
ANY_LAYOUT_RANK = 11


@dataclass(frozen=True)
class LaneChoice:
    """All the ops of a stem."""

    start: Layout  # of the table that it starts from
    ops: tuple[Op, ...]
    end: Layout  # of the table that it makes
    lifetimes: Mapping[int, int]  # a rank for each index: those summed first come first


def choose_lanes(
    tree: Tree,
    stem: Stem,
    node_counts: Sequence[int],
    rows: Mapping[int, int],
    request: Request,
    machine: Machine,
) -> LaneChoice:
    chooser = _Chooser(tree, stem, request, machine)
    first = tree.legs[stem.tensors[0]]
    start: Indices = ()
    ops: list[Op] = []
    for level, operand in enumerate(stem.operands, 1):
        if operand is None:
            ops += chooser.exchange(ops[-1], level)
            continue
        last = ops[-1] if ops else None
        ways = list(chooser.ways(last, level, operand))
        way = ways[0]
        if len(ways) > 1:
            way = min(ways, key=lambda way: chooser.price(way, node_counts, rows[operand]))
        if last is None:
            start = chooser.start_lanes(way[-1])
        ops += way
    legs = tree.legs[stem.table]
    if not ops:
        end = request.layout()
        ops.append(Op("gather", 0, legs, legs, end.lanes))
    else:
        last = ops[-1]
        end = request.layout(last.lanes if last.after == legs.union(last.lanes) == legs else ())
        ops += _lead_in(last, legs, end.lanes)
    order = tuple(sorted(first.difference(start), key=chooser.lifetimes.__getitem__))
    return LaneChoice(Layout(start, order), tuple(ops), end, chooser.lifetimes)


def _lead_in(last: Op, legs: Legs, lanes: Indices) -> list[Op]:
    if last.after != legs:
        return sum_lanes(last, legs, lanes)
    return change_lanes(last.level, legs, last.lanes, lanes)


class _Chooser:
    def __init__(self, tree: Tree, stem: Stem, request: Request, machine: Machine) -> None:
        self.tree, self.stem, self.machine = tree, stem, machine
        self.goal = request.lanes or ()
        self.deaths: dict[int, int] = {}
        for level in range(1, len(stem.tensors)):
            summed = tree.legs[stem.tensors[level - 1]] - tree.legs[stem.tensors[level]]
            self.deaths.update(dict.fromkeys(sorted(summed), level))
        for index in (*request.layout().order, *self.goal):
            self.deaths.setdefault(index, len(stem.tensors) + LONG_LIFE)
        self.lifetimes = {index: place for place, index in enumerate(self.deaths)}

    def start_lanes(self, step: Op) -> Indices:
        if not step.flipped:
            return step.lanes
        if len(step.before) <= ANY_LAYOUT_RANK:
            return ()
        return tuple(sorted(step.before, key=self.lifetimes.__getitem__)[: self.machine.lane_bits])

    def exchange(self, last: Op, level: int) -> list[Op]:
        """An exchange, and before it the ops that leave nothing to send but the tensor itself."""
        legs, lanes = self.tree.legs[self.stem.tensors[level]], last.lanes
        if not last.after == legs >= set(lanes):
            lanes = self._fill([legs], lanes, level) if len(legs) >= self.machine.lane_bits else ()
        return [*_lead_in(last, legs, lanes), Op(EXCHANGE, level, legs, legs, lanes)]

    def ways(self, last: Op | None, level: int, operand: int) -> Iterator[list[Op]]:
        """The ways to do a step: each is the ops that lead to it, then the step."""
        before, after = (self.tree.legs[node] for node in self.stem.tensors[level - 1 : level + 1])
        side = self.tree.legs[operand]
        held = last.lanes if last is not None and last.after == before else ()
        alone, kept, summed = before - side, before & after, before - after
        candidates = [held] if held else []
        if held and alone.issuperset(held):  # nothing can beat lanes that need no op
            yield [Op("broadcast", level, before, after, held, operand, side)]
            return
        choices = [[alone], [kept], [kept, summed], [kept & side, summed], [summed]]
        for pools in dict.fromkeys(tuple(filter(None, pools)) for pools in choices):
            candidates.append(self._fill(pools, held, level))
        for lanes in dict.fromkeys(candidates):
            kind = "broadcast" if side.isdisjoint(lanes) else "lanewise"
            step = Op(kind, level, before, after | summed.intersection(lanes), lanes, operand, side)
            yield [*(_lead_in(last, before, lanes) if last else ()), step]
        if new := after - before:
            lanes = self._fill([new], (), level)
            step = Op("broadcast", level, before, after, lanes, operand, side, flipped=True)
            unfinished = last is not None and last.after != before
            yield [*(sum_lanes(last, before, ()) if last and unfinished else ()), step]

    def _fill(self, pools: Iterable[Legs], held: Indices, level: int) -> Indices:
        """The longest-lived indices of the pools, moving as few lanes as can be."""

        def merit(index: int) -> tuple[bool, int]:
            settled = index in held and self.deaths[index] >= level + LONG_LIFE
            return settled, self.lifetimes[index]

        count = self.machine.lane_bits
        chosen = [index for pool in pools for index in sorted(pool, key=merit, reverse=True)][
            :count
        ]
        lanes: list[int | None] = [None] * count
        for preferred in (held, self.goal):
            for lane, index in enumerate(preferred):
                if index in chosen and lanes[lane] is None:
                    lanes[lane] = index
                    chosen.remove(index)
        for lane in range(count):
            if lanes[lane] is None:
                lanes[lane] = chosen.pop() if chosen else pad(lane)
        return tuple(index for index in lanes if index is not None)

    def price(self, way: list[Op], node_counts: Sequence[int], side_rows: int) -> float:
        step, prices = way[-1], reference_prices()
        seconds = sum(op_seconds(op, self.machine, prices) * node_counts[op.level] for op in way)
        if step.rank > len(step.after):
            if len(step.before | step.after) > self.machine.lane_bits + PADDED_BITS:
                seconds *= WIDE_PADDING_PENALTY
            seconds *= PADDING_PENALTY
        legs = self.tree.legs[self.stem.tensors[step.level]]
        if step.after != legs:
            finish = sum_lanes(step, legs, ())[0]
            seconds += op_seconds(finish, self.machine, prices) * node_counts[step.level]
        if (step.flipped or step.kind == "lanewise") and not step.side.issuperset(step.lanes):
            elements = side_rows << len(step.side.union(step.lanes))
            if elements > REPEATED_ELEMENTS:
                return math.inf
            if step.operand is not None and self.tree.children[step.operand]:
                seconds += elements * GATHER_CALLS * prices.call
        return seconds
