"""Qiskit's circuits. A gate is Qiskit's matrix, whose lowest bit is the gate's first qubit."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial, reduce
from operator import xor
from typing import Any, NamedTuple

from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford
from qiskit.synthesis import QDrift, synth_permutation_basic

from matnc_hpc.circuit import (
    compose,
    from_aer,
    limits,
    qiskit_conditions,
    qiskit_parameters as symbolic,
)
from matnc_hpc.circuit.builder import CircuitBuilder, check_gate_count
from matnc_hpc.circuit.circuit import Circuit
from matnc_hpc.circuit.compose import (
    Branch,
    Instruction,
    Measurement,
    Preparation,
    ReadoutError,
    Reset,
    Step,
)
from matnc_hpc.circuit.evolution import commuting_factors
from matnc_hpc.circuit.gate import Gate
from matnc_hpc.circuit.noise import Noise
from matnc_hpc.circuit.qiskit_parameters import angle_of, is_open, number_of
from matnc_hpc.circuit.qiskit_standard import (
    BY_NAME,
    STANDARD,
    STANDARD_GATES,
    StandardGates,
    standard_gate,
)
from matnc_hpc.errors import InputError, located

# Their definitions are numerical or approximate, where their matrices are exact.
_MATRIX_GATES = (library.UnitaryGate, library.HamiltonianGate, library.PauliEvolutionGate)
_VECTOR_GATES = (library.DiagonalGate, library.StatePreparation, library.Initialize)


class Wires(NamedTuple):
    """Where an operation acts, in the numbering of the whole circuit."""

    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    depth: int = 0
    is_noisy: bool = False  # a noise model needs to know where each instruction ends

    def inner(self, circuit: Any, instruction: Any) -> "Wires":
        compose.check_nesting(self.depth)
        qubits = tuple([self.qubits[circuit.find_bit(bit).index] for bit in instruction.qubits])
        clbits = tuple([self.clbits[circuit.find_bit(bit).index] for bit in instruction.clbits])
        return Wires(qubits, clbits, self.depth + 1, self.is_noisy)

    def at(self, places: Iterable[int]) -> "Wires":
        return self._replace(qubits=tuple(self.qubits[place] for place in places))

    def without(self, controls: int) -> "Wires":
        return self._replace(qubits=self.qubits[controls:])


def from_qiskit(circuit: Any, noise: Noise | None = None) -> Circuit:
    source = "the Qiskit circuit"
    with located(source):
        builder = CircuitBuilder(circuit.num_qubits, circuit.num_clbits, noise)
    if noise and noise.aer:
        circuit = noise.aer.with_delays(circuit)
    wires = Wires(
        tuple(range(circuit.num_qubits)), tuple(range(circuit.num_clbits)), 0, bool(noise)
    )
    standard = StandardGates(circuit)
    for number, instruction in enumerate(circuit.data):
        try:
            if not noise and (gate := standard.gate_of(instruction)):
                builder.add(gate)
            else:
                compose.add_steps(builder, _instruction(circuit, instruction, wires))
        # Qiskit works out a definition only now, and may find it wrong.
        except (ValueError, TypeError, ArithmeticError, QiskitError) as error:
            cause = getattr(error, "message", error)
            raise InputError(f"{source}, instruction {number}: {cause}") from None
    with located(source):
        builder.add(compose.phase_gate(angle_of(circuit.global_phase)))
    registers = {r.name: tuple(circuit.find_bit(bit).index for bit in r) for r in circuit.cregs}
    return replace(builder.finish("qiskit", symbolic.names_of(circuit)), registers=registers)


def _instruction(circuit: Any, instruction: Any, outer: Wires) -> Iterable[Step]:
    op, wires = instruction.operation, outer.inner(circuit, instruction)
    if isinstance(op, qk.ControlFlowOp):
        return _control_flow(op, wires, dict(zip(circuit.clbits, outer.clbits, strict=True)))
    steps = _steps(op, wires)
    if not wires.is_noisy or isinstance(op, qk.Measure | qk.Barrier):
        return steps
    is_gate = getattr(op, "base_class", None) in STANDARD_GATES or type(op) is library.UnitaryGate
    if not is_gate:
        steps = compose.instructions(steps)
    return [Instruction(getattr(op, "label", None) or op.name, wires.qubits, steps, is_gate)]


def _steps(op: Any, wires: Wires) -> Iterable[Step]:
    if len(wires.qubits) == 1 and getattr(op, "base_class", None) in STANDARD_GATES:
        return [standard_gate(op, wires.qubits)]  # as most are
    if isinstance(op, qk.Barrier | qk.Delay):
        return ()
    if isinstance(op, qk.Measure):
        return [Measurement(wires.qubits[0], wires.clbits, otherwise=wires.clbits[0])]
    if isinstance(op, qk.Reset):
        return [Reset(wires.qubits[0])]
    if op.name in from_aer.CHANNEL_NAMES and not isinstance(op, qk.Gate):
        return [from_aer.channel_of(op, wires.qubits)]
    if op.name == "roerror" and not wires.qubits:
        return [ReadoutError(wires.clbits[::-1], from_aer.readout_error(op.params))]
    if isinstance(op, qk.AnnotatedOperation):
        return _modified(op.base_op, op.modifiers, wires)
    if isinstance(op, Clifford):
        return _body(op.to_circuit(), wires)
    if isinstance(op, qk.ControlledGate) and _is_plain_control(op):
        base = _steps(op.base_gate, wires.without(op.num_ctrl_qubits))
        return _controlled(base, op, wires)
    if getattr(op, "base_class", None) in STANDARD:
        return [standard_gate(op, wires.qubits)]
    return _composite(op, wires)


def _composite(op: Any, wires: Wires) -> Iterable[Step]:
    qubits = wires.qubits
    if isinstance(op, _VECTOR_GATES) and len(op.params) == 1 << len(qubits):  # and not a label
        return _of_vector(op, wires)
    if op.name == "set_statevector":  # Aer's
        return [*map(Reset, qubits), compose.state_gate(op.name, qubits[::-1], op.params[0])]
    if any(map(is_open, getattr(op, "params", ()))):
        return _with_parameters(op, wires)
    if isinstance(op, library.PermutationGate):
        return _body(synth_permutation_basic(op.pattern), wires)
    by_matrix = isinstance(op, _MATRIX_GATES) and not _has_exact_product_formula(op)
    if not by_matrix and getattr(op, "definition", None) is not None:
        return by_definition(op, wires)
    if not by_matrix and not hasattr(op, "__array__"):
        return _opaque(op, wires)
    if isinstance(op, library.PauliEvolutionGate) and len(qubits) > limits.MAX_DENSE_QUBITS:
        return _evolution(op, wires)
    compose.check_dense(op.name, len(qubits), limits.MAX_MATRIX_QUBITS)
    with warnings.catch_warnings(action="ignore"):  # SciPy's, on how Qiskit calls it
        return [compose.matrix_gate(op.name, qubits[::-1], op.to_matrix())]


def _of_vector(op: Any, wires: Wires) -> Iterable[Step]:
    targets = wires.qubits[::-1]
    if isinstance(op, library.DiagonalGate):
        return [compose.diagonal_gate(op.name, targets, op.params)]
    if op.name not in ("state_preparation", "initialize"):  # as an inverse has another name
        return _synthesised(op, wires)
    gate = compose.state_gate(op.name, targets, op.params)
    if isinstance(op, library.Initialize):
        return [*map(Reset, targets), gate]
    return [Preparation(gate, partial(_synthesised, op, wires))]


def _synthesised(preparation: Any, wires: Wires) -> Iterable[Step]:
    """What it does to any state but all zeros is decided by Qiskit's synthesis alone."""
    if 4 << len(wires.qubits) > limits.MAX_GATES:
        raise InputError(
            f"'{preparation.name}' on {len(wires.qubits)} qubits is inverted or follows another "
            f"gate, so it must be synthesised, into more than the limit of {limits.MAX_GATES:,} "
            "gates: prepare the state before any other gate acts on its qubits"
        )
    return by_definition(preparation, wires)


