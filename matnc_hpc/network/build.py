"""From a circuit to its network."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral

from matnc_hpc.circuit import Circuit
from matnc_hpc.errors import InputError
from matnc_hpc.network.merge import merged, network_of
from matnc_hpc.network.network import Network
from matnc_hpc.network.pieces import best_form, pieces_of
from matnc_hpc.network.recipe import Recipe, check_structure, read_forms, read_merges, write_recipe
from matnc_hpc.network.simplify import Merge, choose_merges

_IDLE_PER_TENSOR = 10  # 16 KiB, of which a bitstring reads one entry


def build_network(
    circuit: Circuit, open_qubits: Iterable[int] = (), recipe: Recipe | None = None
) -> Network:
    """The simplified network. A plan's `recipe` gives the very network that was planned."""
    opened = _checked_open(open_qubits, circuit.num_qubits)
    network = _simplified(circuit) if recipe is None else _replayed(circuit, recipe)
    return replace(network, open=tuple(network.outputs[qubit] for qubit in opened))


def _simplified(circuit: Circuit) -> Network:
    forms = [best_form(gate) for gate in circuit.gates]
    pieces, outputs = pieces_of(circuit, forms)
    merges = choose_merges((piece.indices for piece in pieces), outputs)
    merges += _idle_merges(len(pieces), sum(index < circuit.num_qubits for index in outputs))
    network = network_of(merged(pieces, outputs, merges), outputs)
    return replace(network, recipe=write_recipe(circuit, forms, merges, network))


def _idle_merges(pieces: int, idle: int) -> list[Merge]:
    """Packs the qubits that stay 0, which are the last pieces, into a few tensors.

    A device's circuit declares all its qubits, and planning takes time for every tensor.
    """
    return [
        (first, other)
        for first in range(pieces - idle, pieces, _IDLE_PER_TENSOR)
        for other in range(first + 1, min(first + _IDLE_PER_TENSOR, pieces))
    ]


def _replayed(circuit: Circuit, recipe: Recipe) -> Network:
    pieces, outputs = pieces_of(circuit, read_forms(recipe, circuit))
    merges = read_merges(recipe, pieces, outputs)
    network = network_of(merged(pieces, outputs, merges), outputs)
    check_structure(recipe, network)
    return replace(network, recipe=recipe)


def _checked_open(open_qubits: Iterable[int], num_qubits: int) -> list[int]:
    opened = list(open_qubits)
    for qubit in opened:
        if not isinstance(qubit, Integral) or not 0 <= int(qubit) < num_qubits:
            raise InputError(
                f"open qubit {qubit!r} is out of range: choose from 0 to {num_qubits - 1}"
            )
    if len(set(opened)) < len(opened):
        raise InputError(f"open qubits {opened} name a qubit twice: list each once")
    return opened
