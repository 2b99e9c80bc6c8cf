"""Every kernel and kind of exchange against `np.einsum`, and what shared scales must not lose."""

from dataclasses import replace

import numpy as np
import pytest

from matnc_hpc.backends import build_program
from matnc_hpc.backends.engine import Engine
from matnc_hpc.backends.gpu.tiles import Tiled, tiled
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan
from tests.engine import cases, test_teams

pytestmark = pytest.mark.gpu
DIGITS = {"complex32": 1.5e-3, "complex64": 1e-6, "complex128": 1e-14}
KINDS = [(dtype, False) for dtype in DIGITS] + [("complex64", True), ("complex128", True)]


@pytest.fixture(autouse=True)
def on_the_gpu(monkeypatch):
    monkeypatch.setattr(cases, "BACKEND", "gpu")


def steps_of(program):
    return [step for walk in program.hoisted_walks + program.slice_walks for step in walk]


def run(network, plan, bits, machine):
    """The amplitudes, the program, and whether any row was done again."""
    program = build_program(plan, cases.packed(bits), machine)
    with Engine(program, network) as engine:
        return engine.contract(range(plan.slices)), program, engine._open is None


def fork(rng, m, n, k, h, real):
    """Two parents with two children each, and a result whose indices are open in any order."""
    own, new, summed, shared = map(
        list, np.split(np.arange(2, 2 + m + n + k + h), np.cumsum([m, n, k]))
    )
    inputs = [0, *own, *summed, *shared], [1, *new, *summed, *shared]
    inputs = tuple(tuple(rng.permutation(indices).tolist()) for indices in inputs)
    arrays = [cases.random_array(rng, len(indices)) for indices in inputs]
    opened = tuple(rng.permutation(own + new + shared).astype(int).tolist())
    arrays = tuple(array.real + 0j if real else array for array in arrays)
    network = Network(inputs, arrays, (0, 1, *opened), opened)
    bits = np.pad([[0, 0], [0, 1], [1, 1]], ((0, 0), (0, len(opened)))).astype(np.uint8)
    return network, cases.plan_for(rng, network, [(0, 1)]), bits


@pytest.mark.parametrize(("dtype", "real"), KINDS)
@pytest.mark.parametrize(
    ("m", "n", "k", "h", "keeps"),
    [(8, 7, 4, 0, True), (7, 4, 9, 1, False), (4, 3, 3, 2, True), (9, 2, 5, 0, None)],
)
def test_a_product_on_tensor_cores(m, n, k, h, keeps, dtype, real, monkeypatch):
    monkeypatch.setattr("matnc_hpc.backends.gpu.ops.product_seconds", lambda *_: 0)
    network, plan, bits = fork(np.random.default_rng(m), m, n, k, h, real)
    machine = replace(cases.usual(1, dtype, real), least_tiled_macs=1)
    got, program, redone = run(network, plan, bits, machine)
    (tile,) = [step.placed.op.tile for step in steps_of(program)]
    assert isinstance(tile, Tiled) and keeps in (None, tile.keeps_stem) and not redone
    assert cases.distance(got, cases.einsum_rows(network, bits)) < DIGITS[dtype]


@pytest.mark.parametrize(("m", "n", "seed"), [(7, 7, 7), (8, 6, 1)])
def test_the_largest_tiles(m, n, seed, monkeypatch):
    """Only a packed result with long runs gets them, and a root is never packed."""
    monkeypatch.setattr("matnc_hpc.backends.gpu.ops.tiled", lambda *both: tiled(*both[:2], 2))
    network, plan, bits = fork(np.random.default_rng(seed), m, n, 8, 0, False)
    machine = replace(cases.usual(1, "complex32"), least_tiled_macs=1)
    got, program, _ = run(network, plan, bits, machine)
    assert [step.placed.op.tile[:2] for step in steps_of(program)] == [(m, n + 1)]
    assert cases.distance(got, cases.einsum_rows(network, bits)) < DIGITS["complex32"]


@pytest.mark.parametrize(("dtype", "real"), KINDS)
@pytest.mark.parametrize("shape", [(9, 0, 0, 1), (3, 1, 2, 1), (3, 2, 6, 0), (0, 0, 13, 0)])
def test_a_streamed_product_and_a_sum_in_parts(shape, dtype, real):
    network, plan, bits = fork(np.random.default_rng(1), *shape, real)
    machine = replace(cases.usual(1, dtype, real), least_tiled_macs=1)
    got, program, redone = run(network, plan, bits, machine)
    assert len(steps_of(program)) == 1 + (shape[2] > machine.sum_bits) and not redone
    assert cases.distance(got, cases.einsum_rows(network, bits)) < DIGITS[dtype]


def test_offsets_of_several_digits():
    """Over 2^9 pieces in a row."""
    network, plan, bits = fork(np.random.default_rng(2), 6, 5, 0, 0, False)
    got, program, _ = run(network, plan, bits[:1], cases.usual(1, "complex128"))
    assert steps_of(program)[0].placed.op.tile.piece == 0
    assert cases.distance(got, cases.einsum_rows(network, bits[:1])) < 1e-14


