"""How many rows each op makes at once, which cuts a stem into walks."""

from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple


class Level(NamedTuple):
    """What an op makes, as far as its batches go."""

    rows: int
    rank: int
    parent_rank: int  # of a row of its source
    is_direct: bool  # its rows are those of its source, one for one
    splits: bool  # half of them go to a partner


class Batched(NamedTuple):
    level: Level
    batch: int
    is_whole: bool  # all its rows are kept, which ends a walk
    loops: bool  # it may take several batches to use up the rows of its source

    @property
    def kept(self) -> int:
        """The most rows of a batch that this member keeps. Partners part them two by two."""
        rows = self.level.rows
        half = self.batch // 2 + 1 if self.batch < rows else (rows + 1) // 2
        return min(half, self.batch) if self.level.splits else self.batch


def walks_of(
    levels: Sequence[Level], batch_bits: int, makes_siblings: bool
) -> Iterator[list[Batched]]:
    """A walk goes depth first through the reuse tree, from one whole level to the next."""

    def fitting(rank: int) -> int:
        return max(1, 1 << batch_bits >> rank)

    def is_small(level: Level) -> bool:
        return level.rows <= fitting(level.rank)

    walk: list[Batched] = []
    for place, level in enumerate(levels):
        rows, follows = level.rows, bool(walk) and level.is_direct
        if not level.splits and (is_small(level) or place == len(levels) - 1):
            batch = rows
        elif follows:
            batch = min(rows, walk[-1].kept)
        elif level.splits and rows == 2:
            batch = rows  # one row alone would take the same three buffers, and overlap nothing
        else:
            # The ops up to the next fork take a batch whole, so its buffers can take turns.
            later = islice(levels, place + 1, len(levels) - 1)
            run = [level, *takewhile(lambda one: one.is_direct and not is_small(one), later)]
            rank = max(one.rank for one in run)
            batch = fitting(rank)
            if makes_siblings and not level.is_direct:
                batch = max(batch, 1 << level.parent_rank >> rank)
            batch = min(batch, rows)
        is_whole = batch == rows and not level.splits
        walk.append(Batched(level, batch, is_whole, batch < rows and not follows))
        if is_whole:
            yield walk
            walk = []
