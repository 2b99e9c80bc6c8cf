"""The shape of a program: all that follows from row counts alone."""

from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.schedule.buffers import Buffers, lay_out_scratch
from matnc_hpc.backends.cpu.schedule.walks import design_tables, order_walks
from matnc_hpc.backends.placement import aligned, place
from matnc_hpc.graph import Graph


class Schedule:
    def __init__(self, graph: Graph, machine: Machine) -> None:
        """It keeps nothing of the reuse trees but their counts."""
        plan, tree, levels, hoisted = graph.plan, graph.tree, graph.levels, graph.hoisted
        self.plan, self.tree, self.machine, self.rows = plan, tree, machine, graph.rows
        self.slice_sent, self.dividing_bytes = graph.slice_sent, graph.dividing_bytes
        # Of each table's reuse tree; and the same over all the members of a team.
        self.node_counts = {table: found.node_counts for table, found in levels.items()}
        self.team_counts = {table: found.team_counts for table, found in levels.items()}
        self.tables = tables = design_tables(plan, tree, graph.stems, levels, self.rows, machine)
        self.hoisted_walks = order_walks(sorted(hoisted), tables.walks)  # run once
        self.slice_walks = order_walks([tree.root], tables.walks, hoisted)
        self.walks = self.hoisted_walks + self.slice_walks
        self.buffers = Buffers(plan, tables, self.rows, self.walks, hoisted, machine)
        self.offsets, self.scratch_offset = place([buffer.spans for buffer in self.buffers.all])
        self.segments = [(walk.stem.table, one) for walk in self.walks for one in walk.segments]
        self.scratch = [
            lay_out_scratch(segment, self.team_counts[table], tables.layouts, machine)
            for table, segment in self.segments
        ]
        self.scratch_bytes = aligned(max(found.nbytes for found in self.scratch))  # for each thread
        self.arena_bytes = self.scratch_offset + machine.threads * self.scratch_bytes

    @property
    def trie_bytes(self) -> int:
        """Of the reuse trees that one member keeps."""
        entries = 0
        for table, walks in self.tables.walks.items():
            stem, counts = walks[0].stem, self.node_counts[table]
            ends = {counts[segment.end_level] for walk in walks for segment in walk.segments}
            entries += sum(ends | {counts[0]})
            tops = [0, *stem.exchanges]
            for top, end in zip(tops, [*tops[1:], len(counts)], strict=True):
                sides = [node for node in stem.operands[top : end - 1] if node is not None]
                columns = 1 + sum(self.rows[node] > 1 for node in sides) + 2 * (top > 0)
                entries += columns * counts[end - 1]
        return 4 * entries
