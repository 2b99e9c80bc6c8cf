"""The depth-first walk of a reuse tree.

The trie is a list of leaves in sorted order. A node is known by its first leaf, and a leaf's depth
is the level at which it parts from the leaf before it:

    level 0   level 1   level 2     leaf  depth
    o---------o---------o           0     0
    |         '---------o           1     2
    '---------o---------o           2     1

So going from one node to the next means running again the ops from that depth on. That walks the
forks inside a segment, on one tile. Between segments, a batch of nodes waits in a buffer's slots
while the next segment works through their descendants.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_kernels.cpu import records
from matnc_kernels.cpu.records import (
    ADDING,
    MACS,
    NANOSECONDS,
    NEXT_SOURCE,
    NEXT_TARGETS,
    NONE,
    OP,
    PLAIN,
    SAME_PAIR,
    STOP,
    TIMED,
    UNPACK_RUN,
    VISITS,
    Code,
)
from matnc_kernels.cpu.system import nanoseconds, peek, run_kernel
from matnc_kernels.jit import borrowing

OP_BYTES = OP.itemsize
cut_before = borrowing(records.cut_before)


@borrowing
def node_holding(trie: NDArray[np.int32], nodes: int, count: int, leaf: int) -> int:
    """The node that a leaf is under, or `count` for the leaf past the end."""
    low, high = 0, count
    while low < high:
        middle = (low + high + 1) >> 1
        if trie[nodes + middle] <= leaf:
            low = middle
        else:
            high = middle - 1
    return low


@borrowing
def tile_offset(strides: NDArray[np.int64], first: int, tile: int) -> int:
    offset = 0
    while tile:
        offset += strides[first] * (tile & 1)
        tile >>= 1
        first += 1
    return offset


@borrowing
def side_block(op: Any, tables: Any, leaf: int, tile: int) -> int:
    """The address of what a step reads of its side table."""
    addresses, strides, trie = tables
    address = addresses[op.table] + tile_offset(strides, op.tile_strides, tile)
    return address if op.rows == NONE else address + trie[op.rows + leaf] * op.row_bytes


@borrowing
def run_family(code: Code, place: Any, nodes: Any, tiles: Any, source: int, target: int) -> None:
    """Run a segment for nodes of one parent. `target` is the address of the first node's slot."""
    ops, strides, trie = code.ops, code.strides, code.trie
    number, thread, addresses = place
    tables = (addresses, strides, trie)
    segment, scratch = code.segments[number], code.scratch[thread]
    first_op, last_op = segment.first_op, segment.end_op - 1
    first_record, pool = np.int64(ops.ctypes.data), np.int64(strides.ctypes.data)
    for tile in range(tiles[0] << segment.summed_bits, tiles[1] << segment.summed_bits):
        following = (tile + 1) & ((1 << segment.tile_bits) - 1)
        source_tile = source + tile_offset(strides, segment.source_strides, tile)
        next_source = source + tile_offset(strides, segment.source_strides, following)
        next_source += 0 if following else segment.source_slot_bytes
        target_tile = target + tile_offset(strides, segment.target_strides, tile)
        next_targets = target + tile_offset(strides, segment.target_strides, following)
        next_targets += 0 if following else (nodes[1] - nodes[0]) * segment.target_slot_bytes
        later_tile = tile & ((1 << segment.summed_bits) - 1)
        depth = 0
        for node in range(nodes[0], nodes[1]):
            if peek(code.control, STOP):
                return
            leaf = trie[segment.nodes + node]
            start = last_op
            while start > first_op and ops[start - 1].level >= depth:
                start -= 1
            stem = source_tile if start == first_op else scratch + ops[start - 1].kept_result
            # The visit that follows this one, and the level from which it will start.
            next_node, next_tile = min(node + 1, segment.node_count - 1), tile
            if node + 1 == nodes[1]:
                next_node, next_tile = nodes[0] if following else next_node, following
            next_leaf = trie[segment.nodes + next_node]
            depth = trie[segment.depths + next_leaf] if node + 1 < nodes[1] else 0
            macs = 0
            for index in range(start, last_op + 1):
                op = ops[index]
                side = 0 if op.table == NONE else side_block(op, tables, leaf, tile)
                if op.packed_blocks:
                    packed, side = side, scratch + op.unpacked
                    unpack = code.kernels[UNPACK_RUN]
                    run_kernel(unpack, (0, 0, packed, 0, side, 0, 0, op.packed_blocks))
                if op.ahead >= 0:
                    ahead = side_block(ops[op.ahead], tables, next_leaf, next_tile)
                elif op.ahead == NEXT_SOURCE:
                    ahead = next_source
                else:
                    ahead = next_targets if op.ahead == NEXT_TARGETS else target_tile
                ahead += op.ahead_offset
                if op.portion_bits:
                    portion = (node - nodes[0] << op.portion_bits) // (nodes[1] - nodes[0])
                    ahead += tile_offset(strides, op.portion_strides, portion)
                result = scratch + (op.kept_result if depth > op.level else op.result)
                writes = PLAIN
                if index == last_op:
                    result, writes = target_tile, ADDING if later_tile else segment.writes
                x, y = (side, stem) if op.flipped else (stem, side)
                kernel, record = code.kernels[op.kernel], first_record + index * OP_BYTES
                run_kernel(kernel, (record, pool, x, y, result, ahead, writes, 0))
                stem = result
                macs += op.macs
            code.counters[thread, number, MACS] += macs
            code.counters[thread, number, VISITS] += 1
            target_tile += segment.target_slot_bytes


