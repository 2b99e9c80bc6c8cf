"""From a circuit to its network."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from matnc_hpc.circuit import Circuit
from matnc_hpc.circuit.doubled import Doubled
from matnc_hpc.circuit.wide import Wide
from matnc_hpc.errors import InputError
from matnc_hpc.network.merge import merged, network_of
from matnc_hpc.network.network import Network
from matnc_hpc.network.pieces import best_form, pieces_of
from matnc_hpc.network.recipe import (
    Recipe,
    check_fields,
    check_structure,
    read_forms,
    read_merges,
    write_recipe,
)
from matnc_hpc.network.shorten import replayed, shortened
from matnc_hpc.network.simplify import Merge, choose_merges
from matnc_hpc.network.tape import Recorder
from matnc_hpc.network.tensor import Tensor
from matnc_hpc.stored.circuits import as_planned

_IDLE_PER_TENSOR = 10  # 16 KiB, of which a bitstring reads one entry
# Fewer tensors stay within 4e-6 as they are, and dithering costs a sweep a sixth of its speed. In a
# doubled circuit the errors add up faster, since each gate's inverse rounds as the gate does.
_FEWEST_DITHERED, _FEWEST_DITHERED_IF_DOUBLED = 200, 32


def build_network(
    circuit: Circuit,
    open_qubits: Iterable[int] = (),
    recipe: Recipe | None = None,
    evolve: bool = False,
) -> Network:
    """The simplified network. A plan's `recipe` gives the very network that was planned.

    Without one, `evolve` lets a deep circuit on few qubits become its state.
    """
    opened = _checked_open(open_qubits, circuit.num_qubits)
    if recipe is None:
        circuit, record = shortened(circuit, evolve)
        forms = [best_form(gate) for gate in circuit.gates]
    else:
        check_fields(recipe)
        record = recipe.get("shortened", {})
        circuit = replayed(as_planned(circuit, recipe), record)
        forms = read_forms(recipe, circuit)
    recorder = Recorder(circuit) if circuit.parameters else None
    pieces, outputs = pieces_of(recorder.marked() if recorder else circuit, forms)
    if recipe is None:
        merges = _merges(circuit, pieces, outputs)
    else:
        merges = read_merges(recipe, pieces, outputs)
    phase_merge = [(0, len(pieces))] if recorder else []  # `marked` leaves the phase out
    pieces += [Tensor((), np.array(circuit.phase, np.complex128)) for _ in phase_merge]
    tensors = merged(pieces, outputs, phase_merge + merges, recorder=recorder)
    frame = Network((), (), outputs, tuple(outputs[qubit] for qubit in opened))
    fewest = _FEWEST_DITHERED
    if isinstance(circuit, Doubled):
        frame, fewest = replace(frame, factors=circuit.factors), _FEWEST_DITHERED_IF_DOUBLED
    network = network_of(_dithered(tensors, recorder) if len(tensors) >= fewest else tensors, frame)
    recipe = recipe or write_recipe(circuit, record, forms, merges, network)
    check_structure(recipe, network)
    tape = recorder.finish(network.arrays) if recorder else None
    return replace(network, recipe=recipe, tape=tape)


def _merges(circuit: Circuit, pieces: Sequence[Tensor], outputs: Sequence[int]) -> list[Merge]:
    """The simplifier's, and those that pack the qubits that stay 0, which are the last pieces.

    A device's circuit declares all its qubits, and planning takes time for every tensor.
    """
    has_wide = any(isinstance(gate.matrix, Wide) for gate in circuit.gates)
    count, idle = len(pieces), sum(index < circuit.num_qubits for index in outputs)
    return choose_merges((piece.indices for piece in pieces), outputs, has_wide) + [
        (first, other)
        for first in range(count - idle, count, _IDLE_PER_TENSOR)
        for other in range(first + 1, min(first + _IDLE_PER_TENSOR, count))
    ]


def _dithered(tensors: list[Tensor], recorder: Recorder | None) -> list[Tensor]:
    """Each tensor that complex64 would round, times a factor. Together the factors make 1.

    Equal gates round alike, so that the errors of n tensors add up to n roundings. Scaled by
    unrelated factors, they add up to the square root of n. A real factor keeps real numbers real.
    Where an entry has both parts it is turned too, so that neither is lost beside the other.
    """
    entries = np.concatenate([array for _, array in tensors], axis=None)
    starts = np.cumsum([0, *(array.size for _, array in tensors[:-1])])
    (inexact,) = np.logical_or.reduceat(entries.astype("c8") != entries, starts).nonzero()
    # Small enough that the product of any of the factors stays within a few powers of two.
    marks = 1 + min(1 / 16, 2 / len(tensors) ** 0.5) * np.sin(np.arange(len(inexact)) ** 2)
    factors = marks / np.roll(marks, 1) + 0j
    mixed = np.logical_or.reduceat(entries.real * entries.imag != 0, starts)[inexact]
    turns = np.exp(1j * np.arange(mixed.sum()) ** 2)
    factors[mixed] *= turns / np.roll(turns, 1)
    for number, factor in zip(inexact.tolist(), factors, strict=True):
        indices, array = tensor = tensors[number]
        scalar = Tensor((), np.array(factor))
        varying = recorder.contract(tensor, scalar, indices) if recorder else None
        tensors[number] = Tensor(indices, array * factor if varying is None else varying)
    return tensors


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
