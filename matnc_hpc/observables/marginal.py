"""The two circuits whose amplitudes give the probabilities on some qubits."""

from collections.abc import Sequence
from dataclasses import dataclass

from matnc_hpc.circuit import Circuit
from matnc_hpc.circuit.doubled import Doubled
from matnc_hpc.observables.cones import cones_of, members
from matnc_hpc.observables.kinds import kinds_of
from matnc_hpc.observables.rewrite import rewritten
from matnc_hpc.observables.terms import doubled


@dataclass(frozen=True, eq=False)
class MarginalCone:
    """The light cone of `measured` qubits. They come first, in the order that was asked for."""

    circuit: Circuit
    measured: int

    @property
    def unmeasured(self) -> tuple[int, ...]:
        """With these open, a probability is the sum of a row's squared amplitudes."""
        return tuple(range(self.measured, self.circuit.num_qubits))

    def doubled(self) -> Doubled:
        """Its amplitudes are the probabilities themselves."""
        return doubled(self.circuit.gates, (), self.circuit.num_qubits, range(self.measured))


def marginal_cone(circuit: Circuit, qubits: Sequence[int]) -> MarginalCone:
    """A projector on a bit commutes with what Z does, so the cone is that of Z on all of them."""
    gates, wires = rewritten(circuit)
    measured = [wires[qubit] for qubit in qubits]
    (cone,) = cones_of(gates, kinds_of(gates), [tuple((wire, "Z") for wire in measured)])
    kept = [gates[place] for place in members(cone)]
    others = sorted({qubit for gate in kept for qubit in gate.qubits}.difference(measured))
    new = {wire: number for number, wire in enumerate(measured + others)}
    moved = (gate.renumbered(new) for gate in kept)
    return MarginalCone(Circuit(len(new), tuple(moved)), len(measured))
