"""How many rows each op makes at once, which cuts a stem into walks."""

from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from matnc_hpc.backends.gpu.machine import Machine
from matnc_hpc.backends.gpu.ops import Op


class Batched(NamedTuple):
    op: Op
    batch: int
    is_whole: bool  # all its rows are kept, which ends a walk
    loops: bool  # it may take several batches to use up the rows of its source

    @property
    def half(self) -> int:
        """The most rows of a batch that one partner gets. They are parted two by two."""
        rows = self.op.counts.rows
        return min(self.batch // 2 + 1 if self.batch < rows else (rows + 1) // 2, self.batch)


def walks_of(ops: Sequence[Op], machine: Machine) -> Iterator[list[Batched]]:
    """A walk goes depth first through the reuse tree, from one whole level to the next."""

    def fitting(rank: int) -> int:
        return max(1, 1 << machine.batch_bits >> rank)

    def is_small(op: Op) -> bool:
        return op.counts.rows <= fitting(len(op.form.order))

    walk: list[Batched] = []
    for place, op in enumerate(ops):
        rows, follows = op.counts.rows, bool(walk) and op.is_direct
        if not op.splits and (is_small(op) or op is ops[-1]):
            batch = rows
        elif follows:
            batch = min(rows, walk[-1].half if walk[-1].op.splits else walk[-1].batch)
        else:
            # The ops up to the next fork take a batch whole, so its buffers can take turns.
            later = islice(ops, place + 1, len(ops) - 1)
            run = [op, *takewhile(lambda one: one.is_direct and not is_small(one), later)]
            rank = max(len(one.form.order) for one in run)
            batch = fitting(rank)
            if machine.makes_siblings and op.product and not op.is_direct:
                batch = max(batch, 1 << len(op.product.stem) >> rank)
            batch = min(batch, rows)
        walk.append(
            Batched(op, batch, batch == rows and not op.splits, batch < rows and not follows)
        )
        if walk[-1].is_whole:
            yield walk
            walk = []
