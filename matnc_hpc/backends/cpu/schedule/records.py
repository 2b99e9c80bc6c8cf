"""Writing a schedule out as the records that the kernels read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.cpu.layouts.layout import Layout
from matnc_hpc.backends.cpu.layouts.loops import TiledOp
from matnc_hpc.backends.cpu.layouts.prefetch import Prefetch, bypasses_cache, plan_prefetches
from matnc_hpc.backends.cpu.layouts.segments import Segment
from matnc_hpc.backends.cpu.prices.core import is_streamed
from matnc_hpc.backends.cpu.schedule.schedule import Schedule
from matnc_hpc.graph.trie import Trie
from matnc_kernels.cpu.records import (
    BYPASSING,
    LAST_OF_X,
    NONE,
    OP,
    PICKS_AHEAD,
    PLAIN,
    SAME_PAIR,
    SEGMENT,
    deltas,
    kernels,
)

NO_OPERAND = Layout((), ())
NO_SIDE = {"table": NONE, "row_bytes": 0, "rows": NONE, "tile_strides": 0, "packed_blocks": 0}
Sections = Mapping[int, Sequence[Trie]]  # for each table, the section that each level is in


class Records:
    """The parts of `matnc_kernels.cpu.records.Code` that no run changes."""

    def __init__(self, schedule: Schedule, sections: Sections) -> None:
        writer = _Writer(schedule, sections)
        for number in range(len(schedule.segments)):
            writer.add_segment(number)
        self.ops, self.segments = _array(writer.ops, OP), _array(writer.segments, SEGMENT)
        self.strides, self.trie = np.array(writer.strides, np.int64), np.concatenate(writer.columns)
        self.kept = writer.kept  # by segment: which rows the member keeps in an exchange


def _array(records: list[dict[str, int]], dtype: np.dtype[np.void]) -> NDArray[Any]:
    return np.array(
        [tuple(fields[name] for name in dtype.names or ()) for fields in records], dtype
    )


class _Writer:
    def __init__(self, schedule: Schedule, sections: Sections) -> None:
        self.schedule, self.sections = schedule, sections
        self.numbers = schedule.machine.numbers
        self.layouts = schedule.tables.layouts | schedule.tables.input_layouts
        self.ops: list[dict[str, int]] = []
        self.segments: list[dict[str, int]] = []
        self.strides: list[int] = []
        self.columns: list[NDArray[np.int32]] = []
        self._entries = 0
        self.kept: dict[int, NDArray[np.bool_]] = {}
        self._depths: dict[Trie, int] = {}
        self._nodes: dict[tuple[Trie, int], int] = {}

    def _column(self, values: NDArray[np.int32]) -> int:
        self.columns.append(values)
        self._entries += len(values)
        return self._entries - len(values)

    def _first_leaves(self, section: Trie, level: int) -> int:
        key = (section, section.node_counts[level])  # as many nodes are the same nodes
        if key not in self._nodes:
            self._nodes[key] = self._column(section.first_leaves(level))
        return self._nodes[key]

    def _pool(self, distances: Iterable[int]) -> int:
        start = len(self.strides)
        self.strides += distances
        return start

    def _tile_strides(self, layout: Layout, segment: Segment) -> int:
        strides = layout.strides(self.numbers) if segment.outer else {}
        return self._pool(strides.get(index, 0) for index in segment.outer)

    def _picks(self, trie: Trie, segment: Segment) -> int:
        """The list that `matnc_kernels.cpu.sampled` draws."""
        picks = np.zeros((len(trie.depths) + PICKS_AHEAD, 2), np.int32)
        own = picks[:-PICKS_AHEAD].T
        for column, op in zip(own, segment.ops, strict=False):
            column[:] = trie.rows[op.operand] if op.operand in trie.rows else 0  # noqa: SIM401
        own[0] <<= 2
        own[0, :-1] += LAST_OF_X * (trie.depths[1:] <= segment.level)
        own[0] += SAME_PAIR * (trie.depths > segment.first_step)
        return self._column(picks.reshape(-1))

    def add_segment(self, number: int) -> None:
        schedule, machine = self.schedule, self.schedule.machine
        (table, segment), scratch = schedule.segments[number], schedule.scratch[number]
        source, target = schedule.buffers.ends[number]
        section = self.sections[table][segment.level]
        counts = section.node_counts
        parents, parent_count = self._first_leaves(section, segment.level), counts[segment.level]
        if section not in self._depths:
            self._depths[section] = self._column(section.depths)
            if section.starts is not None:
                parents, parent_count = self._column(section.starts), len(section.starts) - 1
        end_level = segment.end_level
        if segment.exchange and section.kept is not None:  # its nodes are the rows that it is given
            self.kept[number], end_level = section.kept, segment.level
        first_op = len(self.ops)
        sides = {
            position: self.layouts[operand]
            for position, op in enumerate(segment.ops)
            if (operand := op.operand) is not None
            and is_streamed(schedule.rows[operand], len(op.side))
        }
        visits = schedule.node_counts[table]
        bypasses = bypasses_cache(segment, target.nbytes, machine)
        prefetches = plan_prefetches(segment, sides, visits, target, bypasses, machine)
        for position, op in enumerate(() if segment.exchange else segment.ops):
            ahead = prefetches[position]
            places = {
                "ahead": ahead.what + first_op * (ahead.what >= 0),
                "ahead_offset": ahead.offset,
                "ahead_lines": ahead.lines,
                "portion_bits": len(ahead.portions),
                "portion_strides": self._pool(ahead.portions),
                "unpacked": scratch.unpacked,
                "result": scratch.results[position],
                "kept_result": scratch.kept[position],
            }
            self.ops.append(self._loops(op, ahead) | self._side(section, op, segment) | places)
        # The copies of an input are for slices, not for threads.
        private = source.copies > 1 and source.number >= len(schedule.buffers.inputs)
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
                "writes": BYPASSING if bypasses else PLAIN,
                "picks": self._picks(section, segment) if segment.is_sampled else NONE,
            }
        )

    def _side(self, section: Trie, op: TiledOp, segment: Segment) -> dict[str, int]:
        operand = op.operand
        if operand is None:
            return NO_SIDE
        buffer, rows = self.schedule.buffers.read(operand), section.rows
        layout = self.layouts[operand]
        picks = operand in rows and not segment.is_sampled
        return {
            "table": buffer.number,
            "row_bytes": buffer.slot_bytes,
            "rows": self._column(rows[operand]) if picks else NONE,
            "tile_strides": self._tile_strides(layout, segment),
            "packed_blocks": layout.packed << layout.tile_rank(segment.outer) >> len(layout.lanes),
        }

    def _loops(self, op: TiledOp, ahead: Prefetch) -> dict[str, int]:
        side = NO_OPERAND if op.operand is None else self.layouts[op.operand]
        side = replace(side, packed=False) if side.packed else side  # it is read from the scratch
        layouts = (*((side, op.source) if op.flipped else (op.source, side)), op.result)
        x, y, z = (layout.strides(self.numbers) for layout in layouts)
        x_imag, y_imag, z_imag = (layout.imag(self.numbers) for layout in layouts)

        def strides(indices: Sequence[int]) -> list[list[int]]:
            return [[one.get(index, 0) for one in (x, y, z, ahead.strides)] for index in indices]

        terms, sums = op.sums[: op.kernel.term_bits], op.sums[op.kernel.term_bits :]
        blocks, unrolled = strides(op.blocks), strides(op.unrolled + terms)
        if op.kind == "swap":
            blocks[:0] = [[x_imag, 0, x_imag, 0]] * (self.numbers.parts - 1)
            for row, index in zip(unrolled, op.unrolled, strict=True):
                row[2] = z[op.source.lanes[op.result.lanes.index(index)]]
        return {
            "kernel": kernels(self.numbers)[op.kernel],
            "turns": 1 << len(sums) + len(blocks),
            "sums": 1 << len(sums),
            "deltas": self._pool(deltas(strides(sums) + blocks, 4)),
            "unrolled": self._pool(stride for row in unrolled for stride in row[:3]),
            "x_imag": x_imag,
            "y_imag": y_imag,
            "z_imag": z_imag,
            "level": op.level,
            "macs": op.macs,
            "flipped": op.flipped,
        }
