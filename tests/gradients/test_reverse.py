"""The pass back against `np.einsum`, with limits so low that every path runs.

A contraction is linear in each tensor. So its derivative along any direction is the contraction
with that direction in the tensor's place, exactly.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from matnc_hpc.backends import backend_of
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.cpu.reverse import ops, records
from matnc_hpc.backends.gpu.reverse import launches
from matnc_hpc.backends.reverse import arrangement, build_reverse
from matnc_hpc.network import Network
from matnc_kernels.cpu.reverse.records import COPIES, DOT, LANEWISE, MOVE, SPREAD, TARGETS, kernels
from tests.engine import cases

TOLERANCE = {"complex64": 2e-4, "complex128": 1e-11}
seeds = st.integers(0, 2**32)
kinds = st.sampled_from(["one", "repeated", "all", "shared", "random"])
dtypes = st.sampled_from(list(TOLERANCE))
threads = st.sampled_from([1, 2, 3])


def built(rng, plan, bits, varying, machine, squeeze=1.0):
    """`squeeze` is the part of its usual arena that it may take."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(records, "BATCH_BYTES", 1 << int(rng.integers(4, 14)))
        patch.setattr(arrangement, "KEPT_BYTES", int(rng.choice([0, 1 << 20])))
        patch.setattr(ops, "DIVIDED_MACS", int(rng.choice([0, 64])))
        patch.setattr(ops, "TERM_BITS", int(rng.integers(0, 4)))
        patch.setattr(ops, "CALL_BITS", int(rng.integers(3, 6)))
        patch.setattr(launches, "TURN_BITS", 1)
        ops._product_nest.cache_clear()
        program = build_reverse(plan, cases.packed(bits), varying, machine)
        if squeeze < 1:
            memory = program.forecast.device_bytes - (1 - squeeze) * program.arena.nbytes
            machine = machine if machine.is_host else replace(machine, gpu_memory=int(memory))
            program = build_reverse(plan, cases.packed(bits), varying, machine, memory)
    ops._product_nest.cache_clear()
    return program


def check(rng, network, program, varying, oracle):
    want = oracle(network).reshape(len(program.bitstrings), -1)
    cotangent = rng.normal(size=(*want.shape, 2)).view(complex)[..., 0]
    entries = np.concatenate(network.arrays, axis=None)
    with backend_of(program.machine).reverse_runner(program) as runner:
        cut = int(rng.integers(0, program.plan.slices + 1))
        halves = [
            runner.run(entries, cotangent, range(*ends))
            for ends in ((0, cut), (cut, program.plan.slices))
        ]
    values, slopes = map(sum, zip(*halves, strict=True))
    tolerance = TOLERANCE[program.machine.dtype]
    assert cases.distance(values, want) < tolerance
    slopes = np.split(slopes, np.cumsum([array.size for array in network.arrays]))
    for node in rng.permutation(sorted(varying))[:4]:
        direction = cases.random_array(rng, len(network.inputs[node]))
        arrays = (*network.arrays[:node], direction, *network.arrays[node + 1 :])
        terms = oracle(replace(network, arrays=arrays)).reshape(want.shape) * cotangent
        size = np.linalg.norm(slopes[node]) * np.linalg.norm(direction) + np.linalg.norm(terms)
        assert abs(slopes[node] @ direction.ravel() - terms.sum()) < tolerance * size


def some_of(rng, count):
    return set(rng.permutation(count)[: rng.integers(1, count + 1)].tolist())


def machine_of(rng, threads, dtype):
    if cases.BACKEND == "cpu":
        return Machine.detect(threads, dtype)
    return replace(cases.usual(1, dtype), batch_bits=int(rng.integers(6, 14)), least_tiled_macs=1)


@cases.on_both
@settings(max_examples=12 if cases.INTERPRETED else 150)
@given(seeds, st.integers(1, 12), st.integers(0, 8), kinds, st.integers(0, 3), threads, dtypes)
def test_random_networks_and_trees(seed, tensors, qubits, kind, sliced, threads, dtype):
    rng = np.random.default_rng(seed)
    opened = rng.integers(0, qubits + 1) * (rng.random() < 0.3)
    bonds = rng.integers(0, min(2 * tensors + 4, 17))
    network = cases.random_network(rng, tensors, bonds, qubits, opened)
    plan = cases.random_plan(rng, network, sliced, chain=rng.random())
    bits, varying = cases.random_bits(rng, kind, qubits), some_of(rng, tensors)
    program = built(rng, plan, bits, varying, machine_of(rng, threads, dtype))
    check(rng, network, program, varying, lambda one: cases.einsum_rows(one, bits))


