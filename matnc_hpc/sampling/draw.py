"""Independent samples of a circuit's distribution, mixed with uniform noise."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings, as_reported, random_bitstrings
from matnc_hpc.circuit import Circuit
from matnc_hpc.errors import InputError
from matnc_hpc.job.context import Context
from matnc_hpc.job.inputs import over_memory
from matnc_hpc.sampling.batches import Batches, with_bits
from matnc_hpc.sampling.rejection import first_round, rejection_bytes, sample_by_rejection
from matnc_hpc.units import counted, format_bytes

METHODS = ("exact", "rejection")
ALWAYS_EXACT_QUBITS = 24
EXACT_BYTES_PER_AMPLITUDE = 32  # a float, and the rest of the memory for the contraction
CHUNK_SHOTS = 1 << 16  # at a time, wherever a shot takes more room than its packed bits


@dataclass(frozen=True)
class Samples:
    circuit: Circuit
    rows: Bitstrings  # a bit for each qubit in use
    method: str
    bias_bound: float  # on each shot's total variation distance from the distribution asked for

    def as_reported(self) -> Iterator[Bitstrings]:
        """A few at a time, as a device reports them: they read back as they were drawn."""
        columns = {qubit: column for column, qubit in enumerate(self.circuit.used_qubits)}
        by_qubit = [columns.get(qubit) for qubit in range(self.circuit.num_qubits)]
        for part in _chunks(len(self.rows)):
            rows = Bitstrings(self.rows.words[part], self.rows.num_bits)
            yield as_reported(rows.take_columns(by_qubit), self.circuit)


def draw_samples(
    circuit: Circuit, shots: int, fidelity: float, method: str | None, context: Context
) -> Samples:
    used = _without_idle_qubits(circuit)
    n = used.num_qubits
    context = context.holding(shots * (8 * -(-n // 64) + 1))
    batches = Batches(used, context)
    expected = round(fidelity * shots)
    method = method or _cheaper_method(batches, expected)
    if fidelity and method == "exact" and not _all_fit(batches):
        raise InputError(
            f"exact sampling needs {EXACT_BYTES_PER_AMPLITUDE} x 2^{n} bytes, and has "
            f"{format_bytes(context.memory)}; raise --memory, or use --method rejection"
        )
    own = (8 << n) if method == "exact" else rejection_bytes(first_round(expected), n)
    if (needed := batches.least_bytes + own * bool(fidelity)) > context.memory:
        raise over_memory(f"drawing {counted(shots, 'shot')} needs", needed, context)

    rng = np.random.default_rng(context.options.seed)
    # Not the seed itself, whose stream is that of --amplitudes.
    rows = random_bitstrings(shots, n, int(rng.integers(1 << 63)))
    is_ideal = np.empty(shots, np.bool_)
    for part in _chunks(shots):
        is_ideal[part] = rng.random(part.stop - part.start) < fidelity
    if not (wanted := np.count_nonzero(is_ideal)):
        return Samples(circuit, rows, "exact", 0.0)
    if method == "exact":
        _sample_exactly(batches, rows, is_ideal, rng)
        return Samples(circuit, rows, method, 0.0)
    ideal, bias = sample_by_rejection(batches, int(wanted), rng)
    rows.words[is_ideal] = ideal.words
    return Samples(circuit, rows, method, fidelity * bias)


def _without_idle_qubits(circuit: Circuit) -> Circuit:
    place = {qubit: number for number, qubit in enumerate(circuit.used_qubits)}
    gates = (
        replace(
            gate,
            targets=tuple(place[qubit] for qubit in gate.targets),
            controls=tuple(place[qubit] for qubit in gate.controls),
        )
        for gate in circuit.gates
    )
    return Circuit(max(1, len(place)), tuple(gates), circuit.phase)


def _cheaper_method(batches: Batches, shots: int) -> str:
    small = batches.num_qubits <= ALWAYS_EXACT_QUBITS
    cheaper = 1 << len(batches.closed_qubits) <= first_round(shots)
    return "exact" if (small or cheaper) and _all_fit(batches) else "rejection"


def _all_fit(batches: Batches) -> bool:
    return EXACT_BYTES_PER_AMPLITUDE << batches.num_qubits <= batches.context.memory


def _sample_exactly(
    batches: Batches, shots: Bitstrings, is_ideal: NDArray[np.bool_], rng: np.random.Generator
) -> None:
    """Replace the shots that are to be ideal."""
    n, count = batches.num_qubits, 1 << len(batches.closed_qubits)
    rows = with_bits(_zeros(count, n), batches.closed_qubits, np.arange(count))
    weights = np.empty((count, 1 << len(batches.open_qubits)))
    for part, values in batches.weights(rows, weights.nbytes + rows.words.nbytes):
        weights[part] = values
    sums = np.cumsum(weights, out=weights.reshape(-1))
    qubits = batches.closed_qubits + batches.open_qubits
    for part in _chunks(len(shots)):
        points = rng.random(np.count_nonzero(is_ideal[part])) * sums[-1]
        picks = np.searchsorted(sums[:-1], points, side="right")
        shots.words[part][is_ideal[part]] = with_bits(_zeros(len(picks), n), qubits, picks).words


def _zeros(rows: int, num_bits: int) -> Bitstrings:
    return Bitstrings(np.zeros((rows, 1), np.uint64), num_bits)


def _chunks(count: int) -> Iterator[slice]:
    return (slice(at, min(at + CHUNK_SHOTS, count)) for at in range(0, count, CHUNK_SHOTS))
