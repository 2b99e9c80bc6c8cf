"""Batches: the probabilities of all settings of a few open qubits, for given bits of the rest."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.circuit import Circuit
from matnc_hpc.cluster import Options, Team, compute, make_plan, resolve
from matnc_hpc.network import build_network
from matnc_hpc.plan import Plan

OPEN_QUBITS = 6  # a deep circuit's batches then differ in weight by an eighth
MOST_AMPLITUDES = 1 << 24  # at once
BYTES_PER_AMPLITUDE = 256  # of the memory bound, so that the results take a small part of it

Report = Callable[[float], None]  # takes the share of the work that is done


@dataclass
class Batches:
    """Computes batches with one plan, which is made for the first request."""

    circuit: Circuit
    options: Options
    team: Team
    report: Report
    open_qubits: tuple[int, ...] = field(init=False)  # highest bit first
    closed_qubits: tuple[int, ...] = field(init=False)
    memory: int = field(init=False)
    _plan: Plan | None = None

    def __post_init__(self) -> None:
        self.open_qubits = neighbouring_qubits(self.circuit, OPEN_QUBITS)
        self.closed_qubits = tuple(
            sorted(set(range(self.circuit.num_qubits)) - {*self.open_qubits})
        )
        self.memory = resolve(self.options, self.team).memory or 0

    def weights(self, rows: Bitstrings) -> Iterator[tuple[slice, NDArray[np.float64]]]:
        """Probabilities times 2^(closed qubits), shape (rows, 2^open), some rows at a time."""
        network = build_network(self.circuit, self.open_qubits)
        amplitudes = min(MOST_AMPLITUDES, self.memory // BYTES_PER_AMPLITUDE)
        step = min(len(rows), max(1, amplitudes >> len(self.open_qubits)))
        self._plan = self._plan or make_plan(network, step, self.options, self.team)
        half, odd = divmod(len(self.closed_qubits), 2)
        for start in range(0, len(rows), step):
            part = Bitstrings(rows.words[start : start + step], rows.num_bits)

            def poll(share: float, start: int = start, size: int = len(part)) -> None:
                self.report((start + share * size) / len(rows))

            values = compute(network, part, self.options, self._plan, self.team, poll, saved=False)
            # Scaled before it is squared: neither a probability nor 2^n need fit a float.
            with np.errstate(over="ignore"):
                weights = np.ldexp(np.abs(values), half) ** 2 * (1 + odd)
            yield slice(start, start + len(part)), weights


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
