"""Cirq's circuits. Qubits are numbered in sorted order, as Cirq's simulator numbers them."""

import cmath
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import cirq
import numpy as np

from matnc_hpc.circuit import cirq_noise, cirq_symbols, compose, limits
from matnc_hpc.circuit.builder import CircuitBuilder, check_gate_count
from matnc_hpc.circuit.channel import misreading
from matnc_hpc.circuit.circuit import Circuit, stem_and_numbers
from matnc_hpc.circuit.compose import Branch, Measurement, ReadoutError, Reset, Step
from matnc_hpc.circuit.conditions import ALWAYS
from matnc_hpc.circuit.gate import FLIP, Gate, without_rounding_noise
from matnc_hpc.circuit.noise import Noise
from matnc_hpc.circuit.wide import NARROW_QUBITS, Vector, permutation_of
from matnc_hpc.errors import InputError, located

_MAX_WHOLE_QUBITS = 3  # a larger gate is decomposed where it can be
_ANGLES = ("exponent", "x_exponent", "theta", "phi")
_ROTATIONS = (
    cirq.XPowGate,
    cirq.YPowGate,
    cirq.PhasedXPowGate,
    cirq.XXPowGate,
    cirq.YYPowGate,
    cirq.FSimGate,
    cirq.PhasedFSimGate,
)


def from_cirq(
    circuit: Any, source: str = "the Cirq circuit", noise: Noise | None = None
) -> Circuit:
    with located(source):
        check_gate_count(_unrolled_size(circuit, {}, 0))
        qubits = sorted(circuit.all_qubits())
        for qubit in qubits:
            if qubit.dimension != 2:
                raise InputError(f"{qubit} is a qudit: matnc simulates qubits only")
        builder = CircuitBuilder(len(qubits), noise=noise)
        moments = cirq_noise.noisy_moments(circuit, noise and noise.cirq)
    reader = Reader({qubit: number for number, qubit in enumerate(qubits)}, noise is not None)
    for time, ops in itertools.groupby(moments, lambda timed: timed[0]):
        with located(f"{source}, moment {time}"):
            for _, op in ops:
                compose.add_steps(builder, reader.instructions(op, 0))
    keys = {key: list(itertools.chain(*each)) for key, each in reader.keys.items()}
    order, places = _classical_order(keys), itertools.count()
    bits = [bit for key in order for bit in keys[key]]
    return replace(
        builder.finish("cirq", tuple(sorted(reader.symbols)), bits),
        registers={key: tuple(next(places) for _ in keys[key]) for key in order},
    )