@pytest.mark.parametrize("seed", range(6))
def test_long_stems_go_depth_first_in_batches(seed):
    rng, dtype = np.random.default_rng(seed), list(DIGITS)[seed % 3]
    network, path = cases.long_stem(rng, 6, 8, 4, heavy=5)
    plan, bits = cases.plan_for(rng, network, path, seed % 2), cases.random_bits(rng, "all", 4)[::2]
    machine = replace(cases.usual(1, dtype), batch_bits=6, packed_bits=5, least_tiled_macs=1 << 10)
    got, program, redone = run(network, plan, bits, machine)
    assert any(step.placed.batch < step.rows for step in steps_of(program)) and not redone
    assert cases.distance(got, cases.einsum_along(network, path, bits)) < 3 * DIGITS[dtype]


def team_case(seed, dtype):
    rng = np.random.default_rng(seed)
    network, _ = cases.long_stem(rng, rng.integers(3, 7), rng.integers(3, 11), 4, 4)
    path = test_teams.bushy_path(rng, len(network.inputs))
    plan = test_teams.with_team(cases.plan_for(rng, network, path, 1 + seed % 3), 3)
    bits = cases.random_bits(rng, rng.choice(["all", "one", "shared"]), 4)[:20]
    limits = {"batch_bits": int(rng.integers(2, 9)), "packed_bits": 3, "least_tiled_macs": 1 << 7}
    return network, plan, bits, replace(cases.usual(1, dtype), **limits)


def exchanges_of(plan, bits, machine):
    for step in steps_of(build_program(plan, cases.packed(bits), machine)):
        if (op := step.placed.op).exchange:
            kind = "split" if op.splits else "all rows"
            yield f"{kind} after {op.kernel}"
            yield from [f"{kind} in batches"] * (op.splits and step.placed.batch < step.rows)
            yield from [f"{kind}, long"] * (len(op.form.order) >= 9)
            yield from ["in parts"] * (step.placed.target.reals > 2 * step.placed.received.reals)
            yield from ["across several bits"] * (len(op.exchange.bits) > 1)


@pytest.mark.parametrize("dtype", DIGITS)
def test_teams_take_every_kind_of_exchange(dtype, monkeypatch):
    monkeypatch.setattr("matnc_hpc.backends.gpu.ops.product_seconds", lambda *_: 0)
    ran = set()
    for seed in 22, 30, 75, 112, 161, 207, 439, 552, 564, 810, 823, 831:
        network, plan, bits, machine = team_case(seed, dtype)
        got = test_teams.contract(network, plan, bits, machine)
        assert cases.distance(got, cases.einsum_along(network, plan.path, bits)) < 5 * DIGITS[dtype]
        ran.update(exchanges_of(plan, bits, machine))
    assert len(ran) == 11, ran


def product_state(vectors, rows):
    """Built up as one tensor, from which the rows then pick their entries."""
    n = len(vectors)
    inputs = (*((n + q,) for q in range(n)), *((n + q, q) for q in range(n)))
    arrays = (*(np.array(vector, complex) for vector in vectors), *[np.eye(2, dtype=complex)] * n)
    path = tuple((2 * n + i - 1 if i else 0, i + 1) for i in range(2 * n - 1))
    network, bits = Network(inputs, arrays, tuple(range(n))), np.array(rows, np.uint8)
    machine = replace(cases.usual(1, "complex32"), packed_bits=2)
    got, _, redone = run(network, Plan(inputs, network.outputs, (), path), bits, machine)
    return got, np.array(vectors)[np.arange(n), bits].prod(axis=1), redone


@pytest.mark.parametrize("small", [0.05, 1e-3, 1e-9])
def test_entries_far_below_a_peak_are_right_in_complex32(small):
    got, want, redone = product_state([(1, small)] * 8, np.tri(9, 8, -1))
    np.testing.assert_allclose(got, want, rtol=3e-3)
    assert redone


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_scales_follow_flat_data_with_nothing_redone(size):
    got, want, redone = product_state([(size, 0.7j * size)] * 8, np.tri(9, 8, -1))
    np.testing.assert_allclose(got, want, rtol=3e-3)
    assert not redone


@pytest.mark.parametrize("size", [1e-35, 1e30])
def test_complex32_has_the_range_of_a_double(size):
    got, want, _ = product_state([(size, 0.7j * size)] * 8, np.tri(9, 8, -1))
    np.testing.assert_allclose(got, want, rtol=3e-3)


def test_a_profile_counts_every_mac():
    rng = np.random.default_rng(0)
    network, path = cases.long_stem(rng, 4, 6, 3)
    plan, bits = cases.plan_for(rng, network, path, 1), cases.random_bits(rng, "all", 3)
    program = build_program(plan, cases.packed(bits), cases.usual(1))
    with Engine(program, network, profile=True) as engine:
        engine.contract(range(2))
        macs = sum(row.macs for row in engine.profile())
        assert macs == engine._runner.macs == program.hoisted_macs + 2 * program.slice_macs
