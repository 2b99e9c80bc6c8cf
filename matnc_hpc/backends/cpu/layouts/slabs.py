"""A stem's last one or two steps as a sampled matrix product.

A step that does little with each entry of a table far larger than the cache would fetch a row from
main memory for every node that meets it. Instead its whole level is made first, and both that and
the table are stored in slabs: the same piece of all rows together. One slab of the table fits the
last-level cache, and all the pairs of a node and a row are gone through for each. That pays only
if a pair leaves a single number, so a last step that sums the product's result is done with it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from matnc_hpc.backends.cpu.layouts.layout import Layout, Request, Slabs
from matnc_hpc.backends.cpu.layouts.loops import TiledOp
from matnc_hpc.backends.cpu.layouts.segments import Segment
from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.prices.core import SHORTEST_DOT_BITS, sampled_share
from matnc_hpc.graph.stems import Stem
from matnc_hpc.plan import Tree
from matnc_kernels.cpu.records import Kernel

LONGEST_PIECE_BITS = 4  # of its blocks: a longer one gains nothing
# Longer pieces than the shortest gain little, and lose much where other ranks or guests take the
# cache. So they may fill only this share of the largest slab.
SURE_SHARE = 1 / 4


class SampledProduct(NamedTuple):
    head: Stem  # the steps before it
    source: Request  # for what those make
    segment: Segment
    requests: dict[int, Request]  # for its tables


def sampled_product(
    tree: Tree, stem: Stem, node_counts: Sequence[int], rows: Mapping[int, int], machine: Machine
) -> SampledProduct | None:
    """None where it does not pay. Nor is there any in a team, whose members lack some rows."""
    last = len(stem.operands)
    if tree.legs[stem.table] or stem.picking[-1] or stem.exchanges:
        return None
    for level in range(max(last - 1, 2), last + 1):
        table, third = stem.sources[level], stem.sources[level + 1 :]
        before, after, side = (tree.legs[n] for n in (*stem.tensors[level - 1 : level + 1], table))
        ranks = len(before), len(side), len(before | side), len(after)
        counts = node_counts[level - 1], rows[table], node_counts[level]
        if (
            rows[table] * machine.nbytes(len(side)) > 2 * machine.slab_bytes
            and tree.children[table]
            and all(tree.legs[node] == after for node in third)
            and sampled_share(*ranks, *counts, machine.lane_bits, machine.slab_blocks) < 1
        ):
            return _laid_out(tree, stem, level, node_counts[level - 1], rows[table], machine)
    return None


def _laid_out(
    tree: Tree, stem: Stem, level: int, nodes: int, rows: int, machine: Machine
) -> SampledProduct:
    table, count = stem.sources[level], machine.lane_bits
    before, after, side = (tree.legs[n] for n in (*stem.tensors[level - 1 : level + 1], table))
    # The stem's oldest indices are those that its steps leave alone, so they are its lanes anyway.
    summed = [
        *dict.fromkeys(i for n in stem.tensors for i in sorted(tree.legs[n] & before - after))
    ]
    alone, new, batch = sorted(before - side), sorted(side - before), sorted(before & side & after)
    p, q = machine.numbers.register_block(len(alone), len(new))
    fitting = int(SURE_SHARE * machine.slab_blocks / rows).bit_length() - 1
    blocks = max(min(fitting, LONGEST_PIECE_BITS) - q, SHORTEST_DOT_BITS)
    lanes, sums = tuple(summed[:count]), tuple(summed[count : count + blocks])
    unrolled, outer = (*alone[:p], *new), (*alone[p:], *summed[count + blocks :], *batch)

    def in_slabs(legs: frozenset[int], rows: int) -> Request:
        order = tuple(index for index in (*unrolled, *sums, *outer) if index in legs)
        # An odd number of rows keeps the pieces of one row out of each other's place in the cache.
        return Request(order, lanes, slabs=Slabs(len(legs.difference(outer)), rows | 1))

    source, scalar = in_slabs(before, nodes), Layout((), ())
    requests = {table: in_slabs(side, rows)}
    kernel = Kernel("closing" if level < len(stem.operands) else "sampled", p, q)
    step = ("sampled", level, before, after, lanes, table, side)
    tiled = partial(
        TiledOp, source=source.layout(), result=scalar, kernel=kernel, unrolled=unrolled
    )
    ops = [tiled(*step, sums=sums, blocks=lanes)]
    for third in stem.sources[level + 1 :]:
        others = (*alone[p:], *batch)  # its MACs are counted once, not for each slab
        ops.append(tiled("sampled", level + 1, after, frozenset(), (), third, after, blocks=others))
        requests[third] = Request((*unrolled, *others), ())
    head = replace(stem, tensors=stem.tensors[:level], operands=stem.operands[: level - 1])
    return SampledProduct(
        head, source, Segment(tuple(ops), level - 1, outer, len(outer), False, None), requests
    )
