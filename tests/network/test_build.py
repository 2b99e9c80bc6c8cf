import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from matnc_hpc.circuit import Circuit, generate, parse_qsim, read_circuit
from matnc_hpc.circuit.qsim_gates import QSIM_GATES, qsim_gate
from matnc_hpc.errors import InputError
from matnc_hpc.network import build_network
from matnc_hpc.plan import Plan, tree_of
from tests.circuit.helpers import all_bits, assert_state
from tests.network.invariants import assert_well_formed
from tests.oracle import einsum_amplitudes, state_vector


def circuit_of(n, lines):
    return parse_qsim("\n".join([str(n), *(f"0 {line}" for line in lines)]), "test")


@st.composite
def circuits(draw):
    n = draw(st.integers(1, 6))
    gates = []
    names = [name for name, kind in QSIM_GATES.items() if kind.qubits <= n]
    for name in draw(st.lists(st.sampled_from(names + ["h"] * 5), max_size=30)):
        kind, order = QSIM_GATES[name], tuple(draw(st.permutations(range(n))))
        controls = order[kind.qubits :][: max(draw(st.integers(-4, 4)), kind.qubits == 0)]
        angles = tuple(draw(st.floats(-7, 7)) for _ in range(kind.angles))
        values = tuple(draw(st.integers(0, 1)) for _ in controls)
        gate = qsim_gate(name, order[: kind.qubits], angles, controls)
        gates.append(replace(gate, control_values=values))
    return Circuit(n, tuple(gates), phase=1j)


@settings(max_examples=150)
@given(circuits())
def test_networks_match_the_state_vector_and_replay(circuit):
    assert_state(circuit, state_vector(circuit))
    network = build_network(circuit)
    assert all(np.abs(array).max() <= 1 + 1e-12 for array in network.arrays)
    again = build_network(circuit, recipe=network.recipe)
    assert (again.inputs, again.outputs) == (network.inputs, network.outputs)
    assert all(map(np.array_equal, again.arrays, network.arrays))


def test_sycamore_20_has_the_papers_402_tensors(data):
    network = build_network(read_circuit(data / "google/circuit_n53_m20_s0_e0_pABCDCDAB.qsim"))
    assert_well_formed(network)
    assert len(network.inputs) == 402
    assert max(map(len, network.inputs)) == 4


def test_a_chain_through_the_tensors_is_the_state_vector(data):
    network = build_network(read_circuit(data / "qsim/circuit_q24"))
    count = len(network.inputs)
    chain = tuple(zip([0, *range(count, 2 * count - 2)], range(1, count), strict=True))
    assert max(map(len, tree_of(Plan(network.inputs, network.outputs, (), chain)).legs)) == 24


def test_open_qubits_come_in_the_order_given():
    circuit = generate("2x2", 6)
    found = einsum_amplitudes(build_network(circuit, [3, 1]), [[1, 0, 0, 0]])
    np.testing.assert_allclose(found[0], state_vector(circuit)[[8, 12, 9, 13]])


@pytest.mark.parametrize("opened", [[2], [-1], [0.5], [1, 1]])
def test_bad_open_qubits_are_refused(opened):
    with pytest.raises(InputError, match="open qubit"):
        build_network(Circuit(2), opened)


def test_diagonal_gates_add_no_index():
    pairs = [f"cp {a} {b} 0.3" for a in range(5) for b in range(a)]
    network = build_network(circuit_of(5, [f"h {q}" for q in range(5)] + pairs))
    holders = Counter(index for indices in network.inputs for index in indices)
    assert holders == dict.fromkeys(network.outputs, 4)


def test_swaps_add_no_tensor():
    circuit = circuit_of(3, ["h 0", "x 1", "sw 0 2", "sw 1 2", "sw 0 1"])
    assert [len(indices) for indices in build_network(circuit).inputs] == [1, 1, 1]
    assert_state(circuit, state_vector(circuit))


def test_a_long_diagonal_run_is_one_tensor():
    network = build_network(circuit_of(2, ["h 0", "h 1"] + ["cp 0 1 0.001", "t 0"] * 4000))
    assert len(network.inputs) == 1
    expected = np.array([1, 1, 1, np.exp(-4j)]) / 2
    np.testing.assert_allclose(einsum_amplitudes(network, all_bits(2)), expected, atol=1e-11)


def test_forty_controls_make_a_chain_of_small_tensors():
    controls = " ".join(map(str, range(40)))
    network = build_network(circuit_of(41, [f"h {q}" for q in range(40)] + [f"c {controls} y 40"]))
    assert max(map(len, network.inputs)) <= 3
    rows = [[1] * 41, [1] * 40 + [0], [1] * 20 + [0] + [1] * 20, [1] * 20 + [0] + [1] * 19 + [0]]
    np.testing.assert_allclose(einsum_amplitudes(network, rows), np.array([1j, 0, 0, 1]) / 2**20)


@pytest.mark.parametrize(
    "lines",
    [
        ["h 0", "h 0"],
        ["h 0", "t 0", "t 0", "s 0", "z 0", "h 0"],
        [f"rx 0 {math.pi}", "x 0"],
        ["ry 0 0.3", "ry 0 0.4", "ry 0 -0.7"],
        ["hz_1_2 0"] * 4,
    ],
)
def test_exact_zeros_stay_exact(lines):
    found = einsum_amplitudes(build_network(circuit_of(1, lines)), [[0], [1]])
    assert abs(found[0]) == pytest.approx(1)
    assert found[1] == 0


@pytest.mark.parametrize("lines", [["rx 0 2e-40"], ["h 0", "rz 0 2e-40", "h 0"]])
def test_tiny_amplitudes_keep_their_digits(lines):
    found = einsum_amplitudes(build_network(circuit_of(1, lines)), [[1]])
    np.testing.assert_allclose(found, [-1e-40j], rtol=1e-14)


def test_a_device_s_idle_qubits_share_a_few_tensors():
    lines = ["h {0}", "ry {1} 0.7", "fs {0} {2} 1 2", "cx {2} {1}"]
    used = [3, 72, 155]
    device = circuit_of(156, [line.format(*used) for line in lines])
    network = build_network(device)
    assert_well_formed(network)
    assert len(network.inputs) < 20
    assert build_network(device, recipe=network.recipe).inputs == network.inputs

    bits = np.zeros((8 + 153, 156), int)
    bits[:8, used] = all_bits(3)
    bits[range(8, len(bits)), np.delete(range(156), used)] = 1
    small = state_vector(circuit_of(3, [line.format(0, 1, 2) for line in lines]))
    assert small[0] != 0
    np.testing.assert_allclose(einsum_amplitudes(network, bits), [*small, *[0] * 153], atol=1e-15)
