"""A circuit with channels as a network: its density matrix is a state on twice the qubits."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from matnc_hpc.circuit import Circuit, Gate
from matnc_hpc.circuit.channel import Channel
from matnc_hpc.circuit.doubled import Vectorised
from matnc_hpc.circuit.family import Family, Matrices, Pointwise, Waves
from matnc_hpc.circuit.kinds import without_wire
from matnc_hpc.circuit.records import SWAP
from matnc_hpc.circuit.wide import Wide
from matnc_hpc.observables.rewrite import rewritten


def gates_and_wires(circuit: Circuit) -> tuple[list[Gate], list[int]]:
    """As `rewritten`, whose rules are for unitary gates: among channels only swaps go."""
    if not circuit.channels:
        return rewritten(circuit)
    wires, gates = list(range(circuit.num_qubits)), []
    for gate in circuit.gates:
        is_pair = type(gate) is Gate and len(gate.qubits) == len(gate.targets) == 2
        if is_pair and np.array_equal(gate.dense, SWAP):
            first, second = gate.targets
            wires[first], wires[second] = wires[second], wires[first]
        else:
            gates.append(gate.renumbered(wires))
    return gates, wires


def has_channels(gates: Iterable[Gate]) -> bool:
    return any(isinstance(gate, Channel) for gate in gates)


def trimmed(gates: Sequence[Gate], observed: Iterable[int]) -> list[Gate]:
    """Each channel without those of its qubits that nothing observes later, where it can be."""
    live, kept = set(observed), []
    for gate in reversed(gates):
        for qubit in gate.targets if isinstance(gate, Channel) else ():
            if qubit not in live:
                gate = without_wire(gate, gate.targets.index(qubit)) or gate  # type: ignore[arg-type]
        if gate.targets or not isinstance(gate, Channel):
            live.update(gate.qubits)
            kept.append(gate)
    return kept[::-1]


def vectorised(
    gates: Sequence[Gate],
    qubits: int,
    last: Sequence[Gate] = (),
    tapped: Sequence[int] = (),
    untraced: Sequence[int] = (),
) -> Vectorised:
    """The trace of the `last` gates times the density matrix that `gates` make on so many qubits.

    The last gates may have further qubits, which are `tapped`. The outputs are those, and then the
    row's and the column's bit of each qubit that is `untraced`.
    """
    width = max([qubits, *(qubit + 1 for qubit in tapped)])
    bras = range(width, width + qubits)
    both: list[Gate] = []
    for gate in gates:
        if isinstance(gate, Channel):  # its controls are measured bits, the same in both halves
            targets = (*gate.targets, *(bras[qubit] for qubit in gate.targets))
            both.append(replace(gate.as_kind(Gate), targets=targets))
        else:
            both += gate, _conjugate(gate).renumbered(bras)
    both += last
    return Vectorised(
        bras.stop,
        tuple(both),
        middle=len(both),
        tapped=(*tapped, *untraced, *(bras[qubit] for qubit in untraced)),
        traced=tuple((qubit, bras[qubit]) for qubit in range(qubits) if qubit not in untraced),
    )


def _conjugate(gate: Gate) -> Gate:
    if isinstance(gate.matrix, Wide):
        return replace(gate, matrix=replace(gate.matrix, values=gate.matrix.values.conj()))
    family = gate.family and _conjugate_family(gate.family)
    return replace(gate, matrix=gate.matrix.conj(), family=family)


@lru_cache(maxsize=256)  # since gates of one family and angle share their place on the tape
def _conjugate_family(family: Family) -> Family:
    if isinstance(family, Waves):
        return Waves(-family.frequencies, family.weights.conj())
    return Pointwise(partial(_conjugate_at, family), family.angles, family.size)


def _conjugate_at(family: Family, *angles: float) -> Matrices:
    return np.asarray(family.at(np.array([angles]))[0].conj())