def _evolution(op: Any, wires: Wires) -> Iterator[Step]:
    if (factors := commuting_factors(op)) is None:
        yield from _body(op.definition, wires)
    for factor, places in factors or ():
        own = wires.at(places)
        if places and is_open(op.time) and not _has_exact_product_formula(factor):
            hamiltonian = factor.operator.to_matrix()
            yield symbolic.evolution_gate(factor.name, own.qubits, hamiltonian, factor.time)
        else:
            yield from _steps(factor, own)


def _with_parameters(op: Any, wires: Wires) -> Iterable[Step]:
    if isinstance(op, library.HamiltonianGate):
        return [symbolic.evolution_gate(op.name, wires.qubits, *op.params)]
    if isinstance(op, library.PauliEvolutionGate) and not _has_exact_product_formula(op):
        return _evolution(op, wires)
    try:
        definition = op.definition
    except (TypeError, RuntimeError, QiskitError):  # it is worked out from numbers
        return [symbolic.pointwise_gate(op, wires.qubits)]
    if definition is not None:
        return _body(definition, wires)
    if hasattr(op, "__array__"):
        return [symbolic.pointwise_gate(op, wires.qubits)]
    return _opaque(op, wires)


def _opaque(op: Any, wires: Wires) -> Iterable[Step]:
    """Older Qiskit exported some of its own gates as opaque, and they come back as bare names."""
    if op.name.startswith("save_") and getattr(op, "_directive", False):
        return ()  # Aer's instructions that only look at the state
    params = getattr(op, "params", ())
    constructor = BY_NAME.get((op.name, len(wires.qubits), len(params)))
    if constructor is None:
        raise InputError(f"'{op.name}' has neither a matrix nor a definition: give it one")
    return _steps(constructor(*params), wires)


