"""States, diagonals, permutations and matrices on many qubits, in every workload."""

import functools
import warnings

import cirq
import numpy as np
import pytest
import qiskit_aer  # noqa: F401  (gives circuits `set_statevector`)
import sympy
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter

import matnc_hpc
from matnc_hpc.circuit import as_circuit
from matnc_hpc.circuit.wide import permutation_of
from matnc_hpc.errors import InputError
from matnc_hpc.network import build_network
from tests.circuit.helpers import all_bits, assert_state, qiskit_state
from tests.oracle import state_vector

N, WIDE = 12, 9
given_as = functools.partial(cirq.MatrixGate, unitary_check=False)
Q = cirq.LineQubit.range(N)
ORDER = [4, 0, 7, 2, 8, 1, 6, 3, 5]  # the targets; qubits 9 to 11 are controls
CONTROLS = {"plain": (), "one control": (0,), "two controls": (1, 0), "three controls": (1, 0, 1)}
EXACT = {"dtype": "complex128", "threads": 1}


def random_state(n, seed=0):
    state = np.random.default_rng(seed).normal(size=(2**n, 2)) @ [1, 1j]
    return state / np.linalg.norm(state)


def random_angles(n):
    return np.random.default_rng(1).uniform(-4, 4, 2**n)


def mirror(n):
    normal = random_state(n, 2) + np.eye(1, 2**n, 3)[0]
    normal /= np.linalg.norm(normal)
    return (np.eye(2**n) - 2 * np.outer(normal, normal.conj())) * np.exp(1j * random_angles(n))


class AddSquare(cirq.ArithmeticGate):
    def __init__(self, total, value):
        self.total, self.value = total, value

    def registers(self):
        return self.total, self.value

    def with_registers(self, *registers):
        return AddSquare(*registers)

    def apply(self, total, value):
        return total + value * value


class Shuffle(cirq.Gate):
    """Moves and rephases the entries of a state, and has no matrix."""

    def _num_qubits_(self):
        return WIDE

    def _apply_unitary_(self, args):
        state = np.moveaxis(args.target_tensor, args.axes, range(WIDE))
        rows = state.reshape(2**WIDE, -1)[np.random.default_rng(3).permutation(2**WIDE)]
        state[...] = (rows * np.exp(1j * random_angles(WIDE))[:, None]).reshape(state.shape)
        return args.target_tensor


def in_cirq(gate, controls, angle, turns):
    circuit = cirq.Circuit(cirq.ry(turn)(Q[qubit]) for qubit, turn in turns.items())
    op = gate.on(*(Q[place] for place in ORDER))
    circuit += op.controlled_by(*Q[WIDE:][: len(controls)], control_values=controls)
    circuit += [cirq.rx(angle)(Q[0]), cirq.CNOT(Q[0], Q[9]), cirq.H(Q[7]), cirq.CZ(Q[7], Q[11])]
    return circuit


def in_qiskit(gate, controls, angle, turns):
    circuit = QuantumCircuit(N)
    for qubit, turn in turns.items():
        circuit.ry(turn, qubit)
    if controls:
        state = sum(value << place for place, value in enumerate(controls))
        gate = gate.control(len(controls), ctrl_state=state, annotated=True)
    circuit.append(gate, [*range(WIDE, WIDE + len(controls)), *ORDER[::-1]])
    circuit.rx(angle, 0)
    circuit.cx(0, 9)
    circuit.h(7)
    circuit.cz(7, 11)
    return circuit


def with_first_column(state):
    phase = state[0] / abs(state[0])
    normal = np.eye(1, len(state))[0] - state / phase
    return phase * (np.eye(len(state)) - np.outer(normal, normal.conj()) / normal[0])


