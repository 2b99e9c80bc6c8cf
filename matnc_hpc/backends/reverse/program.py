"""A plan and its bitstrings, turned into a pass forward and back that fits the memory."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.peak import TENSOR_BYTES, THREAD_BYTES, peak_bytes
from matnc_hpc.backends.programs import backend_of
from matnc_hpc.backends.protocol import Forecast, Machine
from matnc_hpc.backends.reverse.arrangement import Arrangement
from matnc_hpc.backends.reverse.layouts import Layouts
from matnc_hpc.backends.reverse.walks import Walks
from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.graph import Forest, cut_stems, grow_forest
from matnc_hpc.plan import Plan, in_all_slices, slice_for_memory, tree_of
from matnc_kernels.cache import was_compiled

# A sum of more terms, one after another, would lose a digit in complex64.
LONGEST_SINGLE_SUM = 1 << 12
INPUT_ENTRY_BYTES = 128  # an input's entry with its derivative, and their places in the arena
SLICE_SECONDS = 5e-5  # in Python
FRUITLESS_SLICINGS = 8  # in a row, where no index lives through all of the largest tensors
MOST_OVERHEAD = 64  # of further slicing; beyond it, a call for more memory serves the user better


@dataclass(frozen=True, eq=False, repr=False)
class ReverseProgram:
    """A slice of the `plan` is done in parts, one for each setting of the further indices that
    `inner` slices. So a slice means the same in whatever memory it runs."""

    plan: Plan
    inner: Plan
    bitstrings: Bitstrings
    records: Walks
    settings: dict[int, NDArray[np.uint8]]  # for each input, the output bits of each of its rows
    root_rows: NDArray[np.int32]
    memory_bytes: int  # the peak of the whole process
    gpu_bytes: int  # on a card
    hoisted_macs = 0
    sent = 0.0

    @property
    def arena(self) -> Arrangement:
        return self.records.arena

    @property
    def machine(self) -> Machine:
        return self.arena.machine

    @property
    def parts(self) -> int:
        return self.inner.slices // self.plan.slices

    @property
    def slice_macs(self) -> int:
        return self.records.macs * self.parts

    @property
    def macs(self) -> int:
        return self.slice_macs * self.plan.slices

    @property
    def forecast(self) -> Forecast:
        each, pages = self.parts * (self.records.seconds + SLICE_SECONDS), self.records.page_seconds
        whole = pages + in_all_slices(self.plan, each)
        return Forecast(self.memory_bytes, each, pages, pages, whole, gpu_bytes=self.gpu_bytes)


def needs_compiling() -> bool:
    """Whether the compiler may have to run, whose memory the process then keeps."""
    return not all(map(was_compiled, ("reverse-complex64", "reverse-complex128", "points")))


def build_reverse(
    plan: Plan,
    bitstrings: Bitstrings,
    varying: Collection[int],
    machine: Machine,
    memory: float = math.inf,
) -> ReverseProgram:
    """For the derivatives by the `varying` inputs. If none fits the memory, it is the leanest."""
    plan = inner = plan.with_team(1)
    machine = replace(machine, real=False, dtype=machine.dtype.replace("32", "64"))
    best, fruitless = _leanest(plan, inner, bitstrings, varying, machine, memory), 0
    bound = machine.gpu_memory or memory
    while best.forecast.device_bytes > bound and fruitless < FRUITLESS_SLICINGS:
        smaller = slice_for_memory(inner, k := len(bitstrings))
        if smaller is None or smaller.macs(k) > MOST_OVERHEAD * plan.macs(k):
            break
        inner = replace(plan, sliced=(smaller.sliced[-1], *inner.sliced))
        attempt = _leanest(plan, inner, bitstrings, varying, machine, memory)
        fits = attempt.forecast.device_bytes <= bound
        gains = fits or attempt.arena.nbytes < 0.95 * best.arena.nbytes
        best, fruitless = (attempt, 0) if gains else (best, fruitless + 1)
        del attempt
    if machine.dtype == "complex64" and best.records.longest_sum > LONGEST_SINGLE_SUM:
        del best
        return build_reverse(plan, bitstrings, varying, machine.in_complex128(), memory)
    return best


def _leanest(
    plan: Plan,
    inner: Plan,
    bitstrings: Bitstrings,
    varying: Collection[int],
    machine: Machine,
    memory: float,
) -> ReverseProgram:
    """With the largest pool that fits, or else the one that takes least."""
    tree = tree_of(inner)
    stems = cut_stems(tree, len(bitstrings), frozenset())
    forest = grow_forest(inner, tree, stems, bitstrings)
    walks: type[Walks] = backend_of(machine).reverse_walks()
    limits, beside = walks.limits(machine), _bytes_beside_arena(inner, forest, machine)
    layouts = Layouts(tree, stems, limits.lane_bits)
    on_card = machine.bytes_beside_arena(inner)
    room = memory - beside if machine.is_host else machine.gpu_memory - on_card

    def within(room: float) -> Walks:
        arena = Arrangement(tree, forest, layouts, varying, machine, limits, math.inf)
        pool = arena.nbytes - arena.slopes_end
        while arena.nbytes > room and (pool := pool // 2):
            smaller = limits._replace(batch_bytes=min(limits.batch_bytes, pool))
            leaner = Arrangement(tree, forest, layouts, varying, machine, smaller, pool)
            arena = min(arena, leaner, key=lambda one: one.nbytes)
        return walks(arena, stems)

    records = within(room)
    if records.arena.nbytes <= room < records.arena.nbytes + records.nbytes:
        records = within(room - records.nbytes)
    own = records.arena.nbytes + records.nbytes
    peaks = (beside + own, 0) if machine.is_host else (beside + records.nbytes, on_card + own)
    return ReverseProgram(
        plan, inner, bitstrings, records, forest.settings, forest.root_rows, *peaks
    )


def _bytes_beside_arena(plan: Plan, forest: Forest, machine: Machine) -> int:
    """A second program's reuse trees are made while the best so far is held."""
    k, tries = len(forest.root_rows), 0
    for trie in forest.tries.values():
        counts = trie.node_counts
        tries += trie.depths.nbytes + 2 * sum(rows.nbytes for rows in trie.rows.values())
        tries += 8 * sum(set(counts[1:]))
    entries = sum(1 << len(indices) for indices in plan.inputs)
    held = machine.process_bytes + machine.threads * THREAD_BYTES + TENSOR_BYTES * len(plan.inputs)
    held += INPUT_ENTRY_BYTES * entries + 2 * (16 * k << len(plan.open))  # the cotangent
    return peak_bytes(plan, k, k, held, 0, 3 * tries, 0)
