"""Writing a schedule out as the records that the kernels read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.program.layouts.layout import Layout
from matnc_hpc.program.layouts.loops import TiledOp
from matnc_hpc.program.layouts.prefetch import Prefetch, plan_prefetches
from matnc_hpc.program.layouts.segments import Segment
from matnc_hpc.program.memory.buffers import Buffer, Scratch
from matnc_hpc.program.prices.core import is_streamed
from matnc_hpc.program.schedule.schedule import Schedule
from matnc_hpc.program.schedule.threads import ScheduledSegment
from matnc_hpc.program.trees.member import Section
from matnc_kernels.records import NONE, OP, SEGMENT, deltas, kernels

NO_OPERAND = Layout((), ())
Sections = Mapping[int, Sequence[Section]]  # for each table, the section that each level is in


@dataclass(frozen=True, eq=False)
class Records:
    """The parts of `matnc_kernels.records.Code` that no run changes."""

    ops: NDArray[Any]
    segments: NDArray[Any]
    strides: NDArray[np.int64]
    trie: NDArray[np.int32]
    kept: dict[int, NDArray[np.bool_]]  # by segment: which rows the member keeps in an exchange


def lower(schedule: Schedule, sections: Sections) -> Records:
    writer = _Writer(schedule, sections)
    segments = [(walk.stem.table, segment) for walk in schedule.walks for segment in walk.segments]
    for (table, segment), ends, scratch in zip(
        segments, schedule.buffers.ends, schedule.scratch, strict=True
    ):
        writer.add_segment(table, segment, *ends, scratch)
    return Records(
        _array(writer.ops, OP),
        _array(writer.segments, SEGMENT),
        np.array(writer.strides, np.int64),
        np.concatenate(writer.columns),
        writer.kept,
    )


def _array(records: list[dict[str, int]], dtype: np.dtype[np.void]) -> NDArray[Any]:
    return np.array(
        [tuple(fields[name] for name in dtype.names or ()) for fields in records], dtype
    )


class _Writer:
    def __init__(self, schedule: Schedule, sections: Sections) -> None:
        self.schedule, self.sections = schedule, sections
        self.real_bytes = schedule.machine.real_bytes
        self.layouts = schedule.tables.layouts | schedule.tables.input_layouts
        self.ops: list[dict[str, int]] = []
        self.segments: list[dict[str, int]] = []
        self.strides: list[int] = []
        self.columns: list[NDArray[np.int32]] = []
        self._entries = 0
        self.kept: dict[int, NDArray[np.bool_]] = {}
        self._depths: dict[Section, int] = {}
        self._nodes: dict[tuple[Section, int], int] = {}

    def _column(self, values: NDArray[np.int32]) -> int:
        self.columns.append(values)
        self._entries += len(values)
        return self._entries - len(values)

    def _first_leaves(self, section: Section, level: int) -> int:
        key = (section, section.trie.node_counts[level])  # as many nodes are the same nodes
        if key not in self._nodes:
            self._nodes[key] = self._column(section.trie.first_leaves(level))
        return self._nodes[key]

    def _pool(self, reals: Iterable[int]) -> int:
        start = len(self.strides)
        self.strides += [self.real_bytes * distance for distance in reals]
        return start

    def _tile_strides(self, layout: Layout, segment: Segment) -> int:
        return self._pool(layout.strides.get(index, 0) for index in segment.outer)

    def add_segment(
        self,
        table: int,
        segment: ScheduledSegment,
        source: Buffer,
        target: Buffer,
        scratch: Scratch,
    ) -> None:
        section = self.sections[table][segment.level]
        counts = section.trie.node_counts
        parents, parent_count = self._first_leaves(section, segment.level), counts[segment.level]
        if section not in self._depths:
            self._depths[section] = self._column(section.trie.depths)
            if section.starts is not None:
                parents, parent_count = self._column(section.starts), len(section.starts) - 1
        end_level = segment.end_level
        if segment.exchange and section.kept is not None:  # its nodes are the rows that it is given
            self.kept[len(self.segments)], end_level = section.kept, segment.level
        first_op = len(self.ops)
        sides = {
            position: self.layouts[operand]
            for position, op in enumerate(segment.ops)
            if (operand := op.operand) is not None
            and is_streamed(self.schedule.rows[operand], len(op.side))
        }
        visits = self.schedule.node_counts[table]
        prefetches = plan_prefetches(segment, sides, visits, self.schedule.machine)
        for position, op in enumerate(() if segment.exchange else segment.ops):
            ahead = prefetches[position]
            places = {
                "ahead": ahead.what + first_op * (ahead.what >= 0),
                "ahead_offset": ahead.offset * self.real_bytes,
                "result": scratch.results[position],
                "kept_result": scratch.kept[position],
            }
            self.ops.append(self._loops(op, ahead) | self._side(section, op, segment) | places)
        # The copies of an input are for slices, not for threads.
        private = source.copies > 1 and source.number >= len(self.schedule.buffers.inputs)
        self.segments.append(
            {
                "first_op": first_op,
                "end_op": len(self.ops),
                "level": segment.level,
                "depths": self._depths[section],
                "parents": parents,
                "parent_count": parent_count,
                "nodes": self._first_leaves(section, end_level),
                "node_count": counts[end_level],
                "source": source.number,
                "source_slot_bytes": source.slot_bytes,
                "source_thread_bytes": source.copy_bytes if private else 0,
                "target": target.number,
                "target_slot_bytes": target.slot_bytes,
                "target_thread_bytes": target.copy_bytes if target.copies > 1 else 0,
                "slots": target.slots,
                "tile_bits": len(segment.outer),
                "summed_bits": segment.summed_bits,
                "source_strides": self._tile_strides(segment.source, segment),
                "target_strides": self._tile_strides(segment.target, segment),
            }
        )

    def _side(self, section: Section, op: TiledOp, segment: Segment) -> dict[str, int]:
        operand = op.operand
        if operand is None:
            return {"table": NONE, "row_bytes": 0, "rows": NONE, "tile_strides": 0}
        buffer, rows = self.schedule.buffers.read(operand), section.trie.rows
        return {
            "table": buffer.number,
            "row_bytes": buffer.slot_bytes,
            "rows": self._column(rows[operand]) if operand in rows else NONE,
            "tile_strides": self._tile_strides(self.layouts[operand], segment),
        }

    def _loops(self, op: TiledOp, ahead: Prefetch) -> dict[str, int]:
        side = NO_OPERAND if op.operand is None else self.layouts[op.operand]
        x, y = (side, op.source) if op.flipped else (op.source, side)

        def strides(indices: Sequence[int]) -> list[list[int]]:
            operands = (x.strides, y.strides, op.result.strides, ahead.strides)
            return [[operand.get(index, 0) for operand in operands] for index in indices]

        blocks, unrolled = strides(op.blocks), strides(op.unrolled)
        if op.kind == "swap":
            blocks.insert(0, [x.imag, 0, x.imag, 0])
            for row, index in zip(unrolled, op.unrolled, strict=True):
                row[2] = op.result.strides[x.lanes[op.result.lanes.index(index)]]
        kernel = op.kernel._replace(kind="streaming") if ahead.streaming else op.kernel
        return {
            "kernel": kernels()[kernel],
            "blocks": 1 << len(blocks),
            "block_deltas": self._pool(deltas(blocks, 4)),
            "sums": 1 << len(op.sums),
            "sum_deltas": self._pool(deltas([row[:2] + row[3:] for row in strides(op.sums)], 3)),
            "unrolled": self._pool(stride for row in unrolled for stride in row[:3]),
            "x_imag": x.imag * self.real_bytes,
            "y_imag": y.imag * self.real_bytes,
            "z_imag": op.result.imag * self.real_bytes,
            "level": op.level,
            "macs": op.macs,
            "flipped": op.flipped,
        }
