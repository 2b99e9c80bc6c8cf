"""A circuit's gates as tensors, before any are merged.

A gate's *form* says which of its wires need no new index. It is a letter for each wire: "d" where
the gate is diagonal, so that the index runs through it as a hyperedge, and "g" otherwise. "xx" is a
diagonal gate followed by a swap, and "swap" only exchanges two wires, with no tensor at all. A
wide permutation has a form of its own: see `wide`.

Saved plans name pieces by their place in the list made here, so what each form gives is part of the
recipe's version. Which form a gate is given may change freely.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.circuit import Circuit, Gate
from matnc_hpc.circuit.doubled import Doubled, Vectorised
from matnc_hpc.circuit.gate import mixed_wires
from matnc_hpc.circuit.wide import NARROW_QUBITS, Wide
from matnc_hpc.network.tensor import Array, Tensor, einsum, zero_state
from matnc_hpc.network.wide import ways_of, wide_form, wide_tensors

MAX_DENSE_CONTROLS = 2  # more than these go through a chain of carries
_SWAPPED = [0, 2, 1, 3]


def best_form(gate: Gate) -> str:
    """The form with the fewest indices."""
    if gate.always_mixes:
        return "d" * len(_dense_values(gate)) + "g" * len(gate.targets)
    if len(gate.targets) > NARROW_QUBITS:
        return wide_form(gate.matrix, _dense_values(gate))
    matrix = _matrix(gate)
    if _is_swap(matrix):
        return "swap"
    return _form_of_zeros(matrix.astype(bool).tobytes(), len(matrix))


def has_form(gate: Gate, form: str) -> bool:
    """Whether the gate is exactly what `form` takes it for."""
    if isinstance(gate.matrix, Wide):
        return form == best_form(gate)
    if len(gate.targets) > NARROW_QUBITS:
        controls = len(_dense_values(gate))
        return form.startswith("d" * controls) and _mixes_within(gate.matrix, form[controls:])
    matrix = _matrix(gate)
    if form == "swap":
        return _is_swap(matrix)
    if form == "xx":
        return len(matrix) == 4 and mixed_wires(matrix[_SWAPPED]) == 0
    return _mixes_within(matrix, form)


def _mixes_within(matrix: Array, form: str) -> bool:
    if 1 << len(form) != len(matrix) or form.strip("dg"):
        return False
    may_mix = int(form.replace("d", "0").replace("g", "1"), 2)
    return mixed_wires(matrix) & ~may_mix == 0


def pieces_of(circuit: Circuit, forms: Sequence[str]) -> tuple[list[Tensor], tuple[int, ...]]:
    """The tensors, and each qubit's output index."""
    n = circuit.num_qubits
    wires = list(range(n))  # an index below n is still in the initial state
    fresh = itertools.count(n)
    doubled = circuit if isinstance(circuit, Doubled) else None
    steps = zip(circuit.gates, forms, strict=True)

    def advance(gates: int | None) -> list[Tensor]:
        some = itertools.islice(steps, gates)
        return [piece for gate, form in some for piece in _apply(gate, form, wires, fresh)]

    pieces = advance(doubled.middle if doubled else None)
    outputs = tuple(wires[qubit] for qubit in doubled.tapped) if doubled else tuple(wires)
    pieces += advance(None)
    zeros = set(range(n))
    if isinstance(circuit, Vectorised):
        pieces, outputs = _traced(
            pieces, outputs, [(wires[a], wires[b]) for a, b in circuit.traced], n
        )
    elif doubled:
        zeros.update(wires)
    pieces = [_with_zeros(piece, zeros) for piece in pieces]
    pieces += [zero_state(index) for index in outputs if index in zeros]
    if circuit.phase != 1:
        pieces[0] = Tensor(pieces[0].indices, np.asarray(pieces[0].array * circuit.phase))
    return pieces, outputs


