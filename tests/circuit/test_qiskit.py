import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.quantum_info import SparsePauliOp, random_clifford, random_unitary

from matnc_hpc.circuit import as_circuit
from matnc_hpc.errors import InputError
from tests.circuit.helpers import assert_state, qiskit_state

STANDARD = [
    gate for gate in library.get_standard_gate_name_mapping().values() if isinstance(gate, qk.Gate)
]


def random_standard_circuit(seed, n=5, controlled=False):
    """Every standard gate once. Some angles are multiples of pi/2, where gates degenerate."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(n, global_phase=rng.uniform(0, 6))
    circuit.h(range(seed % n, n))
    for place in rng.permutation(len(STANDARD)):
        kind = STANDARD[place]
        special = np.pi / 2 * rng.integers(-2, 3, len(kind.params))
        gate = kind.base_class(
            *(special if rng.random() < 0.3 else rng.uniform(-7, 7, 4)[: len(special)])
        )
        if controlled and 0 < gate.num_qubits < n:
            count = int(rng.integers(1, min(3, n - gate.num_qubits) + 1))
            state = int(rng.integers(2**count))
            gate = gate.control(count, ctrl_state=state, annotated=bool(rng.integers(2)))
        circuit.append(gate, rng.permutation(n)[: gate.num_qubits].tolist())
    return circuit


@pytest.mark.parametrize("seed", range(20))
def test_the_standard_gates_match_statevector(seed):
    circuit = random_standard_circuit(seed)
    assert_state(as_circuit(circuit), qiskit_state(circuit))


@pytest.mark.parametrize("seed", range(5))
def test_the_standard_gates_under_controls_match_statevector(seed):
    circuit = random_standard_circuit(seed, controlled=True)
    assert_state(as_circuit(circuit), qiskit_state(circuit), atol=1e-10)


def own_gate(angle=0.7):
    body = QuantumCircuit(2, global_phase=0.4)
    body.ry(angle, 0)
    body.cx(0, 1)
    body.t(1)
    return body.to_gate()


def modified(*modifiers):
    return qk.AnnotatedOperation(own_gate(), list(modifiers))


LIBRARY = {
    "unitary": lambda: library.UnitaryGate(random_unitary(8, seed=1)),
    "controlled unitary": lambda: library.UnitaryGate(random_unitary(4, seed=1)).control(
        2, annotated=True
    ),
    "diagonal": lambda: library.DiagonalGate(np.exp(1j * np.arange(8) ** 2)),
    "permutation": lambda: library.PermutationGate([2, 0, 3, 1]),
    "pauli": lambda: library.PauliGate("XYZ"),
    "qft": lambda: library.QFTGate(4),
    "mcx": lambda: library.MCXGate(4, ctrl_state=0b0110),
    "mcphase": lambda: library.MCPhaseGate(0.3, 4),
    "mcmt": lambda: library.MCMTGate(library.HGate(), 2, 2),
    "controlled cu": lambda: library.CUGate(1, 2, 3, 4).control(2, ctrl_state=1, annotated=False),
    "open cu": lambda: library.CUGate(1, 2, 3, 4, ctrl_state=0),
    "open crz": lambda: library.CRZGate(1, ctrl_state=0),
    "state preparation": lambda: library.StatePreparation([0.6, 0, 0, 0.8j]),
    "evolution": lambda: library.PauliEvolutionGate(SparsePauliOp(["XZ", "ZY", "IX"]), 0.3),
    "z evolution": lambda: library.PauliEvolutionGate(SparsePauliOp(["ZZI", "IIZ", "III"]), 0.3),
    "clifford": lambda: random_clifford(3, seed=1),
    "own": own_gate,
    "own controlled": lambda: own_gate().control(3, ctrl_state=1, annotated=False),
    "inverse": lambda: modified(qk.ControlModifier(2, 1), qk.InverseModifier()),
    "two controls": lambda: modified(qk.ControlModifier(1, 0), qk.ControlModifier(2, 1)),
    "whole power": lambda: modified(qk.PowerModifier(-3), qk.ControlModifier(1)),
    "root": lambda: modified(qk.PowerModifier(0.5)),
}


def scrambled():
    circuit = QuantumCircuit(5)
    for qubit in range(5):
        circuit.u(1 + qubit, 2, 3, qubit)
    return circuit


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("name", LIBRARY)
def test_library_gates_match_statevector(name):
    circuit, op = scrambled(), LIBRARY[name]()
    circuit.append(op, [3, 0, 4, 1, 2][: op.num_qubits])
    assert_state(as_circuit(circuit), qiskit_state(circuit), atol=1e-10)


def test_parameters_bound_under_a_control():
    angle = qk.Parameter("angle")
    circuit = scrambled()
    circuit.append(own_gate(angle).control(2, annotated=False), [3, 0, 4, 1])
    circuit.append(library.RYGate(angle).control(3, annotated=False), [2, 0, 4, 1])
    bound = circuit.assign_parameters([0.9])
    assert_state(as_circuit(bound), qiskit_state(bound))


@pytest.mark.parametrize("state", [[0.1, 0.7j, -0.5, 0.5], [0, 0, -1j, 0], "r-", 2])
def test_fresh_qubits_may_be_reset_and_initialized(state):
    circuit = QuantumCircuit(3)
    circuit.reset(range(3))
    circuit.h(1)
    circuit.initialize(state, [2, 0])
    circuit.cx(0, 1)
    assert_state(as_circuit(circuit), qiskit_state(circuit))


def test_loops_and_boxes_are_unrolled():
    circuit, flat = scrambled(), scrambled()
    with circuit.for_loop(range(1, 4)) as i, circuit.box():
        circuit.crx(i, 3, 1)
    flat.crx(6, 3, 1)
    circuit.delay(10, 0)
    assert_state(as_circuit(circuit), qiskit_state(flat))


def test_many_controls_stay_controls():
    circuit = QuantumCircuit(41)
    circuit.mcx(list(range(40)), 40)
    circuit.mcp(0.5, list(range(40)), 40)
    assert [(len(g.controls), g.matrix.shape) for g in as_circuit(circuit).gates] == [
        (40, (2, 2))
    ] * 2


def conditioned(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(1)


def nested(circuit):
    gate = library.XGate()
    for _ in range(102):
        outer = qk.Gate("wrapper", 1, [])
        outer.definition = QuantumCircuit(1)
        outer.definition.append(gate, [0], copy=False)
        gate = outer
    circuit.append(gate, [0], copy=False)


def endless(circuit):
    with circuit.for_loop(range(10**4)), circuit.for_loop(range(10**4)):
        circuit.x(0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: c.reset(0), "instruction 1: qubit 0 is reset after a gate"),
        (lambda c: c.initialize([0, 1], 0), "instruction 1: qubit 0 is reset after a gate"),
        (lambda c: (c.measure(0, 0), c.x(0)), "instruction 2: .*mid-circuit measurement"),
        (conditioned, "instruction 1: .*depends on a measured bit"),
        (lambda c: c.rx(2 * qk.Parameter("beta"), 0), "instruction 1: .*beta.* is unbound"),
        (lambda c: c.append(own_gate(qk.Parameter("beta")), [0, 1]), "beta.* is unbound"),
        (lambda c: c.rx(np.nan, 0), "finite"),
        (lambda c: c.append(qk.Gate("mystery", 1, []), [0]), "'mystery' has neither"),
        (
            lambda c: c.append(library.UnitaryGate(np.ones((2, 2)), check_input=False), [0]),
            "not unitary",
        ),
        (
            lambda c: c.append(
                library.PauliEvolutionGate(SparsePauliOp(["X" * 30, "ZI" * 15])), range(30)
            ),
            "dense matrix on 30 qubits",
        ),
        (nested, "nested more than 100 deep"),
        (endless, "more than 2,000,000 gates"),
    ],
)
def test_refusals_name_the_instruction(spoil, message):
    circuit = QuantumCircuit(30, 1)
    circuit.h(0)
    spoil(circuit)
    with pytest.raises(InputError, match=message):
        as_circuit(circuit)


@pytest.mark.parametrize("thing", [None, 3, ["h"], "OPENQASM 2.0;\nqreg q[1];"])
def test_other_objects_are_refused(thing):
    with pytest.raises(InputError, match="path"):
        as_circuit(thing)