# The function that makes the circuit, the gate, and a gate of Cirq that does the same.
GATES = {
    "state": lambda: (
        in_qiskit,
        library.StatePreparation(random_state(WIDE)),
        given_as(with_first_column(random_state(WIDE))),
    ),
    "qiskit diagonal": lambda: (
        in_qiskit,
        library.DiagonalGate(np.exp(1j * random_angles(WIDE))),
        given_as(np.diag(np.exp(1j * random_angles(WIDE)))),
    ),
    "unitary": lambda: (
        in_qiskit,
        library.UnitaryGate(mirror(WIDE), check_input=False),
        given_as(mirror(WIDE)),
    ),
    "cirq diagonal": lambda: (in_cirq, *[cirq.DiagonalGate(random_angles(WIDE).tolist())] * 2),
    "arithmetic": lambda: (in_cirq, *[AddSquare([2] * 5, [2] * 4)] * 2),
    "shuffle": lambda: (in_cirq, Shuffle(), Shuffle()),
}


@functools.cache
def case(name, controls, varies=False, slope=0.2):
    """The circuit as it is read, and its state by Cirq's simulator."""
    make, gate, twin = GATES[name]()
    turns = {q: 1.5 + slope * (q - 5.5) for q in range(WIDE * (name == "state"), N)}
    symbol = Parameter("a") if make is in_qiskit else sympy.Symbol("a")
    circuit = make(gate, CONTROLS[controls], symbol if varies else 0.7, turns)
    reference = in_cirq(twin, CONTROLS[controls], 0.7, turns)
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    return as_circuit(circuit), simulator.simulate(reference, qubit_order=Q).final_state_vector


def marginal(state, qubits):
    weights = np.moveaxis(abs(state.reshape((2,) * N)) ** 2, qubits, range(len(qubits)))
    return weights.reshape(2 ** len(qubits), -1).sum(axis=1)


@pytest.mark.parametrize("controls", CONTROLS)
@pytest.mark.parametrize("name", GATES)
def test_the_network_has_the_state(name, controls):
    circuit, state = case(name, controls)
    assert len(circuit.gates) <= N + 5
    assert_state(circuit, state)


@pytest.mark.parametrize(("controls", "varies"), [("plain", False), ("three controls", True)])
@pytest.mark.parametrize("name", GATES)
def test_amplitudes_expectations_and_marginals(name, controls, varies, tmp_path):
    circuit, state = case(name, controls, varies)
    options = EXACT | {"parameters": {"a": 0.7} if varies else None}
    matnc_hpc.save_plan(matnc_hpc.make_plan(circuit, 64, threads=1), plan := tmp_path / "plan.json")
    found = matnc_hpc.amplitudes(
        circuit, all_bits(N)[5::64], bit_order="q0-first", plan=plan, **options
    )
    np.testing.assert_allclose(found, state[5::64], atol=1e-12)

    strings = [cirq.Z(Q[1]), cirq.X(Q[5]) * cirq.Y(Q[0]), cirq.X(Q[10]), cirq.Z(Q[10])]
    places = {qubit: qubit.x for qubit in Q}
    expected = [string.expectation_from_state_vector(state, places).real for string in strings]
    found = matnc_hpc.expectation(circuit, "Z1\nX5 Y0\nX10\nZ10", terms=True, **options)
    np.testing.assert_allclose(found, expected, atol=1e-12)

    for qubits in [7, 9, 2], list(range(1, 11)):
        found = matnc_hpc.probabilities(circuit, qubits=qubits, **options)
        np.testing.assert_allclose(found, marginal(state, qubits), atol=1e-12)


@pytest.mark.parametrize("method", ["exact", "gates", "rejection"])
@pytest.mark.parametrize("name", GATES)
def test_samples(name, method):
    circuit, state = (
        case(name, "plain", slope=0.03) if method == "rejection" else case(name, "one control")
    )
    more = {"max_width": 10} if method == "gates" else {}  # so that there are several blocks
    shots = matnc_hpc.sample(circuit, 4000, method=method, threads=1, **more)
    chances = abs(state) ** 2
    drawn = chances[[int(shot, 2) for shot in shots]]
    assert drawn.min() > 1e-20
    mean = chances @ np.log(chances + 1e-300)
    spread = np.sqrt(chances @ (np.log(chances + 1e-300) - mean) ** 2 / len(drawn))
    assert abs(np.log(drawn).mean() - mean) < 4 * spread