def test_long_stems_in_little_memory_take_every_path():
    seen = set()
    for seed in range(24):
        rng = np.random.default_rng(seed)
        network, path = cases.long_stem(rng, steps=14, rank=8, outputs=4)
        if seed % 5 == 4:
            network, path = cases.two_tables(rng, alone=seed % 2, new=1, batch=5, summed=seed % 3)
        plan = cases.plan_for(rng, network, path, sliced=seed % 2)
        bits = cases.random_bits(rng, "random", len(network.outputs))[: seed % 7 + 1]
        varying = some_of(rng, len(network.inputs))
        machine = Machine.detect(1 + seed % 3, list(TOLERANCE)[seed // 3 % 2])
        program = built(rng, plan, bits, varying, machine, squeeze=[1, 0.85, 0.6, 0.45][seed % 4])
        check(rng, network, program, varying, lambda n, p=path, b=bits: cases.einsum_along(n, p, b))
        listed, made = list(kernels(machine.numbers.real_bytes)), program.records
        seen |= {listed[number].kind for number in made.ops["kernel"]} | {*made.ops["split"]}
        seen |= {"made again"} if made.levels["redo"].any() else set()
        seen |= {"sliced further"} if program.parts > 1 else set()
    assert seen >= {SPREAD, DOT, LANEWISE, MOVE, TARGETS, COPIES, "made again", "sliced further"}


@pytest.mark.gpu
def test_a_card_takes_every_path(monkeypatch):
    monkeypatch.setattr(cases, "BACKEND", "gpu")
    seen = set()
    for seed, squeeze in enumerate([1, 1, 0.85, 0.6, 0.7]):
        rng = np.random.default_rng(seed)
        network, path = cases.long_stem(rng, steps=8, rank=8, outputs=3)
        if seed == 4:
            network, plan = cases.wide_trunk(rng, rank=7, steps=12)
            path = plan.path
        if seed < 2:  # one product whose sums are long, with an index that all three tensors have
            m, n, k = range(2, 7 - seed), range(7, 11 + seed), range(12, 18 + 2 * seed)
            inputs = (0, 21, *m, *k), (1, 21, *n, *k), (21, *m, *n)
            arrays = tuple(cases.random_array(rng, len(indices)) for indices in inputs)
            network, path = Network(inputs, arrays, (0, 1)), ((0, 1), (3, 2))
        plan, varying = cases.plan_for(rng, network, path), set(range(len(network.inputs)))
        bits = cases.random_bits(rng, "all", len(network.outputs))[:3]
        machine = machine_of(rng, 1, list(TOLERANCE)[seed % 2])
        program = built(rng, plan, bits, varying, machine, squeeze)
        check(rng, network, program, varying, lambda n, p=path, b=bits: cases.einsum_along(n, p, b))
        made = program.records
        seen |= {(op.tile[0] > 0, op.tile[2], op.sizes[-1] > 0) for op in made.ops}
        seen |= {"made again"} if made.levels["redo"].any() else set()
        seen |= {"sliced further"} if program.parts > 1 else set()
    tiles = {(True, 4, False), (True, 4, True), (False, 0, False), (False, 0, True)}
    assert seen >= {*tiles, (False, 8, True), "made again", "sliced further"}


def test_the_pass_back_takes_twice_the_macs_of_the_pass_forward():
    rng = np.random.default_rng(0)
    network, plan = cases.wide_trunk(rng, rank=10, steps=20)
    rows, machine = cases.packed(np.zeros((1, 1), np.uint8)), Machine.detect(1)
    program = build_reverse(plan, rows, range(len(network.inputs)), machine)
    assert program.macs == 3 * plan.macs(1)


def test_a_deep_stem_needs_the_square_root_of_its_tensors():
    rng = np.random.default_rng(0)
    network, plan = cases.wide_trunk(rng, rank=16, steps=200)
    rows, machine = cases.packed(np.zeros((1, 1), np.uint8)), Machine.detect(1)
    whole = build_reverse(plan, rows, range(len(network.inputs)), machine)
    memory = whole.memory_bytes - whole.arena.nbytes + (8 << 16) * 3 * math.isqrt(200)
    lean = build_reverse(plan, rows, range(len(network.inputs)), machine, memory)
    assert lean.memory_bytes <= memory < whole.memory_bytes
    assert lean.parts == 1 and lean.macs < 4 / 3 * whole.macs


def test_a_sum_over_very_many_rows_is_done_in_complex128():
    rng = np.random.default_rng(0)
    network, path = cases.long_stem(rng, steps=3, rank=2, outputs=14, heavy=1)
    network = replace(network, inputs=(*network.inputs, ()), arrays=(*network.arrays, np.ones(())))
    path = [(a + (a > 4), b) for a, b in path] + [(9, 5)]
    rows = cases.packed(cases.random_bits(rng, "all", 14))
    program = build_reverse(cases.plan_for(rng, network, path), rows, {5}, Machine.detect(1))
    assert program.machine.dtype == "complex128"