def by_definition(op: Any, wires: Wires) -> Iterable[Step]:
    steps, listed = _body(op.definition, wires), []
    if len(wires.qubits) != 2:
        return steps
    for step in steps:
        listed.append(step)
        check_gate_count(len(listed))
    return compose.fused_if_diagonal(op.name, listed, wires.qubits)


def _body(circuit: Any, wires: Wires) -> Iterator[Step]:
    if phase := angle_of(circuit.global_phase):
        yield compose.phase_gate(phase)
    for instruction in circuit.data:
        yield from _instruction(circuit, instruction, wires)


def _control_flow(op: Any, wires: Wires, bits: qiskit_conditions.Numbers) -> Iterator[Step]:
    if isinstance(op, qk.BoxOp):
        yield from _body(op.body, wires)
    elif isinstance(op, qk.ForLoopOp):
        values, variable, body = op.params
        check_gate_count(len(values) * _unrolled_size(body))
        for value in values:
            uses_it = variable is not None and variable in body.parameters
            yield from _body(body.assign_parameters({variable: value}) if uses_it else body, wires)
    elif isinstance(op, qk.IfElseOp):
        bodies = (_body(block, wires) for block in op.blocks)
        yield Branch(qiskit_conditions.condition_of(op.condition, bits), *bodies)
    elif isinstance(op, qk.SwitchCaseOp):
        rest: Iterable[Step] = ()
        for labels, block in reversed(list(op.cases_specifier())):
            if qk.CASE_DEFAULT in labels:
                rest = _body(block, wires)
            else:
                cases = (qiskit_conditions.equal(op.target, int(label), bits) for label in labels)
                rest = [Branch(reduce(xor, cases), _body(block, wires), rest)]
        yield from rest
    else:
        raise InputError(
            f"'{op.name}' is a loop that depends on a measured bit: write a for_loop of a fixed "
            "number of turns, with an if_test inside"
        )


def _unrolled_size(body: Any) -> int:
    loops = [item.operation.params for item in body.data if item.name == "for_loop"]
    return max(1, len(body.data)) + sum(len(loop[0]) * _unrolled_size(loop[2]) for loop in loops)


def _modified(base: Any, modifiers: list[Any], wires: Wires) -> Iterable[Step]:
    """The last modifier is the outermost."""
    if not modifiers:
        return _steps(base, wires)
    *inner, last = modifiers
    if isinstance(last, qk.ControlModifier):
        return _controlled(_modified(base, inner, wires.without(last.num_ctrl_qubits)), last, wires)
    if isinstance(last, qk.InverseModifier):
        return compose.inverted(_modified(base, inner, wires))
    power = number_of(last.power)
    if power.is_integer():
        once = list(_modified(base, inner, wires))
        check_gate_count(max(1, len(once)) * int(abs(power)))
        return [*(once if power > 0 else compose.inverted(once))] * int(abs(power))
    compose.check_dense(f"a power of {base.name}", len(wires.qubits))
    whole = qk.AnnotatedOperation(base, modifiers)
    if any(map(is_open, whole.params)):
        return [symbolic.pointwise_gate(whole, wires.qubits)]
    matrix = whole.to_matrix()
    return [Gate(base.name, wires.qubits[::-1], compose.checked_unitary(base.name, matrix))]


def _controlled(base: Iterable[Step], control: Any, wires: Wires) -> Iterator[Step]:
    count = control.num_ctrl_qubits
    values = tuple(control.ctrl_state >> place & 1 for place in range(count))
    return compose.controlled_steps(base, wires.qubits[:count], values)


def _is_plain_control(op: Any) -> bool:
    """Whether the gate is just its base gate under controls, and is best taken as that."""
    if op.base_class in STANDARD and op.num_qubits == 2:
        return False  # `cu` has a phase that its base gate lacks
    if op.num_qubits != op.num_ctrl_qubits + op.base_gate.num_qubits:
        return False  # it has ancillas, or several targets
    # Binding a circuit's parameters does not reach the definition of a base gate.
    return not (op.params and _has_unbound_definition(op.base_gate))


def _has_unbound_definition(op: Any) -> bool:
    if op.base_class in STANDARD or isinstance(op, _MATRIX_GATES + _VECTOR_GATES):
        return False
    return op.definition is not None and bool(op.definition.parameters)


def _has_exact_product_formula(op: Any) -> bool:
    """An evolution under one Pauli string, or under strings of Z only."""
    if isinstance(getattr(op, "synthesis", None), QDrift):
        return False  # it draws the terms at random
    paulis = getattr(getattr(op, "operator", None), "paulis", None)
    return paulis is not None and (len(paulis) == 1 or not paulis.x.any())
