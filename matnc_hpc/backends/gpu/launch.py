"""Starting the kernels of a step, on some of its rows."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import triton

from matnc_hpc.backends.gpu.arena import Arena
from matnc_hpc.backends.gpu.program import Program, Selection, Step
from matnc_hpc.backends.gpu.schedule import SUM_PIECE, Buffer
from matnc_hpc.backends.gpu.tiles import LEAST_BITS, Streamed, Tiled
from matnc_kernels.gpu.multiply import make_blocks, multiply
from matnc_kernels.gpu.records import ABSENT, FLOORS
from matnc_kernels.gpu.rows import FUSED
from matnc_kernels.gpu.scales import scale_products, scale_sums
from matnc_kernels.gpu.stream import stream
from matnc_kernels.gpu.sums import add_root, add_rows

BUSY_BLOCKS = 1 << 11  # with fewer, a parent's children are shared out among several
SCALED_ROWS = 128  # for each block
_ALL = Selection(ABSENT, ABSENT, ABSENT, None)


class Launch(NamedTuple):
    """Rows of a selection, and for each buffer the number of the first row that it holds."""

    selection: Selection
    first: int
    last: int
    target: Buffer
    origins: tuple[int, int, int]  # of the source, the side and the target


class Launcher:
    def __init__(self, program: Program, arena: Arena) -> None:
        self._program, self._arena, self._machine = program, arena, program.machine
        self._compiled: list[Any] | None = None  # while it only compiles

    def compile(self, steps: Iterable[Step]) -> list[Any]:
        """All their kernels, side by side. Triton keeps them on disk."""
        kinds: dict[Any, Step] = {}
        for step in (step for step in steps if step.rows):
            placed, op = step.placed, step.placed.op
            sizes = placed.source.real_bytes, placed.side.real_bytes, placed.target.real_bytes
            kinds[op.tile, sizes, op.exchange and self.pieces_of(step)[1], op.splits] = step
        compiled: list[Any] = []
        self._compiled = compiled
        try:
            with ThreadPoolExecutor(self._machine.threads) as pool, triton.AsyncCompileMode(pool):
                for step in kinds.values():
                    self.prepare(step, 0)
                    self.make(step, Launch(step.own, 0, 1, step.placed.target, (0, 0, 0)))
                    if step.placed.op.exchange and not step.placed.op.splits:
                        self.scale_in_place(step, 0, 1, 0)
                        self.add_in_place(step, 0, 1, 0)
                self.add_root()
        finally:
            self._compiled = None
        return compiled

    def _start(self, kernel: Any, blocks: int, *arguments: Any, **constants: Any) -> None:
        only_compiles = self._compiled is not None
        if blocks or only_compiles:
            made = kernel.run(*arguments, grid=(blocks,), warmup=only_compiles, **constants | FUSED)
            if self._compiled is not None:
                self._compiled.append(made)

    def prepare(self, step: Step, side_origin: int) -> None:
        """Before the walk that it is part of."""
        op, side, blocks = step.placed.op, step.placed.side, step.placed.blocks
        if blocks and op.product:
            row_pairs = self._machine.parts << len(op.product.side) >> 1
            pairs, arena = op.counts.sides * row_pairs, self._arena
            self._start(
                make_blocks,
                triton.cdiv(pairs, SUM_PIECE),
                *(arena.reals(side), arena.reals(blocks), -side_origin * row_pairs, pairs),
                *(len(op.product.k), blocks.reals // 4),
                PAIRS=SUM_PIECE,
                IS_COMPLEX=not self._machine.real,
            )

    def make(self, step: Step, launch: Launch) -> None:
        op, source, side = step.placed.op, step.placed.source, step.placed.side
        if not op.product:
            self._scale_sums(launch, source, side)
            bits = self.pieces_of(step)[0]
            a, b, c = (origin << bits for origin in launch.origins)
            pieces = launch._replace(first=launch.first << bits, last=launch.last << bits)
            return self._add(step, pieces._replace(origins=(a, b, c)), source, side)
        if self._machine.is_scaled:
            product, arena, selection = op.product, self._arena, launch.selection
            self._start(
                scale_products,
                triton.cdiv(launch.last - launch.first, SCALED_ROWS),
                *(*map(arena.scales, (source, side, launch.target)), arena.lists),
                *(selection.parents_at, selection.sides_at, launch.first, launch.last),
                *(*launch.origins, 2.0 ** (1 + len(product.k))),
                *(2.0 ** -len(own + product.h) for own in (product.m, product.n)),
                FLOORS[launch.target.real_bytes],
                ROWS=SCALED_ROWS,
            )
        if isinstance(op.tile, Tiled):
            self._multiply(step, op.tile, launch)
        elif op.tile:
            self._stream(step, op.tile, launch)

    def _pointers(self, source: Buffer, side: Buffer, target: Buffer) -> tuple[Any, ...]:
        arena = self._arena
        reals = map(arena.reals, (source, side, target))
        return *reals, arena.scales(target), arena.flag, arena.lists

    def _multiply(self, step: Step, tile: Tiled, launch: Launch) -> None:
        placed, part, selection = step.placed, self._machine.parts - 1, launch.selection
        product, first, last = placed.op.product, launch.first, launch.last
        assert product and placed.blocks
        first_parent, parents = first, last - first
        if selection.parents_at != ABSENT and self._compiled is None:
            ends = self._program.lists[selection.parents_at + first : selection.parents_at + last]
            first_parent, parents = int(ends[0]), int(ends[-1] - ends[0]) + 1
        m_bits, n_bits = len(product.m) - tile.m, len(product.n) + part - tile.n
        blocks = parents << m_bits + len(product.h)
        # Blocks that run together share their loads in the cache, so a long sum gets one each.
        splits = triton.cdiv(last - first, parents) << n_bits
        splits = min(splits, max(1, BUSY_BLOCKS // blocks)) if tile.keeps_stem else splits
        self._start(
            multiply,
            blocks * splits,
            *(*self._pointers(placed.source, placed.blocks, launch.target), self._arena.offsets),
            *(selection.children_at, selection.sides_at, *step.tables_at),
            *(first_parent, first, last, launch.origins[0], launch.origins[2]),
            *(m_bits, n_bits, 1 << len(product.k) + part - tile.k, len(product.h)),
            1 << len(product.result) + part - tile.run_m - tile.run_n,
            *(splits, placed.blocks.reals >> 1 + tile.n + tile.k),
            BM=1 << tile.m,
            BN=1 << max(tile.n, LEAST_BITS),
            BK=1 << max(tile.k, LEAST_BITS),
            N=1 << tile.n,
            K=1 << tile.k,
            LM=1 << tile.run_m,
            LN=1 << tile.run_n,
            KEEPS_A=tile.keeps_stem,
            SCALED=self._machine.is_scaled,
            num_warps=tile.warps,
            num_stages=tile.stages,
        )

    def _stream(self, step: Step, tile: Streamed, launch: Launch) -> None:
        placed, product, selection = step.placed, step.placed.op.product, launch.selection
        assert product
        piece_bits = len(product.result) - tile.piece
        pieces = launch.last - launch.first << piece_bits
        self._start(
            stream,
            triton.cdiv(pieces, 1 << tile.pieces),
            *(*self._pointers(placed.source, placed.side, launch.target), self._arena.offsets),
            *(selection.parents_at, selection.sides_at, *step.tables_at),
            *(launch.first, pieces, *launch.origins),
            *(len(product.m + product.h), len(product.n + product.h), piece_bits),
            1 << len(product.k) - tile.terms,
            S=1 << tile.pieces,
            L=1 << tile.piece,
            V=1 << tile.terms,
            PARTS=self._machine.parts,
            SCALED=self._machine.is_scaled,
        )

    def pieces_of(self, step: Step) -> tuple[int, int]:
        """For a sum: log2 of the pieces of a row, and the reals of a piece."""
        reals = self._machine.parts << len(step.placed.op.form.order)
        piece = SUM_PIECE if reals >= SUM_PIECE else 1
        return (reals // piece).bit_length() - 1, piece

    def scale_in_place(self, step: Step, first: int, last: int, origin: int) -> None:
        """For adding what has been received to these rows of its target."""
        target, received = step.placed.target, step.placed.received
        assert received
        launch = Launch(_ALL, first, last, target, (origin, first, origin))
        self._scale_sums(launch, target, received)

    def add_in_place(self, step: Step, first: int, last: int, origin: int) -> None:
        """The same, for these pieces."""
        target, received = step.placed.target, step.placed.received
        assert received
        self._add(
            step, Launch(_ALL, first, last, target, (origin, first, origin)), target, received
        )

    def _scale_sums(self, launch: Launch, one: Buffer, other: Buffer) -> None:
        if self._machine.is_scaled:
            self._start(
                scale_sums,
                triton.cdiv(launch.last - launch.first, SCALED_ROWS),
                *(*map(self._arena.scales, (one, other, launch.target)), self._arena.lists),
                *(launch.selection.parents_at, launch.first, launch.last, *launch.origins),
                FLOORS[launch.target.real_bytes],
                ROWS=SCALED_ROWS,
            )

    def _add(self, step: Step, pieces: Launch, one: Buffer, other: Buffer) -> None:
        bits, piece = self.pieces_of(step)
        at_once = 1 if piece > 1 else SCALED_ROWS
        self._start(
            add_rows,
            triton.cdiv(pieces.last - pieces.first, at_once),
            *self._pointers(one, other, pieces.target),
            *(pieces.selection.parents_at, pieces.first, pieces.last, *pieces.origins, bits),
            S=at_once,
            L=piece,
            SCALED=self._machine.is_scaled,
        )

    def add_root(self) -> None:
        arena, schedule, program = self._arena, self._program.schedule, self._program
        row_bits = len(program.plan.open) + self._machine.parts - 1
        count = program.root_count << row_bits
        self._start(
            add_root,
            triton.cdiv(count, SUM_PIECE),
            *(arena.reals(schedule.root), arena.scales(schedule.root)),
            *(arena.reals(schedule.sums), arena.reals(schedule.lost), arena.flag, count, row_bits),
            REALS=SUM_PIECE,
            SCALED=self._machine.is_scaled,
        )
