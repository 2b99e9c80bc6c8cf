"""Rows beyond complex64's range, each right to its own relative precision."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import matnc_hpc
from matnc_hpc.backends import build_program
from matnc_hpc.backends.engine import Engine
from matnc_hpc.circuit import parse_qsim
from matnc_hpc.errors import OutOfRange
from matnc_hpc.network import Network, build_network, check_range, scaled
from matnc_hpc.plan import Plan
from tests.engine import cases, test_teams

pytestmark = cases.on_both


def product_state(vectors, dtype="complex64"):
    """The amplitudes of the rows with 0, 1, ... n leading ones."""
    n = len(vectors)
    arrays = tuple(np.array(vector, complex) for vector in vectors)
    network = Network(tuple((q,) for q in range(n)), arrays, tuple(range(n)))
    path = tuple((n + i - 1 if i else 0, i + 1) for i in range(n - 1))
    plan = Plan(network.inputs, network.outputs, (), path)
    bits = np.tri(n + 1, n, -1, np.uint8)
    with Engine(build_program(plan, cases.packed(bits), cases.usual(2, dtype)), network) as engine:
        return engine.contract(range(1))


@pytest.mark.parametrize(
    ("zero", "one", "qubits"),
    [(np.cos(0.005), np.sin(0.005), 40), (0.5**0.5, 0.5**0.5, 320), (1, 1e-60, 3), (1, 1e6, 20)],
)
def test_each_row_keeps_its_precision(zero, one, qubits):
    ones = np.arange(qubits + 1.0)
    want = zero ** (qubits - ones) * one**ones
    np.testing.assert_allclose(product_state([(zero, one)] * qubits), want, rtol=2e-5)


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
@pytest.mark.parametrize(("one", "size"), [(1e-100, "1e-400, below"), (1e100, r"1e\+400, above")])
def test_a_row_beyond_a_double_is_refused(dtype, one, size):
    with pytest.raises(OutOfRange, match=size) as caught:
        product_state([(1, one)] * 4, dtype)
    assert caught.value.too_small == (one < 1)
    np.testing.assert_allclose(caught.value.powers, np.arange(5) * np.log2(one), atol=1e-3)


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_what_only_passes_beyond_a_double_is_right(dtype):
    got = product_state([(1, 1e-200), (1, 1e-100), (1e-5, 1e-5), (1, 1e-2)], dtype)
    np.testing.assert_allclose(got, [1e-5, 1e-205, 1e-305, 1e-305, 1e-307], rtol=1e-6)
    assert not product_state([(1e-200, 1e-200)] * 3 + [(0, 0)], dtype).any()


def drifting(seed, opened=0):
    """A network whose partial contractions are far beyond a double, and one of the same value."""
    rng = np.random.default_rng(seed)
    plain = cases.random_network(rng, 8, 10, 4, opened)
    powers = rng.permutation([400, 400, 400, 400, -400, -400, -400, -400])
    arrays = [array * 2.0**power for array, power in zip(plain.arrays, powers, strict=True)]
    # Within a tensor too: what an index's first holder loses for the value 1, its second gains.
    first, second = [n for n, indices in enumerate(plain.inputs) if 4 in indices][:2]
    for node, power in (first, -600), (second, 600):
        np.moveaxis(arrays[node], plain.inputs[node].index(4), 0)[1] *= 2.0**power
    network = replace(plain, arrays=tuple(arrays), gain=np.inf)
    return network, plain, cases.random_plan(rng, plain, 2), cases.random_bits(rng, "some", 4)


@pytest.mark.parametrize("seed", range(8))
def test_a_general_network_is_right_wherever_its_scales_drift(seed):
    network, plain, plan, bits = drifting(seed, opened=seed % 3)
    with Engine(build_program(plan, cases.packed(bits), cases.usual(1)), network) as engine:
        got = engine.contract(range(1)) + engine.contract(range(1, 4))
    np.testing.assert_allclose(got, cases.einsum_rows(plain, bits), rtol=1e-11)


def test_a_team_shares_the_rows_that_left_the_range():
    network, plain, plan, bits = drifting(1)
    plan = replace(plan, team=plan.sliced[:1])
    got = test_teams.contract(network, plan, bits, cases.usual(1, "complex128"))
    np.testing.assert_allclose(got, cases.einsum_rows(plain, bits), rtol=1e-11)


def two_slices(first, second, opened=()):
    """The value of the output 0 is the square of each slice's number; the output 1 has 1e-400."""
    arrays = np.array([[first, 1e-200], [second, 0]], complex), np.array([first, second], complex)
    network = Network(((0, 1), (0,)), arrays, (1,), opened)
    plan = Plan(network.inputs, network.outputs, opened, ((0, 1),), (0,))
    rows = cases.packed(np.zeros((1, 1), np.uint8))
    with Engine(build_program(plan, rows, cases.usual(1)), network) as engine:
        total = engine.contract(range(1)) + engine.contract(range(1, 2))
    check_range(total, len(opened))
    return total


def test_only_the_sum_over_all_slices_is_judged():
    assert two_slices(1e-200, 0.5) == 0.25
    assert two_slices(0, 0) == 0
    assert two_slices(1e-200, 0.5, opened=(1,))[0] == pytest.approx([0.25, 0], abs=1e-300)
    with pytest.raises(OutOfRange, match="below the smallest"):
        two_slices(1e-200, 1e-200j)


@pytest.mark.skipif(cases.INTERPRETED, reason="thousands of steps")
def test_a_scaled_network_reaches_amplitudes_below_a_double():
    n = 2200
    text = f"{n}\n" + "".join(f"h {q}\n" for q in range(n))
    network = build_network(parse_qsim(text, "a circuit"))
    path = tuple((n + i - 1 if i else 0, i + 1) for i in range(n - 1))
    plan = Plan(network.inputs, network.outputs, (), path)
    program = build_program(plan, cases.packed(np.ones((1, n), np.uint8)), cases.usual(1))
    with Engine(program, scaled(network, n // 2)) as engine:
        assert engine.contract(range(1)) == pytest.approx(1, abs=1e-4)
        engine.load(network)
        with pytest.raises(OutOfRange, match="1e-331"):
            engine.contract(range(1))


def test_a_whole_state_is_not_refused_for_its_negligible_entries():
    circuit = QuantumCircuit(4)
    circuit.rx(2e-100, range(4))
    expected = Statevector(circuit).probabilities()
    np.testing.assert_allclose(
        matnc_hpc.probabilities(circuit, backend=cases.BACKEND), expected, rtol=1e-6, atol=1e-300
    )


def test_exact_zeros_stay_zero():
    assert product_state([(1, 0)] * 5).tolist() == [1, 0, 0, 0, 0, 0]


def test_a_redo_slices_further_to_stay_within_the_memory(monkeypatch):
    monkeypatch.setattr("matnc_hpc.backends.rescue.FREE_ARENA_BYTES", 0)
    rng = np.random.default_rng(3)
    network, path = cases.long_stem(rng, 8, 6 if cases.INTERPRETED else 10, 4)
    arrays = tuple(array * 1e-6 for array in network.arrays)
    network = Network(network.inputs, arrays, network.outputs)
    plan, bits = cases.plan_for(rng, network, path, sliced=2), cases.random_bits(rng, "all", 4)
    with Engine(build_program(plan, cases.packed(bits), cases.usual(2)), network) as engine:
        got = engine.contract(range(0, 1)) + engine.contract(range(1, 4))
    assert cases.distance(got, cases.einsum_along(network, path, bits)) < 1e-11