class Reader:
    def __init__(self, number: Mapping[Any, int], is_noisy: bool = False) -> None:
        self.number, self._is_noisy = number, is_noisy
        self.keys: dict[str, list[list[cirq_noise.Bit]]] = {}  # each key's measurements
        self.symbols: set[str] = set()
        # By identity, since Cirq takes gates as equal that differ in their angles or in rounding.
        self._known: dict[int, tuple[Any, Gate]] = {}

    def instructions(self, op: Any, depth: int) -> Iterable[Step]:
        steps = self.steps(op, depth)
        return compose.instructions(steps) if self._is_noisy else steps

    def steps(self, op: Any, depth: int) -> Iterable[Step]:
        compose.check_nesting(depth)
        op = op.untagged
        gate = op.gate
        if known := self._known.get(id(gate)):
            return [known[1].on(self._numbers(op.qubits))]
        # Most gates are such, and Cirq is slow to answer the questions that others need.
        is_small_power = _is_power(gate) and len(op.qubits) <= _MAX_WHOLE_QUBITS
        if is_small_power and not cirq.is_parameterized(gate):
            whole = _dense_gate(op, type(gate).__name__, self._numbers(op.qubits))
            self._known[id(gate)] = gate, whole
            return [whole]
        if isinstance(op, cirq.CircuitOperation) and op.repeat_until is None:
            if cirq.is_parameterized(op.repetitions):
                raise InputError(
                    f"the number of repetitions is '{op.repetitions}': give it a value first"
                )
            return self.all(op.mapped_circuit().all_operations(), depth)
        if isinstance(op, cirq.ClassicallyControlledOperation):
            holds = ALWAYS
            for condition in op.classical_controls:
                holds &= cirq_noise.condition_of(condition, self.keys)
            return [Branch(holds, self.instructions(op.without_classical_controls(), depth + 1))]
        if isinstance(op, cirq.CircuitOperation):
            raise InputError(
                "'repeat_until' is a loop that depends on a measured bit: write out a fixed number "
                "of its turns, each under a condition"
            )
        if cirq.control_keys(op):
            raise InputError(f"{_name(op)} depends on a measured bit: use with_classical_controls")
        self.symbols.update(symbols := cirq_symbols.names_of(op))
        if isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
            return ()
        if isinstance(op, cirq.ControlledOperation):
            return self._controlled(op.sub_operation, op.controls, op.control_values, depth)
        if isinstance(gate, cirq.ControlledGate):
            count = gate.num_controls()
            base = gate.sub_gate.on(*op.qubits[count:])
            return self._controlled(base, op.qubits[:count], gate.control_values, depth)
        if isinstance(gate, cirq.MeasurementGate):
            return self._measurement(gate, self._numbers(op.qubits))
        if isinstance(gate, cirq.PauliMeasurementGate):
            return self.all(cirq.decompose_once(op), depth)
        if isinstance(gate, cirq.ResetChannel) or _is_google_reset(gate):
            return map(Reset, self._numbers(op.qubits))
        if isinstance(gate, cirq.StatePreparationChannel):
            qubits = self._numbers(op.qubits)
            return [
                *map(Reset, qubits),
                compose.state_gate(type(gate).__name__, qubits, gate.state),
            ]
        return self._unitary(op, depth, bool(symbols))

    def _unitary(self, op: Any, depth: int, varies: bool) -> Iterable[Step]:
        if not varies and cirq.is_parameterized(op):
            op = cirq_symbols.at_some_point(op)
        qubits, name = self._numbers(op.qubits), type(op.gate or op).__name__
        is_small = len(qubits) <= _MAX_WHOLE_QUBITS
        if varies and is_small and (gate := cirq_symbols.whole_gate(op, qubits)):
            return [gate]
        # Cirq may find out by making a wide gate's matrix. Its parts or its width will tell.
        can_ask = len(qubits) <= NARROW_QUBITS or cirq.is_measurement(op)
        if can_ask and not cirq.has_unitary(cirq_symbols.at_some_point(op) if varies else op):
            return self._noise(op, qubits, depth)
        if (parts := _parts(op, varies)) is not None:
            return self.all(parts, depth)
        if varies:
            return [cirq_symbols.pointwise_gate(op, name, qubits)]
        gate = _wide_gate(op, name, qubits) or _dense_gate(op, name, qubits)
        if op.gate and len(qubits) > NARROW_QUBITS:
            self._known[id(op.gate)] = op.gate, gate
        return [gate]

    def _noise(self, op: Any, qubits: tuple[int, ...], depth: int) -> Iterable[Step]:
        if channel := cirq_noise.channel_of(op, qubits):
            return [channel]
        parts = cirq.decompose_once(op, None)
        if parts is None or not all(set(op.qubits).issuperset(part.qubits) for part in parts):
            raise _not_unitary(op)
        return self.all(parts, depth)

    def _controlled(
        self, base: Any, controls: Sequence[Any], values: Any, depth: int
    ) -> Iterator[Gate]:
        """One gate for each allowed setting of the controls: at most one of them acts."""
        qubits = self._numbers(controls)
        if isinstance(values, cirq.ProductOfSums):
            binding = [(q, v[0]) for q, v in zip(qubits, values, strict=True) if len(v) == 1]
            qubits, values = tuple(q for q, _ in binding), [[value for _, value in binding]]
        for setting in values:
            bits = tuple(map(int, setting))
            yield from compose.controlled(self.steps(base, depth + 1), qubits, bits)

    def _measurement(self, gate: Any, qubits: tuple[int, ...]) -> Iterator[Step]:
        bits = [cirq_noise.Bit(qubit) for qubit in qubits]
        self.keys.setdefault(gate.key, []).append(bits)
        inverted = list(map(bool, gate.full_invert_mask()))
        for bit, inverts in zip(bits, inverted, strict=True):
            yield Measurement(bit.qubit, [bit], inverts and not gate.confusion_map)
        for places, chances in gate.confusion_map.items():
            yield ReadoutError([bits[place] for place in places], misreading(places, chances))
        for bit in itertools.compress(bits, inverted) if gate.confusion_map else ():
            yield ReadoutError([bit], misreading((0,), FLIP))  # Cirq inverts what it has confused

    def all(self, ops: Iterable[Any], depth: int) -> Iterator[Step]:
        return itertools.chain.from_iterable(self.steps(op, depth + 1) for op in ops)

    def _numbers(self, qubits: Iterable[Any]) -> tuple[int, ...]:
        return tuple(map(self.number.__getitem__, qubits))