@pytest.mark.slow
def test_a_state_and_a_diagonal_of_twenty_qubits():
    state, phases = random_state(20), np.exp(1j * random_angles(20))
    circuit = QuantumCircuit(20)
    circuit.set_statevector(state)
    circuit.append(library.DiagonalGate(phases), range(20), copy=False)
    circuit.h(0)
    read = as_circuit(circuit)
    assert sum(array.size for array in build_network(read).arrays) == 2 * 2**20 + 4
    expected = ((state * phases).reshape(-1, 2) @ [[1, 1], [1, -1]]).ravel() / np.sqrt(2)
    rows = [0, 77, 2**20 - 2]
    found = matnc_hpc.amplitudes(
        read, [f"{row:020b}" for row in rows], bit_order="q0-last", **EXACT
    )
    np.testing.assert_allclose(found, expected[rows], rtol=1e-12)
    z = np.sum(abs(expected.reshape(-1, 2)) ** 2 @ [1, -1])
    assert matnc_hpc.expectation(read, "Z0", **EXACT) == pytest.approx(z, abs=1e-12)


@pytest.mark.parametrize("n", [3, 10])
@pytest.mark.parametrize("how", ["prepare_state", "initialize", "set_statevector", "cirq"])
def test_a_smooth_state_keeps_every_digit(how, n):
    state = np.exp(-(np.linspace(-6, 6, 2**n) ** 2) + 1j)
    state /= np.linalg.norm(state)
    if how == "cirq":
        circuit = cirq.Circuit(cirq.StatePreparationChannel(state)(*Q[:n][::-1]))
    else:
        getattr(circuit := QuantumCircuit(n), how)(state)
    found = state_vector(as_circuit(circuit)).reshape((2,) * n).T.ravel()
    np.testing.assert_allclose(found, state, rtol=1e-14)


def test_a_preparation_that_does_not_come_first_is_qiskit_s_unitary():
    gate, circuit = library.StatePreparation(random_state(3)), QuantumCircuit(4)
    circuit.h(3)
    circuit.append(gate.control(1, annotated=False), [3, 0, 1, 2])
    circuit.append(gate.control(1, ctrl_state=0, annotated=True), [3, 1, 0, 2])
    circuit.append(gate.inverse(), [2, 3, 1])
    circuit.append(gate, [0, 1, 2])
    assert_state(as_circuit(circuit), qiskit_state(circuit), atol=1e-10)


def test_a_permutation_has_no_dense_matrix():
    adder = cirq.Circuit(cirq.H.on_each(Q), AddSquare([2] * 7, [2] * 5)(*Q))
    rows = np.roll(np.eye(2**11), 5, axis=0)
    given = cirq.Circuit(cirq.H.on_each(Q), given_as(rows)(*Q[:11]))
    for circuit in adder, given:
        assert sum(array.size for array in build_network(as_circuit(circuit)).arrays) < 2**15


def test_a_register_called_exponent_is_no_angle():
    gate = AddSquare([2] * 2, [2] * 2)
    gate.exponent = gate.value  # as in Cirq's example of Shor's algorithm
    circuit = cirq.Circuit(cirq.ry(1).on_each(Q[:4]), gate(*Q[:4]))
    assert_state(as_circuit(circuit), circuit.final_state_vector(dtype=np.complex128))


