"""An op is one kernel applied to the stem's tensor: a step, or a change of its lanes.

An exchange between the members of a team is an op too, though no kernel carries it out.
"""

from dataclasses import dataclass

from matnc_hpc.backends.cpu.layouts.layout import Indices

Legs = frozenset[int]
EXCHANGE = "exchange"


@dataclass(frozen=True)
class Op:
    kind: str  # a `Kernel.kind`, or EXCHANGE
    level: int  # of the result
    before: Legs
    after: Legs  # a lane that a step sums over stays in, until a fold or a gather removes it
    lanes: Indices  # of the result
    operand: int | None = None  # the side table of a step
    side: Legs = frozenset()  # its indices
    flipped: bool = False  # the lanes are the side table's, and the stem is read as scalars

    @property
    def rank(self) -> int:
        """Of the result as stored, padding counted."""
        return len(self.after.union(self.lanes))

    @property
    def summed(self) -> Legs:
        return self.before - self.after

    @property
    def new(self) -> Legs:
        return self.after - self.before


def change_lanes(level: int, legs: Legs, held: Indices, lanes: Indices) -> list[Op]:
    """The ops that take a tensor from the lanes `held` to `lanes`."""
    if held == lanes:
        return []
    changed = [pair for pair in zip(held, lanes, strict=False) if pair[0] != pair[1]]
    if len(held) == len(lanes) and all(legs.issuperset(pair) for pair in changed):
        # An index cannot go from one lane to another in one swap: a spare one stands in for it.
        moving = {new for _, new in changed if new in held}
        spares = sorted(legs.difference(held, lanes))
        if len(spares) >= len(moving):
            halfway = tuple(spares.pop() if index in moving else index for index in lanes)
            stops = [halfway, lanes] if moving else [lanes]
            return [Op("swap", level, legs, legs, stop) for stop in stops]
    return [Op("gather", level, legs, legs, lanes)]


def sum_lanes(step: Op, legs: Legs, lanes: Indices) -> list[Op]:
    """The ops that finish a step whose result still holds summed lanes."""
    kind = "fold" if step.after - legs == set(step.lanes) else "gather"
    if legs.issuperset(lanes):
        return [Op(kind, step.level, step.after, legs, lanes)]
    return [
        Op(kind, step.level, step.after, legs, ()),
        Op("gather", step.level, legs, legs, lanes),
    ]