def _parts(op: Any, varies: bool) -> list[Any] | None:
    """Its decomposition, where that serves better than its matrix."""
    is_diagonal, count = isinstance(op.gate, cirq.DiagonalGate), len(op.qubits)
    is_small = count <= (NARROW_QUBITS if is_diagonal else _MAX_WHOLE_QUBITS)
    if isinstance(op.gate, cirq.MatrixGate) or (not varies and (is_small or is_diagonal)):
        return None
    parts = cirq.decompose_once(op, None)
    own = set(op.qubits)  # a decomposition may borrow ancillas, which have no number
    if parts is None or not all(own.issuperset(part.qubits) for part in parts):
        return None
    return None if parts and is_small and not cirq_symbols.is_made_of(op, parts) else parts


def _wide_gate(op: Any, name: str, qubits: tuple[int, ...]) -> Gate | None:
    """A diagonal, or a gate such as ArithmeticGate that is known by what it does to a state."""
    count = len(qubits)
    if count <= NARROW_QUBITS or isinstance(op.gate, cirq.MatrixGate):
        return None
    if isinstance(op.gate, cirq.DiagonalGate):
        angles = tuple(map(float, op.gate.diag_angles_radians))
        gate = compose.diagonal_gate(name, qubits, np.exp(1j * np.array(angles)))
        return replace(gate, params=angles)
    if not hasattr(op.gate or op, "_apply_unitary_"):
        return None
    compose.check_width(name, "a table", count, limits.MAX_PERMUTED_QUBITS)

    def apply(vector: Vector) -> Vector:
        state = vector.reshape((2,) * count)
        arguments = cirq.ApplyUnitaryArgs(state, np.zeros_like(state), range(count))
        if (result := cirq.apply_unitary(op, arguments, None)) is None:
            raise _not_unitary(op)
        return np.ravel(result)

    matrix = permutation_of(apply, 1 << count)
    return None if matrix is None else Gate(name, qubits, matrix)


def _dense_gate(op: Any, name: str, qubits: tuple[int, ...]) -> Gate:
    compose.check_dense(name, len(qubits), limits.MAX_MATRIX_QUBITS)
    if (rows := cirq.unitary(op, None)) is None:
        raise _not_unitary(op)
    if len(qubits) > limits.MAX_DENSE_QUBITS:
        return compose.matrix_gate(name, qubits, rows)
    if not (_is_power(gate := op.gate) and cmath.isfinite(np.vdot(rows, rows))):
        rows = compose.checked_unitary(name, rows)
    found: Any = [getattr(gate, key, None) for key in _ANGLES]  # an exponent may be a register
    angles = tuple([float(value) for value in found if hasattr(value, "__float__")])
    matrix = without_rounding_noise(rows, angles) if angles else rows
    return Gate(name, qubits, matrix, angles, always_mixes=isinstance(gate, _ROTATIONS))


def _is_power(gate: Any) -> bool:
    return isinstance(gate, cirq.EigenGate) and type(gate).__module__.startswith("cirq.")


def _not_unitary(op: Any) -> InputError:
    return InputError(f"{_name(op)} is not unitary, nor a channel with numbers and no key")


def _classical_order(keys: Mapping[str, list[cirq_noise.Bit]]) -> tuple[str, ...]:
    """Cirq orders the bits of one key only. Keys alike but for their numbers, such as c_0 and c_1,
    go by those numbers, and such families by the lowest qubit that they measure."""
    families: dict[tuple[str, ...], list[tuple[list[int], str]]] = {}
    for key in keys:
        stem, numbers = stem_and_numbers(key)
        families.setdefault(stem, []).append((numbers, key))
    registers = [[key for _, key in sorted(group)] for group in families.values()]
    registers.sort(key=lambda names: min(bit.qubit for key in names for bit in keys[key]))
    return tuple(itertools.chain.from_iterable(registers))


def _unrolled_size(circuit: Any, known: dict[int, int], depth: int) -> int:
    """Counted before anything is unrolled, since repeats of repeats grow without bound."""
    compose.check_nesting(depth)
    if id(circuit) not in known:
        size = 0
        for op in circuit.all_operations():
            inner = op.untagged
            while isinstance(inner, cirq.ControlledOperation):
                inner = inner.sub_operation.untagged
            if isinstance(inner, cirq.CircuitOperation):
                count: Any = inner.repetitions
                repeats = 1 if cirq.is_parameterized(count) else abs(int(count))
                size += repeats * max(1, _unrolled_size(inner.circuit, known, depth + 1))
            else:
                size += 1
        known[id(circuit)] = size
    return known[id(circuit)]


def _is_google_reset(gate: Any) -> bool:
    return hasattr(gate, "is_reset_gate") and bool(gate.is_reset_gate())


def _name(op: Any) -> str:
    return repr(str(op).strip()[:60])
