"""Second-level slicing: which indices a tile holds, so that a run of ops stays in cache.

Every other index numbers the tiles. Such an index is on all of the run's steps, so slicing it
repeats no MAC. Mostly the steps leave it alone. It may also be new in the first step, when tiles
share a part of the source, or summed in the last, when they add up in the target.
"""

from collections.abc import Iterable, Sequence
from itertools import zip_longest

from matnc_hpc.backends.cpu.layouts.layout import Indices, Layout
from matnc_hpc.backends.cpu.layouts.ops import Legs, Op
from matnc_hpc.backends.cpu.machine import Machine

# A step is fused only if a tile holds this many of its summed or new indices, or all of them.
# With fewer, reading the source or the target again and again costs more than fusion saves.
WHOLE_STEP_BITS = 7
# A step whose result is smaller by this many indices has little to read again,
SHRINKING_BITS = 3
# and needs only this many of its summed indices in a tile.
SHRINKING_STEP_BITS = 4


class _Tile:
    """A set of indices that grows while every tensor's part in it fits."""

    def __init__(self, tensors: Iterable[Legs], limit: int, indices: set[int]) -> None:
        self.large = [tensor for tensor in tensors if len(tensor) > limit]
        self.indices = indices
        self.room = [limit - len(tensor & indices) for tensor in self.large]

    def fits(self) -> bool:
        return min(self.room, default=0) >= 0

    def add(self, index: int) -> bool:
        if index not in self.indices:
            holders = [i for i, tensor in enumerate(self.large) if index in tensor]
            if any(self.room[i] <= 0 for i in holders):
                return False
            for i in holders:
                self.room[i] -= 1
            self.indices.add(index)
        return True

    def hold(self, indices: Sequence[int], count: int) -> bool:
        """Add from `indices` until `count` of them are in, or all."""
        missing = min(count, len(indices)) - len(self.indices.intersection(indices))
        for index in indices:
            if missing > 0 and index not in self.indices:
                missing -= self.add(index)
        return missing <= 0


def _ends(ops: Sequence[Op], source: Layout) -> tuple[list[int], list[int]]:
    """The summed indices of the last op and the new ones of the first step."""
    last = ops[-1]
    summed = last.summed if last.operand is not None else ()
    new = next((op.new for op in ops if op.operand is not None), frozenset())
    return sorted(summed, key=lambda index: (source.places.get(index, -1), index)), sorted(new)


def _least_tile(ops: Sequence[Op], source: Layout, pinned: Indices, machine: Machine) -> _Tile:
    needed = {*source.lanes, *source.order[: machine.run_bits], *pinned}
    steps = 0
    for op in ops:
        needed.update(op.lanes)
        if op is not ops[-1] or op.operand is None:
            needed |= op.summed
        if steps:
            needed |= op.new
        steps += op.operand is not None
    tensors = [ops[0].before, *(legs for op in ops for legs in (op.after, op.side))]
    return _Tile(tensors, machine.tile_bits, needed)


def can_fuse(ops: Sequence[Op], source: Layout, pinned: Indices, machine: Machine) -> bool:
    tile = _least_tile(ops, source, pinned, machine)
    return tile.fits() and _hold_ends(tile, ops, source)


def _hold_ends(tile: _Tile, ops: Sequence[Op], source: Layout) -> bool:
    summed, new = _ends(ops, source)
    shrinks = len(ops[-1].before) - len(ops[-1].after) >= SHRINKING_BITS
    holds_summed = tile.hold(summed, SHRINKING_STEP_BITS if shrinks else WHOLE_STEP_BITS)
    return tile.hold(new, WHOLE_STEP_BITS) and holds_summed


def tile_indices(ops: Sequence[Op], source: Layout, pinned: Indices, machine: Machine) -> Indices:
    """The indices that number the tiles, summed ones first. `pinned` ones are not among them."""
    tile = _least_tile(ops, source, pinned, machine)
    if not tile.large:
        return ()
    _hold_ends(tile, ops, source)
    summed, new = _ends(ops, source)
    others = [index for index in source.order if index not in summed]
    # In turn, so that a large matrix product gets blocks of about equal sides.
    for turn in zip_longest(
        *([i for i in kind if i not in tile.indices] for kind in (others, summed, new))
    ):
        for index in turn:
            if index is not None:
                tile.add(index)
    return tuple(dict.fromkeys(i for i in (*summed, *new, *others) if i not in tile.indices))
