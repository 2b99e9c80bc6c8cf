"""One network for circuits that differ only in the names of their parameters.

Most light cones of an ansatz are such.
"""

from collections.abc import Hashable
from dataclasses import fields, replace

from matnc_hpc.circuit import Circuit, Gate
from matnc_hpc.circuit.doubled import Doubled
from matnc_hpc.circuit.family import Waves
from matnc_hpc.circuit.wide import Wide
from matnc_hpc.network.build import build_network
from matnc_hpc.network.network import Network


class AlikeNetworks:
    def __init__(self) -> None:
        self._known: dict[Hashable, Network] = {}

    def of(self, circuit: Doubled) -> Network:
        """What `build_network` gives."""
        if not circuit.parameters or not all(map(_is_plain, circuit.gates)):
            return build_network(circuit)
        if (network := self._known.get(key := _outline(circuit))) is None:
            network = self._known[key] = build_network(circuit)
        assert network.tape
        return replace(network, tape=replace(network.tape, names=circuit.parameters))


def _is_plain(gate: Gate) -> bool:
    """Whether a tape keeps nothing of it that has a parameter's name."""
    if isinstance(gate.family, Waves):
        return all(angle.is_linear for angle in gate.angles)
    return gate.family is None and not isinstance(gate.matrix, Wide)


def _outline(circuit: Circuit) -> Hashable:
    column: dict[object, int] = {name: place for place, name in enumerate(circuit.parameters)}
    gates: list[Hashable] = []
    for gate in circuit.gates:
        values = gate.family.key if gate.family else gate.dense.tobytes()
        gates += values, gate.targets, gate.controls, gate.control_values, gate.always_mixes
        for angle in gate.angles:
            gates += angle.constant, tuple([(column[name], weight) for name, weight in angle.terms])
    others = [getattr(circuit, one.name) for one in fields(circuit) if one.name != "gates"]
    return repr(others), *gates