def test_a_permutation_of_wires_has_no_tensor():
    pattern = np.random.default_rng(0).permutation(40).tolist()
    ours, theirs = QuantumCircuit(40), cirq.LineQubit.range(40)
    ours.x(0)
    ours.append(library.PermutationGate(pattern), range(40))
    moved = cirq.Circuit(cirq.X(theirs[0]), cirq.QubitPermutationGate(pattern)(*theirs))
    for circuit, place in (ours, pattern.index(0)), (moved, pattern[0]):
        assert sum(map(len, build_network(as_circuit(circuit)).inputs)) == 40
        assert matnc_hpc.amplitudes(
            circuit, np.eye(1, 40, place, int), bit_order="q0-first", threads=1
        ) == [1]


def test_a_mixture_is_not_taken_for_a_permutation():
    normal = np.array([1, -1, -1, 1]) / 2  # the reflection keeps every vector that is linear
    assert permutation_of(lambda vector: vector - 2 * normal * (normal @ vector), 4) is None


def test_a_plan_for_one_permutation_does_not_serve_another():
    plan = matnc_hpc.make_plan(case("arithmetic", "plain")[0], 1, threads=1)
    with pytest.raises(InputError, match="another circuit"):
        matnc_hpc.amplitudes(case("shuffle", "plain")[0], ["0" * N], plan=plan, threads=1)


def test_digests_tell_wide_gates_apart():
    def digest(seed):
        circuit = QuantumCircuit(WIDE)
        circuit.initialize(random_state(WIDE, seed))
        return as_circuit(circuit).digest()

    assert digest(0) == digest(0) != digest(1)
    assert len({case(name, "plain")[0].digest() for name in GATES}) == len(GATES)


def ising(synthesis, time=0.8):
    terms = [("ZZ", [i, i + 1], 1.0) for i in range(10)] + [("X", [i], 0.6) for i in range(11)]
    energy = SparsePauliOp.from_sparse_list([*terms, ("", [], 0.3)], 11)
    circuit = QuantumCircuit(11)
    circuit.append(library.PauliEvolutionGate(energy, time, synthesis=synthesis), range(11))
    return circuit


@pytest.mark.parametrize("synthesis", [SuzukiTrotter(2, 2), SuzukiTrotter(4), LieTrotter(reps=2)])
def test_a_wide_evolution_follows_its_stated_formula(synthesis):
    expected = qiskit_state(ising(synthesis).decompose())
    for circuit in as_circuit(ising(synthesis)), as_circuit(ising(synthesis, Parameter("t"))):
        found = state_vector(circuit.bind([0.8] if circuit.parameters else None))
        np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("synthesis", [None, MatrixExponential()])
def test_a_wide_evolution_must_state_one(synthesis):
    with pytest.raises(InputError, match=r"on 11 qubits.* State a product formula"):
        as_circuit(ising(synthesis))


def test_an_exact_evolution_gives_no_warning():
    circuit = QuantumCircuit(2)
    circuit.append(library.PauliEvolutionGate(SparsePauliOp(["XZ", "ZI"])), [0, 1])
    with warnings.catch_warnings(action="error"):
        as_circuit(circuit)


class Opaque(cirq.Gate):
    def _num_qubits_(self):
        return 30

    def _unitary_(self):
        raise AssertionError("the matrix must not be asked for")


def skewed():
    rows, circuit = np.eye(2**11), QuantumCircuit(11)
    rows[5, 900] = 0.01
    circuit.append(library.UnitaryGate(rows, check_input=False), range(11))
    return circuit


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: AddSquare([2] * 20, [2] * 20), "'AddSquare' would be a table on 40 qubits.* 20"),
        (Opaque, "'Opaque' would be a dense matrix on 30 qubits.* 13"),
        (skewed, "'unitary' is not unitary"),
        (lambda: ising(SuzukiTrotter(2, 10**7)), "more than 2,000,000 gates"),
    ],
)
def test_refusals(make, message):
    if isinstance(circuit := make(), cirq.Gate):
        circuit = cirq.Circuit(circuit(*cirq.LineQubit.range(cirq.num_qubits(circuit))))
    with pytest.raises(InputError, match=message):
        as_circuit(circuit)