@borrowing
def run_sampled(code: Code, place: Any, leaves: Any, x: int, z: int) -> None:
    """Run a sampled product for a range of leaves, slab by slab. The addresses are the first's."""
    number, thread, addresses = place
    segment, count, strides = code.segments[number], leaves[1] - leaves[0], code.strides
    op, last = code.ops[segment.first_op], code.ops[segment.end_op - 1]
    record = np.int64(code.ops.ctypes.data) + segment.first_op * OP_BYTES
    first, pairs = segment.picks + 2 * leaves[0], 0
    picks = np.int64(code.trie.ctypes.data) + 4 * first
    for leaf in range(count):
        pairs += not code.trie[first + 2 * leaf] & SAME_PAIR
    for slab in range(1 << segment.tile_bits):
        if peek(code.control, STOP):
            return
        nodes = x + tile_offset(strides, segment.source_strides, slab)
        y = addresses[op.table] + tile_offset(strides, op.tile_strides, slab)
        third = addresses[last.table] + tile_offset(strides, last.tile_strides, slab)
        writes = ADDING if slab else PLAIN
        run_kernel(code.kernels[op.kernel], (record, third, nodes, y, z, picks, writes, count))
        code.counters[thread, number, MACS] += op.macs * pairs
        code.counters[thread, number, VISITS] += count
    if last.level > op.level:
        code.counters[thread, number, MACS] += last.macs * count


@borrowing
def run_batch(code: Code, place: Any, nodes: Any, tiles: Any, origins: Any) -> None:
    """Run a segment for a range of nodes. `origins` are in slot 0 of source and target.

    `place` is the segment's number, the thread's, and the addresses of the slice's buffers.
    """
    number, thread, addresses = place
    trie, segment = code.trie, code.segments[number]
    began = nanoseconds() if code.control[TIMED] else 0
    source = addresses[segment.source] + thread * segment.source_thread_bytes
    target = addresses[segment.target] + thread * segment.target_thread_bytes
    low, high = nodes
    parent = node_holding(trie, segment.parents, segment.parent_count, trie[segment.nodes + low])
    while low < high:
        while trie[segment.parents + parent + 1] <= trie[segment.nodes + low]:
            parent += 1  # a member of a team may have no use for some of its rows
        parent_slot = source + (parent - origins[0]) * segment.source_slot_bytes
        first_slot = target + (low - origins[1]) * segment.target_slot_bytes
        if segment.picks != NONE:
            run_sampled(code, place, (low, high), parent_slot, first_slot)
            break
        end = low + 1
        while end < high and trie[segment.nodes + end] < trie[segment.parents + parent + 1]:
            end += 1
        run_family(code, place, (low, end), tiles, parent_slot, first_slot)
        low = end
    if began:
        code.counters[thread, number, NANOSECONDS] += nanoseconds() - began


@borrowing
def run_piece(code: Code, task: Any, piece: int, thread: int, stack: NDArray[np.int64]) -> None:
    """Walk one piece of a task. The stack has three rows, and a column for each segment."""
    trie, first, last = code.trie, task.first_segment, task.end_segment - 1
    cursor, end, source_origin = stack[0], stack[1], stack[2]
    node_cut, tile_cut = piece // task.tile_cuts, piece % task.tile_cuts
    low, high = task.first_node, task.end_node
    segment = code.segments[first]
    cursor[first] = cut_before(
        trie, segment, low + (high - low) * node_cut // task.node_cuts, low, high
    )
    end[first] = cut_before(
        trie, segment, low + (high - low) * (node_cut + 1) // task.node_cuts, low, high
    )
    source_origin[first] = task.source_origin
    number = first
    while number >= first and not peek(code.control, STOP):
        segment = code.segments[number]
        low, high = cursor[number], end[number]
        if low == high:
            number -= 1
            continue
        if number == last:
            origin = task.target_origin
        elif segment.target == segment.source:
            origin = source_origin[number]
        else:
            origin, high = low, cut_before(trie, segment, low + segment.slots, low, high)
        count = 1 << (segment.tile_bits - segment.summed_bits)
        tiles = (count * tile_cut // task.tile_cuts, count * (tile_cut + 1) // task.tile_cuts)
        place = (number, thread, code.addresses[task.slice])
        run_batch(code, place, (low, high), tiles, (source_origin[number], origin))
        cursor[number] = high
        if number < last:
            number += 1
            nodes, count = code.segments[number].nodes, code.segments[number].node_count
            cursor[number] = node_holding(trie, nodes, count, trie[segment.nodes + low])
            end[number] = node_holding(trie, nodes, count, trie[segment.nodes + high])
            source_origin[number] = origin
