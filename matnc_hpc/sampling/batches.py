"""Batches: the amplitudes of all settings of a few open qubits, for given bits of the rest."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings, chunks
from matnc_hpc.circuit import Circuit
from matnc_hpc.job.context import Context
from matnc_hpc.job.inputs import Inputs, RandomBitstrings, SavedPlan, network_of
from matnc_hpc.job.planning import for_ranks, slice_seconds
from matnc_hpc.job.prepared import Prepared, plan_for
from matnc_hpc.network import Network, build_network
from matnc_hpc.observer import Observer
from matnc_hpc.options import Options
from matnc_hpc.plan import Plan, longest_share
from matnc_hpc.program import forecast, least_peak_bytes
from matnc_hpc.search.rough import rough_macs

OPEN_QUBITS = 6  # a deep circuit's batches then differ in weight by an eighth
FEWEST_AMPLITUDES, MOST_AMPLITUDES = 1 << 16, 1 << 24  # at once
BYTES_PER_AMPLITUDE = 256  # of the memory left, so that the results take a small part of it
# In Python and NumPy (`bench sampling`): to build a program, and to draw from its result.
TENSOR_SECONDS, AMPLITUDE_SECONDS = 2e-4, 1.5e-8
NEGLIGIBLE_MACS = 1e9  # take no longer than their forecast would

Floats = NDArray[np.float64]


class Batches:
    """About `rows` batches, with one plan. Rows have a bit for each of `qubits`.

    The circuit's other qubits are taken to be 0, and `open_qubits` are places in a row.
    """

    def __init__(
        self,
        circuit: Callable[[], Circuit],
        qubits: Sequence[int],
        open_qubits: tuple[int, ...],
        rows: int,
        context: Context,
    ) -> None:
        self._circuit, self._qubits, self.rows, self.context = circuit, qubits, rows, context
        self.num_qubits, self.open_qubits = len(qubits), open_qubits  # highest bit first
        self.closed_qubits = tuple(q for q in range(self.num_qubits) if q not in open_qubits)
        self.plan: Plan | None = None
        self.is_saved = False
        self.seconds = self.macs = math.inf  # of all the rows, as the plan predicts
        self._kept: Network | None = None

    @property
    def network(self) -> Network:
        if self._kept is None:
            opened = [self._qubits[place] for place in self.open_qubits]
            recipe = self.plan.recipe if self.plan else None
            self._kept = build_network(self._circuit(), opened, recipe)
        return self._kept

    def drop_network(self) -> None:
        """It is built again when it is needed, so that many blocks hold only their plans."""
        self._kept = None

    @property
    def least_bytes(self) -> int:
        """The memory in which the fewest batches are computed at once."""
        process = int(self.context.world.largest(self.context.machine().process_bytes))
        rows = max(1, FEWEST_AMPLITUDES >> len(self.open_qubits))
        results = 32 * rows << len(self.open_qubits)
        return least_peak_bytes(self.network, rows, process) + results

    def rough_macs(self, cheap: float) -> float:
        step, _ = self._step(self.rows)
        return rough_macs(self.network, step, cheap) * self.rows / step

    def search(self, options: Options, start: float, share: float) -> None:
        """Look for a plan, and keep it if it is the best so far. Progress grows by `share`."""
        step, context = self._step(self.rows)
        observer = context.observer.part(start, start + share)
        context = replace(context, options=options, observer=observer)
        inputs = Inputs(self.network, RandomBitstrings(step))
        self._offer(plan_for(inputs, context, context.world.size))

    def adopt(self, saved: SavedPlan) -> None:
        """Take the tree of a plan for this circuit, whichever qubits it left open."""
        network = network_of(self._circuit(), saved.plan.open_qubits, saved)
        opened = tuple(network.outputs[self._qubits[place]] for place in self.open_qubits)
        self._kept, self.is_saved = replace(network, open=opened), True
        self._offer(replace(for_ranks(saved, self.context, self.context.world.size), open=opened))

    def _offer(self, plan: Plan) -> None:
        step, context = self._step(self.rows)
        macs = plan.macs(step) * self.rows / step
        seconds = TENSOR_SECONDS * len(plan.inputs) + AMPLITUDE_SECONDS * (step << len(plan.open))
        if macs > NEGLIGIBLE_MACS:
            guess = forecast(plan, step, context.machine())
            seconds += guess.setup_seconds
            seconds += longest_share(plan, context.world.size) * slice_seconds(guess, context)
        seconds = context.world.largest(seconds * self.rows / step)
        if self.plan is None or seconds < self.seconds:
            self.plan, self.seconds, self.macs = plan, seconds, macs

    def _step(self, rows: int, kept_bytes: int = 0) -> tuple[int, Context]:
        """The rows to take at a time, and the context that counts the last such part's results."""
        context = self.context.holding(kept_bytes)
        room = context.memory - int(context.world.largest(context.machine().process_bytes))
        amplitudes = min(MOST_AMPLITUDES, max(FEWEST_AMPLITUDES, room // BYTES_PER_AMPLITUDE))
        step = min(rows, max(1, amplitudes >> len(self.open_qubits)))
        return step, context.holding(8 * step << len(self.open_qubits))

    def magnitudes(
        self, rows: Bitstrings, observer: Observer, kept_bytes: int = 0
    ) -> Iterator[tuple[slice, Floats]]:
        """Those of the amplitudes, shape (rows, 2^open), some rows at a time.

        `kept_bytes` is what the caller holds meanwhile, beyond what the context counts.
        """
        assert self.plan is not None
        step, context = self._step(len(rows), kept_bytes)
        places = {qubit: place for place, qubit in enumerate(self._qubits)}
        columns = [places.get(qubit) for qubit in range(len(self.plan.outputs))]
        for part in chunks(len(rows), step):
            some = rows.bare(part).take_columns(columns)
            watched = replace(context, observer=observer.part(part.start, part.stop, len(rows)))
            with Prepared(self.plan, some, watched) as prepared:
                values = prepared.amplitudes(self.network)
            self.plan, magnitudes = prepared.plan, np.abs(values)
            del values, prepared
            yield part, magnitudes

    def weights(self, rows: Bitstrings, kept_bytes: int = 0) -> Iterator[tuple[slice, Floats]]:
        """Probabilities times 2^(closed qubits), where neither factor need fit a float."""
        power, observer = len(self.closed_qubits), self.context.observer
        with observer.phase("sampling"):
            for part, values in self.magnitudes(rows, observer, kept_bytes):
                with np.errstate(over="ignore"):
                    np.ldexp(values, power // 2, out=values)
                    values *= values
                    values *= 1 + power % 2
                yield part, values


def whole_circuit(circuit: Circuit, rows: int | None, context: Context) -> Batches:
    """Over the qubits in use, with a patch of them open. `rows` is None for all batches."""
    used = circuit.used_qubits or (0,)
    opened = neighbouring_qubits(on_qubits(circuit, used), OPEN_QUBITS)
    return Batches(lambda: circuit, used, opened, rows or 1 << len(used) - len(opened), context)


def on_qubits(circuit: Circuit, qubits: Sequence[int]) -> Circuit:
    """The gates that lie within these qubits, which are numbered anew."""
    place = {qubit: number for number, qubit in enumerate(qubits)}
    gates = (gate.renumbered(place) for gate in circuit.gates if set(gate.qubits) <= place.keys())
    return Circuit(len(place), tuple(gates), circuit.phase)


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
