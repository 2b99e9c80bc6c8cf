"""Independent samples of a circuit's distribution, mixed with uniform noise, by the best method."""

from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings, chunks, random_bitstrings
from matnc_hpc.circuit import Circuit
from matnc_hpc.errors import InputError
from matnc_hpc.job.context import Context
from matnc_hpc.job.inputs import SavedPlan, network_of, over_memory
from matnc_hpc.sampling.batches import Batches, on_qubits, whole_circuit
from matnc_hpc.sampling.bits import row_bytes
from matnc_hpc.sampling.checkpoint import Checkpoint
from matnc_hpc.sampling.exact import BYTES_PER_AMPLITUDE, exact_bytes, sample_exactly
from matnc_hpc.sampling.gates import GateByGate
from matnc_hpc.sampling.prices import DEAR_SECONDS, OutOfReach, settle, survey
from matnc_hpc.sampling.rejection import (
    TooPeaked,
    first_round,
    rejection_bytes,
    sample_by_rejection,
)
from matnc_hpc.sampling.samples import Samples
from matnc_hpc.units import counted, format_bytes

METHODS = ("exact", "gates", "rejection")
ALWAYS_EXACT_QUBITS = 24


class Sampler:
    """One job. A long one keeps a checkpoint beside `output`, until `finish`."""

    def __init__(
        self,
        circuit: Circuit,
        shots: int,
        fidelity: float,
        saved: SavedPlan | None,
        output: Path | None,
        context: Context,
    ) -> None:
        self._circuit, self._shots, self._fidelity = circuit, shots, fidelity
        self._saved, self._output = saved, output
        self._n = max(1, len(circuit.used_qubits))
        self._context = context.holding(shots * (row_bytes(self._n) + 1))
        self._checkpoint: Checkpoint | None = None
        if saved:
            network_of(circuit, saved.plan.open_qubits, saved)  # refuses another circuit's

    def draw(self, method: str | None) -> Samples:
        expected = max(1, round(self._fidelity * self._shots))
        if method == "exact" and self._fidelity and not self._all_fit:
            raise self._with_advice(
                f"--method exact needs {BYTES_PER_AMPLITUDE} x 2^{self._n} bytes, and has "
                f"{format_bytes(self._context.memory)}",
                expected,
            )
        method = self._within_memory(method, expected)

        rng = np.random.default_rng(self._context.options.seed)
        # Not the seed itself, whose stream is that of --amplitudes.
        rows = random_bitstrings(self._shots, self._n, int(rng.integers(1 << 63)))
        is_ideal = np.empty(self._shots, np.bool_)
        for part in chunks(self._shots):
            is_ideal[part] = rng.random(part.stop - part.start) < self._fidelity
        if not (wanted := int(np.count_nonzero(is_ideal))):
            return Samples(self._circuit, rows, "exact")

        what, bias = counted(wanted, "shot" if self._fidelity == 1 else "ideal shot"), 0.0
        if method in (None, "gates"):
            gates = self._gates(wanted)
            self._checkpoint = Checkpoint(self._output, gates.digest, self._context)
            if method or self._checkpoint.done or self._is_cheaper(gates):
                _place(self._by_gates(gates, self._checkpoint, what), rows, is_ideal)
                return Samples(self._circuit, rows, "gates")
        if method == "rejection":
            batches = self._rejection(wanted)
            settle([batches], f"{what} by rejection", self._context)
            try:
                ideal, bias = sample_by_rejection(batches, wanted, rng)
            except TooPeaked as error:
                raise self._with_advice(str(error), wanted) from None
            _place(ideal, rows, is_ideal)
        else:
            settle([self._exact], f"{what} from all 2^{self._n} amplitudes", self._context)
            sample_exactly(self._exact, rows, is_ideal, rng)
        return Samples(self._circuit, rows, method or "exact", self._fidelity * bias)

    def finish(self) -> None:
        """The shots are safe in their file."""
        if self._checkpoint:
            self._checkpoint.remove()

    @property
    def _all_fit(self) -> bool:
        return BYTES_PER_AMPLITUDE << self._n <= self._context.memory

    @cached_property
    def _exact(self) -> Batches:
        return self._whole(None, exact_bytes(self._n))

    def _rejection(self, shots: int) -> Batches:
        return self._whole(first_round(shots), rejection_bytes(first_round(shots), self._n))

    def _whole(self, rows: int | None, own_bytes: int) -> Batches:
        batches = whole_circuit(self._circuit, rows, self._context.holding(own_bytes))
        if self._saved:
            batches.adopt(self._saved)
        return batches

    def _gates(self, shots: int) -> GateByGate:
        used = on_qubits(self._circuit, self._circuit.used_qubits or (0,))
        return GateByGate(used, shots, self._context)

    def _within_memory(self, method: str | None, shots: int) -> str | None:
        """The method, or None where the price is to choose. No shot has taken any memory yet."""
        context, needs = self._context, dict[str, int]()
        process = int(context.world.largest(context.machine().process_bytes))
        if not self._fidelity:
            needs["exact"] = process
        elif method == "rejection":
            needs[method] = self._rejection(shots).least_bytes
        else:
            if method != "gates" and self._all_fit:
                needs["exact"] = self._exact.least_bytes
                if self._n <= ALWAYS_EXACT_QUBITS and needs["exact"] <= context.memory:
                    return "exact"
            if method != "exact":
                gates = self._gates(shots)
                ends = gates.batches()[:1] + gates.batches()[-1:]  # the most open, and the longest
                own = process + gates.context.held_bytes - context.held_bytes
                needs["gates"] = max((batches.least_bytes for batches in ends), default=own)
        if not (fitting := [name for name in needs if needs[name] <= context.memory]):
            what = f"drawing {counted(self._shots, 'shot')} needs"
            raise over_memory(what, min(needs.values()), context)
        return fitting[0] if len(fitting) == 1 else None

    def _is_cheaper(self, gates: GateByGate) -> bool:
        """Than all the amplitudes, which a saved plan can serve."""
        try:
            exact = survey([self._exact], self._context)
        except OutOfReach:
            return True
        return exact > DEAR_SECONDS and survey(gates.batches(), self._context, exact) < exact

    def _by_gates(self, gates: GateByGate, checkpoint: Checkpoint, what: str) -> Bitstrings:
        observer, pending = self._context.observer, gates.batches(checkpoint.done)
        if self._saved:
            observer.note(
                f"{self._saved.name} is not used: it is for the whole circuit, and gate by gate "
                "each block has a circuit and a plan of its own"
            )
        if checkpoint.done:
            observer.hint(f"resuming {checkpoint.path}")
        settle(pending, f"{what} gate by gate, in {counted(len(pending), 'block')}", self._context)
        return gates.draw(checkpoint)

    def _with_advice(self, refusal: str, shots: int) -> InputError:
        """The default method is advised only once it is known to be within reach."""
        try:
            self._within_memory(None, shots)
            survey(self._gates(shots).batches()[-1:], self._context)
        except InputError as error:
            return InputError(f"{refusal}. With no --method, {error}")
        return InputError(f"{refusal}; leave out --method, for exact samples of any distribution")


def _place(ideal: Bitstrings, shots: Bitstrings, is_ideal: NDArray[np.bool_]) -> None:
    used = 0
    for part in chunks(len(shots)):
        count = int(np.count_nonzero(is_ideal[part]))
        shots.words[part][is_ideal[part]] = ideal.words[used : used + count]
        used += count
