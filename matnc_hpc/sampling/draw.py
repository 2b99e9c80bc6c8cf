"""Independent samples of a circuit's distribution, mixed with uniform noise."""

from dataclasses import dataclass

import numpy as np

from matnc_hpc.bitstrings import Bitstrings, random_bitstrings
from matnc_hpc.circuit import Circuit
from matnc_hpc.cluster import Communicator
from matnc_hpc.errors import InputError
from matnc_hpc.options import Options
from matnc_hpc.sampling.batches import Batches, Report, with_bits
from matnc_hpc.sampling.rejection import first_round, sample_by_rejection
from matnc_hpc.units import format_bytes

ALWAYS_EXACT_QUBITS = 24
EXACT_BYTES_PER_AMPLITUDE = 32  # a float, and the rest of the memory for the contraction


@dataclass(frozen=True)
class Samples:
    bitstrings: Bitstrings  # by qubit
    method: str  # "exact" or "rejection"
    bias_bound: float  # on each shot's total variation distance from the distribution asked for


def draw_samples(
    circuit: Circuit,
    shots: int,
    fidelity: float,
    method: str | None,
    options: Options,
    team: Communicator,
    report: Report,
) -> Samples:
    """Each shot is ideal with chance `fidelity`, else uniform. Every rank gets the same samples."""
    rng = np.random.default_rng(options.seed)
    # Not the seed itself, whose stream is that of --amplitudes.
    rows = random_bitstrings(shots, circuit.num_qubits, int(rng.integers(1 << 63)))
    is_ideal = rng.random(shots) < fidelity
    wanted = int(is_ideal.sum())
    if not wanted:
        return Samples(rows, "exact", 0.0)
    batches = Batches(circuit, options, team, report)
    method = method or _cheaper_method(batches, wanted)
    if method == "exact":
        ideal, bias = _sample_exactly(batches, wanted, rng), 0.0
    else:
        ideal, bias = sample_by_rejection(batches, wanted, rng)
    rows.words[is_ideal] = ideal.words
    return Samples(rows, method, fidelity * bias)


def _cheaper_method(batches: Batches, shots: int) -> str:
    small = batches.num_qubits <= ALWAYS_EXACT_QUBITS
    cheaper = 1 << len(batches.closed_qubits) <= first_round(shots)
    return "exact" if (small or cheaper) and _all_fit(batches) else "rejection"


def _all_fit(batches: Batches) -> bool:
    return EXACT_BYTES_PER_AMPLITUDE << batches.num_qubits <= batches.memory


def _sample_exactly(batches: Batches, shots: int, rng: np.random.Generator) -> Bitstrings:
    n = batches.num_qubits
    if not _all_fit(batches):
        raise InputError(
            f"exact sampling needs {EXACT_BYTES_PER_AMPLITUDE} x 2^{n} bytes, and has "
            f"{format_bytes(batches.memory)}; raise --memory, or use --method rejection"
        )
    count = 1 << len(batches.closed_qubits)
    rows = with_bits(_zeros(count, n), batches.closed_qubits, np.arange(count))
    weights = np.empty((count, 1 << len(batches.open_qubits)))
    for part, values in batches.weights(rows, weights.nbytes):
        weights[part] = values
    sums = np.cumsum(weights, out=weights.reshape(-1))
    picks = np.searchsorted(sums[:-1], rng.random(shots) * sums[-1], side="right")
    return with_bits(_zeros(shots, n), batches.closed_qubits + batches.open_qubits, picks)


def _zeros(rows: int, num_bits: int) -> Bitstrings:
    return Bitstrings(np.zeros((rows, 1), np.uint64), num_bits)