def _traced(
    pieces: list[Tensor], outputs: tuple[int, ...], pairs: list[tuple[int, int]], fresh: int
) -> tuple[list[Tensor], tuple[int, ...]]:
    """With each pair of indices as one. The lower stands for both, since below `fresh` it is 0."""
    same = {max(pair): min(pair) for pair in pairs}

    def joined(piece: Tensor) -> Tensor:
        if same.keys().isdisjoint(piece.indices):
            return piece
        indices = [same.get(index, index) for index in piece.indices]
        distinct = tuple(dict.fromkeys(indices))
        return Tensor(distinct, einsum(distinct, (indices, piece.array)))

    pieces, outputs = list(map(joined, pieces)), tuple(same.get(index, index) for index in outputs)
    holders = Counter([*outputs, *(index for piece in pieces for index in piece.indices)])
    # Only a merge sums an index, so one that a single tensor holds needs a partner.
    lone = (index for index in same.values() if index >= fresh and holders[index] == 1)
    return pieces + [Tensor((index,), np.ones(2, np.complex128)) for index in lone], outputs


def _apply(gate: Gate, form: str, wires: list[int], fresh: Iterator[int]) -> Iterator[Tensor]:
    """The gate's tensors. Moves `wires` on to the indices that leave it."""
    qubits, carry = gate.qubits, []
    if len(gate.controls) > MAX_DENSE_CONTROLS:
        chain = list(_carry_chain([wires[q] for q in gate.controls], gate.control_values, fresh))
        yield from chain
        qubits, carry = gate.targets, [chain[-1].indices[-1]]
    before = [*carry, *map(wires.__getitem__, qubits)]
    if form in ("swap", "xx"):
        after = before[::-1]
    else:
        after = before.copy()
        for wire, way in enumerate(ways_of(form)):
            if way != "d":
                after[wire] = next(fresh)
    for place, qubit in enumerate(qubits, len(carry)):
        wires[qubit] = after[place]
    if len(gate.targets) > NARROW_QUBITS:
        yield from wide_tensors(gate.matrix, _dense_values(gate), form, before, after)
    elif form != "swap":
        indices = tuple(dict.fromkeys(before + after))
        yield Tensor(indices, _matrix(gate).take(_entries(form)))


@lru_cache(maxsize=16)
def _entries(form: str) -> NDArray[np.int32]:
    """Which of the matrix's entries stands at each place of the tensor."""
    before = list(range(len(form)))
    after = [wire + len(form) * (way == "g") for wire, way in enumerate(form)]
    after = before[::-1] if form == "xx" else after
    numbers = np.arange(4 ** len(form), dtype=np.int32).reshape((2,) * (2 * len(form)))
    return np.einsum(numbers, after + before, list(dict.fromkeys(before + after))).copy()


def _carry_chain(
    controls: list[int], values: tuple[int, ...], fresh: Iterator[int]
) -> Iterator[Tensor]:
    """Rank-3 tensors whose last index is 1 exactly where every control holds its value."""
    carry, wanted = controls[0], values[0]
    for control, value in zip(controls[1:], values[1:], strict=True):
        link = np.zeros((2, 2, 2), np.complex128)
        link[:, :, 0] = 1
        link[wanted, value] = 0, 1
        indices = (carry, control, next(fresh))
        yield Tensor(indices, link)
        carry, wanted = indices[-1], 1


def _with_zeros(piece: Tensor, zeros: set[int]) -> Tensor:
    """Fixing an index at 0 removes it even where it would be a hyperedge."""
    if zeros.isdisjoint(piece.indices):
        return piece
    where = tuple(0 if index in zeros else slice(None) for index in piece.indices)
    indices = tuple(index for index in piece.indices if index not in zeros)
    return Tensor(indices, np.asarray(piece.array[where]))


def _dense_values(gate: Gate) -> tuple[int, ...]:
    return gate.control_values if len(gate.controls) <= MAX_DENSE_CONTROLS else (1,)


def _matrix(gate: Gate) -> Array:
    """The matrix on the controls, or on the one carry that stands for them, and the targets."""
    values = _dense_values(gate)
    if not values:
        return gate.dense
    size = len(gate.matrix)
    start = size * int("".join(map(str, values)), 2)
    matrix = np.eye(size << len(values), dtype=np.complex128)
    matrix[start : start + size, start : start + size] = gate.dense
    return matrix


def _is_swap(matrix: Array) -> bool:
    return len(matrix) == 4 and matrix[1, 2] == 1 and np.array_equal(matrix[_SWAPPED], np.eye(4))


@lru_cache(maxsize=64)
def _form_of_zeros(nonzero: bytes, size: int) -> str:
    pattern = np.frombuffer(nonzero, bool).reshape(size, size)
    if size == 4 and mixed_wires(pattern[_SWAPPED]) == 0:
        return "xx"
    return wide_form(pattern, ())
