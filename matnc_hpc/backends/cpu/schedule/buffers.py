"""The buffers of a program, and when each is alive."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from matnc_hpc.backends.cpu.layouts.layout import Layout
from matnc_hpc.backends.cpu.layouts.segments import Segment
from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.schedule.messages import staging
from matnc_hpc.backends.cpu.schedule.threads import AMPLITUDES
from matnc_hpc.backends.cpu.schedule.walks import Tables, Walk
from matnc_hpc.backends.placement import ALIGNMENT, Span, aligned
from matnc_hpc.plan import Plan

# Between tiles of scratch, so that a kernel's loads and stores differ in their low address bits.
SCRATCH_GAP = 9 * ALIGNMENT


@dataclass(eq=False)
class Buffer:
    number: int
    slot_bytes: int
    slots: int
    copies: int = 1  # one for each thread, or for each setting of an input's sliced indices
    spans: list[Span] = field(default_factory=list)

    @property
    def copy_bytes(self) -> int:
        return aligned(self.slot_bytes * self.slots)

    @property
    def nbytes(self) -> int:
        return self.copy_bytes * self.copies


@dataclass(frozen=True)
class Scratch:
    """Where each op of a segment leaves its tile, for the next op or for later nodes as well."""

    results: list[int]
    kept: list[int]
    unpacked: int  # where a step's part of a packed table goes
    nbytes: int


def lay_out_scratch(
    segment: Segment, node_counts: Sequence[int], layouts: Mapping[int, Layout], machine: Machine
) -> Scratch:
    ops = segment.ops
    sizes = [aligned(machine.nbytes(op.result.rank)) + SCRATCH_GAP for op in ops[:-1]]
    even, odd = (max(sizes[parity::2], default=0) for parity in (0, 1))
    results = [even * (i % 2) for i in range(len(ops))]
    kept, end = list(results), even + odd
    for i, size in enumerate(sizes):
        if node_counts[ops[i + 1].level] > node_counts[ops[i].level]:
            kept[i], end = end, end + size
    sides = (layouts.get(op.operand) for op in ops if op.operand is not None)
    ranks = [side.tile_rank(segment.outer) for side in sides if side and side.packed]
    return Scratch(results, kept, end, end + max(map(machine.nbytes, ranks), default=0))


class Buffers:
    """Goes through the walks in order. Each is one moment: it needs all of its buffers at once."""

    def __init__(
        self,
        plan: Plan,
        tables: Tables,
        rows: Mapping[int, int],
        walks: Sequence[Walk],
        hoisted: Collection[int],
        machine: Machine,
    ) -> None:
        self.all: list[Buffer] = []
        self.inputs: dict[int, Buffer] = {}
        self.tables: dict[int, Buffer] = {}
        self.ends: list[tuple[Buffer, Buffer]] = []  # each segment's source and target
        self.messages: dict[int, Buffer] = {}  # by segment, for exchanges that need one
        self._machine = machine
        self._moment = 0
        self._trunks: dict[int, Buffer] = {}  # by table: where its stem has got to
        sliced = frozenset(plan.sliced)
        for node, layout in tables.input_layouts.items():
            variants = 1 << len(sliced.intersection(plan.inputs[node]))
            self.inputs[node] = self._new(layout.rank, rows[node], variants)
        for walk in walks:
            self._add_walk(walk)
            self._moment += 1
        for buffer in (*self.inputs.values(), *(self.tables[table] for table in hoisted)):
            buffer.spans[:] = [Span(0, self._moment, buffer.nbytes)]

    def read(self, node: int) -> Buffer:
        return self.inputs[node] if node in self.inputs else self.tables[node]

    def _new(self, rank: int, slots: int, copies: int) -> Buffer:
        buffer = Buffer(len(self.all), self._machine.nbytes(rank), slots, copies)
        buffer.spans.append(Span(self._moment, self._moment, buffer.nbytes))
        self.all.append(buffer)
        return buffer

    def _add_walk(self, walk: Walk) -> None:
        stem = walk.stem
        source = self.read(stem.tensors[0]) if walk.first else self._trunks.pop(stem.table)
        for buffer in (source, *map(self.read, walk.operands)):
            buffer.spans[-1] = buffer.spans[-1]._replace(last=self._moment)
        for segment in walk.segments:
            rank, slabs = segment.target.stored_rank, segment.target.slabs
            if segment.in_place:
                target = source
                self._resize(target, rank)
            elif slabs:
                target = self._new(slabs.rank, slabs.rows << rank - slabs.rank, 1)
            else:
                private = segment.mode == AMPLITUDES and segment is not walk.segments[-1]
                target = self._new(rank, segment.slots, self._machine.threads if private else 1)
            if rank_and_rows := staging(segment, segment.batch, self._machine):
                self.messages[len(self.ends)] = self._new(*rank_and_rows, 1)
            self.ends.append((source, target))
            source = target
        (self.tables if walk.last else self._trunks)[stem.table] = source

    def _resize(self, buffer: Buffer, rank: int) -> None:
        """A lone tensor's buffer grows and shrinks with it. Slots must stay where they are."""
        floor = buffer.slot_bytes if buffer.slots * buffer.copies > 1 else 0
        buffer.slot_bytes = max(floor, self._machine.nbytes(rank))
        buffer.spans.append(Span(self._moment, self._moment, buffer.nbytes))
