"""The order in which tables are made, chosen for a low peak of memory."""

from collections.abc import Collection, Mapping, Sequence

from matnc_hpc.program.machine import Machine
from matnc_hpc.program.schedule.walks import Walk

Item = Walk | int  # a walk to run, or a table to make


def order_walks(
    tops: Sequence[int], walks: Mapping[int, list[Walk]], kept: Collection[int], machine: Machine
) -> list[Walk]:
    """All the walks that make the tables `tops`, given the tables `kept` from before."""
    orderer = _Orderer(walks, kept, machine)
    ordered = []
    pending: list[Item] = list(tops[::-1])
    while pending:
        item = pending.pop()
        if isinstance(item, Walk):
            ordered.append(item)
        else:
            pending += orderer.items[item][::-1]
    return ordered


class _Orderer:
    """A side table is made just before the walk that reads it, unless the trunk would then be in
    the way: in that case it is made before the stem begins."""

    def __init__(
        self, walks: Mapping[int, list[Walk]], kept: Collection[int], machine: Machine
    ) -> None:
        self.machine = machine
        self.sizes: dict[int, int] = {}
        self.peaks: dict[int, int] = {}
        self.items: dict[int, list[Item]] = {}
        for table, own in reversed(list(walks.items())):
            sides = [[t for t in walk.operands if t in walks and t not in kept] for walk in own]
            self.sizes[table] = self._target_bytes(own[-1], -1)
            early: list[int] = []
            best, culprit, self.items[table] = self._rehearse(own, sides, early)
            while culprit is not None and culprit not in early:
                early.append(culprit)
                peak, culprit, items = self._rehearse(own, sides, early)
                if peak >= best:
                    break
                best, self.items[table] = peak, items
            self.peaks[table] = best

    def _target_bytes(self, walk: Walk, position: int) -> int:
        segment = walk.segments[position]
        return segment.slots * self.machine.nbytes(segment.target.stored_rank)

    def _rehearse(
        self, walks: list[Walk], sides: list[list[int]], early: list[int]
    ) -> tuple[int, int | None, list[Item]]:
        """The peak, the side table being made at that moment if any, and the order."""
        items: list[Item] = []
        held = trunk = peak = 0
        culprit = None

        def make(tables: list[int]) -> None:
            nonlocal held, peak, culprit
            for table in sorted(tables, key=lambda t: self.sizes[t] - self.peaks[t]):
                if held + trunk + self.peaks[table] > peak:
                    peak, culprit = held + trunk + self.peaks[table], table
                held += self.sizes[table]
                items.append(table)

        make(early)
        for walk, tables in zip(walks, sides, strict=True):
            make([table for table in tables if table not in early])
            own = sum(
                self._target_bytes(walk, position)
                for position, segment in enumerate(walk.segments)
                if not segment.in_place
            )
            during = held + max(trunk + own, self._target_bytes(walk, -1))
            if during > peak:
                peak, culprit = during, None
            items.append(walk)
            held -= sum(self.sizes[table] for table in tables)
            trunk = self._target_bytes(walk, -1)
        return peak, culprit, items
