"""The engine against `np.einsum` and a state vector, with limits so low that every path runs."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from matnc_hpc.backends import build_program
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.cpu.arena import Arena
from matnc_hpc.backends.cpu.prices.core import SHORTEST_DOT_BITS
from matnc_hpc.backends.cpu.schedule.threads import AMPLITUDES, BOTH, SERIAL, TILES
from matnc_hpc.backends.engine import Engine
from matnc_hpc.circuit import generate
from matnc_hpc.network import Network, build_network
from matnc_kernels.host import vectors
from tests.engine import cases
from tests.oracle import state_vector

TOLERANCE = {"complex32": 2e-2, "complex64": 1e-4, "complex128": 1e-11}
seeds = st.integers(0, 2**32)
kinds = st.sampled_from(["one", "repeated", "all", "shared", "random"])
dtypes = st.sampled_from(list(TOLERANCE))
threads = st.sampled_from([1, 2, 3, 7])


def contract(network, plan, bits, machine):
    with Engine(build_program(plan, cases.packed(bits), machine), network) as engine:
        return engine.contract(range(plan.slices))


@cases.examples(250)
@given(seeds, st.integers(1, 12), st.integers(0, 8), kinds, st.integers(0, 3), threads, dtypes)
@cases.on_both
def test_random_networks_and_trees(seed, tensors, qubits, kind, sliced, threads, dtype):
    rng = np.random.default_rng(seed)
    opened = rng.integers(0, qubits + 1) * (rng.random() < 0.3)
    network = cases.random_network(
        rng, tensors, rng.integers(0, min(2 * tensors + 4, 17)), qubits, opened
    )
    plan = cases.random_plan(rng, network, sliced, chain=rng.random())
    bits = cases.random_bits(rng, kind, qubits)
    got = contract(network, plan, bits, cases.small_tiles(rng, threads, dtype))
    assert cases.distance(got, cases.einsum_rows(network, bits)) < TOLERANCE[dtype]


@cases.examples(40)
@given(seeds, kinds, st.integers(0, 3), threads, dtypes)
@cases.on_both
def test_circuits_against_the_state_vector(seed, kind, sliced, threads, dtype):
    rng = np.random.default_rng(seed)
    circuit = generate("3x3", int(rng.integers(1, 6)), seed=seed)
    network = build_network(circuit)
    count = len(network.inputs)
    chain = [(count + i - 1 if i else 0, i + 1) for i in range(count - 1)]
    plan = cases.plan_for(rng, network, chain, sliced)
    bits = cases.random_bits(rng, kind, 9)
    want = state_vector(circuit)[bits @ (1 << np.arange(9))[::-1]]
    got = contract(network, plan, bits, cases.small_tiles(rng, threads, dtype))
    assert cases.distance(got, want) < TOLERANCE[dtype]


def test_short_slices_that_run_together_keep_their_roots_apart():
    """With so many rows the root shares its place with earlier buffers."""
    together = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        network = cases.random_network(rng, tensors=20, bonds=20, outputs=12)
        bits = rng.integers(0, 2, (1500, 12), np.uint8)
        plan = cases.random_plan(rng, network, sliced=3, chain=0)
        program = build_program(plan, cases.packed(bits), Machine.detect(2, "complex128"))
        together += len(Arena(program, network).addresses) > 1
        with Engine(program, network) as engine:
            got = engine.contract(range(3)) + engine.contract(range(3, plan.slices))
        assert cases.distance(got, cases.einsum_along(network, plan.path, bits)) < 1e-11, seed
    assert together > 5


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_long_stems_run_fused_and_in_every_mode(dtype):
    ran = Counter()
    for seed in range(120):
        rng = np.random.default_rng(seed)
        shape = rng.integers(3, 14), rng.integers(2, 13), 7, rng.choice([2, 3, 6])
        network, path = cases.long_stem(rng, *shape)
        plan = cases.plan_for(rng, network, path, sliced=seed % 2)
        bits = cases.random_bits(rng, rng.choice(["one", "all", "shared", "random"]), 7)
        program = build_program(
            plan, cases.packed(bits), cases.small_tiles(rng, 1 + seed % 3, dtype)
        )
        with Engine(program, network, profile=True) as engine:
            got = engine.contract(range(plan.slices))
            rows = engine.profile()
        assert cases.distance(got, cases.einsum_along(network, path, bits)) < TOLERANCE[dtype], seed
        segments = [(walk, segment) for walk in program.schedule.walks for segment in walk.segments]
        for row, (walk, segment) in zip(rows, segments, strict=True):
            node_counts = program.schedule.node_counts[walk.stem.table]
            assert row.seconds > 0
            if row.steps > 1 and segment.outer and row.macs:
                ran[row.mode] += 1
                ran["in place"] += segment.in_place
                ran["summed over tiles"] += segment.summed_bits > 0
                ran["forks inside"] += (
                    node_counts[segment.end_level] > node_counts[segment.first_step]
                )
    wanted = {SERIAL, TILES, BOTH, AMPLITUDES, "in place", "summed over tiles", "forks inside"}
    assert set(+ran) == wanted


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_real_networks_take_half_of_the_memory(dtype):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        network, path = cases.long_stem(rng, rng.integers(3, 12), rng.integers(2, 13), 7)
        network = replace(network, arrays=tuple(array.real + 0j for array in network.arrays))
        plan = cases.plan_for(rng, network, path, sliced=seed % 2)
        bits = cases.random_bits(rng, "random", 7)
        got = contract(network, plan, bits, cases.small_tiles(rng, 1 + seed % 3, dtype, real=True))
        assert cases.distance(got, cases.einsum_along(network, path, bits)) < TOLERANCE[dtype], seed
    _, plan = cases.wide_trunk(rng, 22, 30)
    real, whole = (
        build_program(plan, cases.packed(bits[:1, :1]), Machine.detect(1, dtype, real=real))
        for real in (True, False)
    )
    assert real.arena_bytes < 0.55 * whole.arena_bytes


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("dtype", TOLERANCE)
def test_products_with_the_rows_of_a_large_table_go_slab_by_slab(dtype, real):
    shapes = [(0, 0, 0, 10), (1, 0, 2, 9), (0, 1, 1), (1, 1, 2, 9), (0, 0, 3, 7)]
    for seed, shape in enumerate(shapes):
        rng = np.random.default_rng(seed)
        network, path = cases.two_tables(rng, *shape)
        if real:
            network = replace(network, arrays=tuple(array.real + 0j for array in network.arrays))
        shared = max(set(network.inputs[0]) & set(network.inputs[2]))
        plan = replace(cases.plan_for(rng, network, path), sliced=(shared,) * (seed % 2))
        bits = rng.integers(0, 2, (3000, 12), np.uint8)
        machine = cases.small_tiles(rng, 1 + seed, dtype, real)
        # The table has 2^5 rows.
        least = machine.nbytes(5 + shape[1] + machine.lane_bits + SHORTEST_DOT_BITS)
        cramped, program = (
            build_program(plan, cases.packed(bits), replace(machine, slab_bytes=nbytes))
            for nbytes in (least // 2, least << 3 * (seed % 2))
        )
        assert not cases.kinds_of(cramped) & {"sampled", "closing"}, seed
        product = program.schedule.slice_walks[-1].segments[-1]
        assert product.is_sampled and len(product.ops[0].sums) == SHORTEST_DOT_BITS + seed % 2
        with Engine(program, network) as engine:
            got = engine.contract(range(plan.slices))
            assert engine._runner.macs == program.hoisted_macs + plan.slices * program.slice_macs
        assert cases.distance(got, cases.einsum_along(network, path, bits)) < TOLERANCE[dtype]


@pytest.mark.parametrize("threads", [1, 2, 9])
def test_a_slice_may_take_many_calls_of_the_kernels(threads, monkeypatch):
    monkeypatch.setattr("matnc_hpc.backends.cpu.tasks.LIST_TASKS", 2)
    rng = np.random.default_rng(2)
    network, path = cases.long_stem(rng, 12, 11, 7)
    plan, bits = cases.plan_for(rng, network, path, 2), cases.random_bits(rng, "all", 7)
    got = contract(network, plan, bits, replace(cases.small_tiles(rng, threads), serial_seconds=0))
    assert cases.distance(got, cases.einsum_along(network, path, bits)) < 1e-11


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_long_rows_of_a_large_table_are_streamed(dtype):
    rng = np.random.default_rng(3)
    # The table's open index makes a turn read two pairs of vectors.
    summed, left_open = range(13, 25), (12,)
    inputs = ((*range(7), *summed), (*range(7, 12), *left_open, *summed))
    arrays = tuple(cases.random_array(rng, len(indices)) for indices in inputs)
    network = Network(inputs, arrays, (*range(13),), left_open)
    bits = rng.integers(0, 2, (1000, 13), np.uint8)
    plan = cases.plan_for(rng, network, [(0, 1)])
    program = build_program(plan, cases.packed(bits), Machine.detect(2, dtype))
    assert program.records.ops["ahead_lines"].max() * 64 >= 4 * vectors().nbytes
    with Engine(program, network) as engine:
        got = engine.contract(range(1))
    assert cases.distance(got, cases.einsum_rows(network, bits)) < TOLERANCE[dtype]


def test_the_tiles_of_an_earlier_step_do_not_split_a_streamed_row():
    rng = np.random.default_rng(3)
    early, summed = range(15, 17), range(17, 28)
    inputs = ((*range(8), *early, *summed), (*early,), (*range(8, 15), *summed))
    arrays = tuple(cases.random_array(rng, len(indices)) for indices in inputs)
    network, path = Network(inputs, arrays, (*range(15),)), [(0, 1), (3, 2)]
    plan, bits = cases.plan_for(rng, network, path), rng.integers(0, 2, (2000, 15), np.uint8)
    machine = replace(Machine.detect(1, "complex128"), tile_bits=len(summed))
    walks = build_program(plan, cases.packed(bits), machine).schedule.walks
    segments = [segment for walk in walks for segment in walk.segments]
    tiled = {op.operand: bool(one.outer) for one in segments for op in one.ops}
    assert tiled[1] and not tiled[2]
    want = cases.einsum_along(network, path, bits)
    assert cases.distance(contract(network, plan, bits, machine), want) < 1e-11


@pytest.mark.parametrize("switch", ["fuse_steps", "fuse_bright_steps"])
def test_fusion_can_be_switched_off(switch):
    rng = np.random.default_rng(1)
    network, path = cases.long_stem(rng, 12, 8, 6)
    plan, bits = cases.plan_for(rng, network, path), cases.random_bits(rng, "random", 6)
    fused = replace(cases.small_tiles(rng, 1), tile_bits=14, spare_bytes=1 << 26)
    apart = replace(fused, **{switch: False})
    counts = [
        len(build_program(plan, cases.packed(bits), m).records.segments) for m in (fused, apart)
    ]
    assert counts[0] < counts[1]
    want = cases.einsum_along(network, path, bits)
    assert cases.distance(contract(network, plan, bits, apart), want) < 1e-11


@cases.on_both
def test_bit_j_of_a_slice_number_sets_sliced_index_j():
    rng = np.random.default_rng(5)
    network = cases.random_network(rng, 6, 10, 4)
    plan, bits = cases.random_plan(rng, network, sliced=3), cases.random_bits(rng, "all", 4)
    with Engine(
        build_program(plan, cases.packed(bits), cases.small_tiles(rng, 2)), network
    ) as engine:
        for number in range(8):
            fixed = {index: number >> j & 1 for j, index in enumerate(plan.sliced)}
            got = engine.contract(range(number, number + 1))
            assert cases.distance(got, cases.einsum_rows(network, bits, fixed)) < 1e-11


@pytest.mark.parametrize("seed", range(6))
@cases.on_both
def test_new_values_are_loaded_into_the_same_arena(seed):
    rng = np.random.default_rng(seed)
    network, path = cases.long_stem(rng, 8, 6 if cases.INTERPRETED else 10, 5)
    plan, bits = cases.plan_for(rng, network, path, 2), cases.random_bits(rng, "random", 5)
    other = replace(network, arrays=tuple(cases.random_array(rng, a.ndim) for a in network.arrays))
    program = build_program(plan, cases.packed(bits), cases.small_tiles(rng, 2))
    with Engine(program, network) as engine:
        for values in (network, other, network):
            engine.load(values)
            got = engine.contract(range(4))
            assert cases.distance(got, cases.einsum_along(values, path, bits)) < 1e-11
