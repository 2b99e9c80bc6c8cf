"""Batches: the probabilities of all settings of a few open qubits, for given bits of the rest."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.circuit import Circuit
from matnc_hpc.job.context import Context
from matnc_hpc.job.inputs import Inputs
from matnc_hpc.job.prepared import Prepared, plan_for
from matnc_hpc.network import build_network
from matnc_hpc.plan import Plan
from matnc_hpc.program import least_peak_bytes

OPEN_QUBITS = 6  # a deep circuit's batches then differ in weight by an eighth
FEWEST_AMPLITUDES, MOST_AMPLITUDES = 1 << 16, 1 << 24  # at once
BYTES_PER_AMPLITUDE = 256  # of the memory left, so that the results take a small part of it

Floats = NDArray[np.float64]


class Batches:
    """Computes batches with one plan, which is made for the first request."""

    def __init__(self, circuit: Circuit, context: Context) -> None:
        self.num_qubits, self.context = circuit.num_qubits, context
        self.open_qubits = neighbouring_qubits(circuit, OPEN_QUBITS)  # highest bit first
        self.closed_qubits = tuple(q for q in range(self.num_qubits) if q not in self.open_qubits)
        self._network = build_network(circuit, self.open_qubits)
        self._plan: Plan | None = None

    @property
    def least_bytes(self) -> int:
        """The memory in which the fewest batches are computed at once."""
        process = int(self.context.world.largest(self.context.machine().process_bytes))
        rows = FEWEST_AMPLITUDES >> len(self.open_qubits)
        return least_peak_bytes(self._network, rows, process) + 32 * FEWEST_AMPLITUDES

    def weights(self, rows: Bitstrings, kept_bytes: int) -> Iterator[tuple[slice, Floats]]:
        """Probabilities times 2^(closed qubits), shape (rows, 2^open), some rows at a time.

        `kept_bytes` is the memory that the caller holds meanwhile.
        """
        context = self.context.holding(kept_bytes)
        room = context.memory - context.machine(anywhere=True).process_bytes
        amplitudes = min(MOST_AMPLITUDES, max(FEWEST_AMPLITUDES, room // BYTES_PER_AMPLITUDE))
        step = min(len(rows), max(1, amplitudes >> len(self.open_qubits)))
        context = context.holding(8 * step << len(self.open_qubits))  # the last part's weights
        observer = context.observer
        first = Inputs(self._network, Bitstrings(rows.words[:step], rows.num_bits))
        self._plan = self._plan or plan_for(first, context, context.world.size)
        with observer.phase("sampling"):
            for start in range(0, len(rows), step):
                part = Bitstrings(rows.words[start : start + step], rows.num_bits)

                def progress(done: float, start: int = start, size: int = len(part)) -> None:
                    observer.progress((start + done * size) / len(rows))

                watched = replace(context, observer=observer.redirected(progress))
                with Prepared(self._plan, part, watched) as prepared:
                    values = prepared.amplitudes(self._network)
                self._plan, weights = (
                    prepared.plan,
                    _scaled_squares(values, len(self.closed_qubits)),
                )
                del values, prepared
                yield slice(start, start + len(part)), weights


def _scaled_squares(amplitudes: NDArray[np.complex128], power: int) -> Floats:
    """|a|^2 2^power, where neither factor need fit a float."""
    values = np.abs(amplitudes)
    with np.errstate(over="ignore"):
        np.ldexp(values, power // 2, out=values)
        values *= values
        values *= 1 + power % 2
    return values


def with_bits(rows: Bitstrings, qubits: tuple[int, ...], values: NDArray[np.int64]) -> Bitstrings:
    """The rows with these qubits set to the bits of `values`, the first qubit to the highest."""
    words = rows.words.copy()
    for shift, qubit in enumerate(reversed(qubits)):
        place = np.uint64(63 - qubit % 64)
        words[:, qubit // 64] &= ~(np.uint64(1) << place)
        words[:, qubit // 64] |= (values >> shift & 1).astype(np.uint64) << place
    return Bitstrings(words, rows.num_bits)


def neighbouring_qubits(circuit: Circuit, count: int) -> tuple[int, ...]:
    """A tight patch at the circuit's edge, which adds least to the cost when it is left open."""
    ties: list[Counter[int]] = [Counter() for _ in range(circuit.num_qubits)]
    for gate in circuit.gates:
        for one, other in permutations(gate.qubits[-count:], 2):
            ties[one][other] += 1
    patch: list[int] = []
    pull: Counter[int] = Counter()
    for _ in range(min(count, circuit.num_qubits)):
        outside = (qubit for qubit in range(circuit.num_qubits) if qubit not in patch)
        patch.append(max(outside, key=lambda q: (pull[q], bool(ties[q]), -ties[q].total())))
        pull.update(ties[patch[-1]])
    return tuple(sorted(patch))
