"""Batches: the amplitudes of all settings of a few open qubits, for given bits of the rest."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends import least_peak_bytes
from matnc_hpc.bitstrings import Bitstrings, RandomBitstrings
from matnc_hpc.circuit import Circuit
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.inputs import Inputs
from matnc_hpc.execute.journal import Journal
from matnc_hpc.execute.rounds import Amplitudes
from matnc_hpc.execute.task import Size, Stage, Task
from matnc_hpc.network import Network, build_network, scaled
from matnc_hpc.network.recipe import Recipe

OPEN_QUBITS = 6  # a deep circuit's batches then differ in weight by an eighth
FEWEST_AMPLITUDES, MOST_AMPLITUDES = 1 << 16, 1 << 24  # at once
BYTES_PER_AMPLITUDE = 256  # of the memory left, so that the results take a small part of it
UNSCALED_QUBITS = 900  # a double holds the amplitudes of any likely bitstring of so many

Floats = NDArray[np.float64]
Take = Callable[[slice, Floats], object]  # some of the rows, and (rows, 2^open) values for them


class Batches:
    """About `rows` batches, with one plan. Rows have a bit for each of `qubits`.

    The circuit's other qubits are taken to be 0, and `open_qubits` are places in a row. Of all that
    share a `shelf`, only the last to need it keeps its network.
    """

    def __init__(
        self,
        circuit: Callable[[], Circuit],
        qubits: Sequence[int],
        open_qubits: tuple[int, ...],
        rows: int,
        context: Context,
        shelf: dict["Batches", Network],
    ) -> None:
        self._circuit, self._qubits, self.rows, self.context = circuit, qubits, rows, context
        self.num_qubits, self.open_qubits = len(qubits), open_qubits  # highest bit first
        self.recipe: Recipe | None = None
        self._shelf = shelf

    @property
    def network(self) -> Network:
        if self not in self._shelf:
            self._shelf.clear()
            self._shelf[self] = self._built(self.recipe)
            self.recipe = self._shelf[self].recipe
        return self._shelf[self]

    def _built(self, recipe: Recipe | None) -> Network:
        opened = [self._qubits[place] for place in self.open_qubits]
        return build_network(self._circuit(), opened, recipe)

    @property
    def least_bytes(self) -> int:
        """The memory in which the fewest batches are computed at once."""
        process = int(self.context.world.largest(self.context.machine().process_bytes))
        rows = max(1, FEWEST_AMPLITUDES >> len(self.open_qubits))
        results = 32 * rows << len(self.open_qubits)
        return least_peak_bytes(self.network, rows, process) + results

    @cached_property
    def task(self) -> Task:
        """What stands for all of them in an outlook."""
        step, held = self._step(self.rows)

        def inputs() -> Inputs:
            return Inputs(self.network, RandomBitstrings(step), held_bytes=held)

        size, times = Size.of(inputs()), -(-self.rows // step)
        return Task(size, lambda _: (inputs(), None), lambda _: None, times=times)

    def _step(self, rows: int, kept_bytes: int = 0) -> tuple[int, int]:
        """The rows to take at a time, and the bytes that are held meanwhile."""
        context = self.context.holding(kept_bytes)
        room = context.memory - int(context.world.largest(context.machine().process_bytes))
        most = min(room // BYTES_PER_AMPLITUDE, context.machine().most_amplitudes)
        amplitudes = min(MOST_AMPLITUDES, max(FEWEST_AMPLITUDES, most))
        parts = -(-rows // max(1, amplitudes >> len(self.open_qubits)))
        step = -(-rows // parts)
        return step, context.held_bytes + (8 * step << len(self.open_qubits))

    def magnitudes(
        self, rows: Bitstrings, take: Take, journal: Journal, first: int = 0, kept_bytes: int = 0
    ) -> Iterator[Stage]:
        """Stages that `take` those of the amplitudes, times a factor, some rows at a time.

        The journal's `row` counts those that are taken, on from `first`. `kept_bytes` is what the
        caller holds meanwhile, beyond what the context counts.
        """
        facts, (step, held) = journal.facts, self._step(len(rows), kept_bytes)
        places = {qubit: place for place, qubit in enumerate(self._qubits)}

        def fold(part: slice, sums: Amplitudes) -> None:
            take(part, np.abs(sums))
            facts["row"] = first + part.stop

        while (start := facts.get("row", 0) - first) < len(rows):
            if facts.get("stop", 0) <= first + start:  # or an earlier launch has begun these
                facts["stop"] = first + min(start + step, len(rows))
            part, power = slice(start, facts["stop"] - first), self._power(journal)
            key = repr((len(facts["drawn"]), facts.get("wave"), facts["stop"], power))
            saved = journal.saved_plan(key)
            network = self._built(saved.plan.recipe) if saved else self.network
            some = rows.bare(part).take_columns(list(map(places.get, range(len(network.outputs)))))
            inputs = Inputs(scaled(network, power) if power else network, some, saved, None, held)
            task = Task.of(inputs, partial(fold, part), key=key, like=self.task)
            yield Stage([task], start / len(rows), part.stop / len(rows))

    def weights(
        self, rows: Bitstrings, take: Take, journal: Journal, first: int = 0, kept_bytes: int = 0
    ) -> Iterator[Stage]:
        """The same for probabilities times 2^(closed qubits), where neither need fit a float."""
        closed = self.num_qubits - len(self.open_qubits)

        def squared(part: slice, values: Floats) -> None:
            with np.errstate(over="ignore"):
                np.ldexp(values, closed // 2 - self._power(journal), out=values)
                values *= values
                values *= 1 + closed % 2
            take(part, values)

        return self.magnitudes(rows, squared, journal, first, kept_bytes)

    def _power(self, journal: Journal) -> int:
        """Of two, by which the amplitudes are scaled."""
        return int(journal.facts.get("power", 0)) if self.num_qubits > UNSCALED_QUBITS else 0


def on_qubits(circuit: Circuit, qubits: Sequence[int]) -> Circuit:
    """The gates that lie within these qubits, which are numbered anew."""
    place = {qubit: number for number, qubit in enumerate(qubits)}
    gates = (gate.renumbered(place) for gate in circuit.gates if set(gate.qubits) <= place.keys())
    return Circuit(len(place), tuple(gates), circuit.phase)


def neighbouring_qubits(circuit: Circuit, count: int) -> tuple[int, ...]:
    return tuple(sorted(growing_patch(circuit, count)))


def growing_patch(circuit: Circuit, count: int) -> list[int]:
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
    return patch
