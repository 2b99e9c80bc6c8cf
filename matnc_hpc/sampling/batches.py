"""Batches: the probabilities of all settings of a few open qubits, for given bits of the rest."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.circuit import Circuit
from matnc_hpc.cluster import Communicator
from matnc_hpc.job import compute, make_plan, resolve
from matnc_hpc.network import build_network
from matnc_hpc.options import Options
from matnc_hpc.plan import Plan
from matnc_hpc.program import most_process_bytes

OPEN_QUBITS = 6  # a deep circuit's batches then differ in weight by an eighth
FEWEST_AMPLITUDES, MOST_AMPLITUDES = 1 << 16, 1 << 24  # at once
BYTES_PER_AMPLITUDE = 256  # of the memory left, so that the results take a small part of it

Floats = NDArray[np.float64]
Report = Callable[[float], None]  # takes the share of the work that is done


class Batches:
    """Computes batches with one plan, which is made for the first request."""

    def __init__(
        self, circuit: Circuit, options: Options, team: Communicator, report: Report
    ) -> None:
        self.num_qubits = circuit.num_qubits
        self.open_qubits = neighbouring_qubits(circuit, OPEN_QUBITS)  # highest bit first
        self.closed_qubits = tuple(q for q in range(self.num_qubits) if q not in self.open_qubits)
        self._options = resolve(options, team)
        assert self._options.memory is not None
        self.memory = self._options.memory
        self._network = build_network(circuit, self.open_qubits)
        self._team, self._report = team, report
        self._plan: Plan | None = None

    def weights(self, rows: Bitstrings, kept_bytes: int) -> Iterator[tuple[slice, Floats]]:
        """Probabilities times 2^(closed qubits), shape (rows, 2^open), some rows at a time.

        `kept_bytes` is the memory that the caller holds meanwhile.
        """
        room = self.memory - kept_bytes - most_process_bytes()
        amplitudes = min(MOST_AMPLITUDES, max(FEWEST_AMPLITUDES, room // BYTES_PER_AMPLITUDE))
        step = min(len(rows), max(1, amplitudes >> len(self.open_qubits)))
        last_weights_bytes = 8 * step << len(self.open_qubits)
        options = replace(
            self._options, memory=max(1, self.memory - kept_bytes - last_weights_bytes)
        )
        self._plan = self._plan or make_plan(self._network, step, options, self._team)
        for start in range(0, len(rows), step):
            part = Bitstrings(rows.words[start : start + step], rows.num_bits)

            def poll(share: float, start: int = start, size: int = len(part)) -> None:
                self._report((start + share * size) / len(rows))

            values = compute(
                self._network, part, options, self._plan, self._team, poll, saved=False
            )
            weights = _scaled_squares(values, len(self.closed_qubits))
            del values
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
