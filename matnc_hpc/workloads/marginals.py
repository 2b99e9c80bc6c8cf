"""What probabilities on some of the qubits change in a job: its rows and its network."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from matnc_hpc.bitstrings import Bitstrings, RandomBitstrings, load_bitstrings, random_bitstrings
from matnc_hpc.circuit import Circuit, Points
from matnc_hpc.errors import InputError, OverMemory
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.sweep import RESULT_COPIES
from matnc_hpc.network import build_network
from matnc_hpc.observables import MarginalCone, marginal_cone
from matnc_hpc.options import MAX_AMPLITUDES
from matnc_hpc.plan import Plan
from matnc_hpc.stored.circuits import as_planned
from matnc_hpc.units import counted

ALWAYS_OPENED = 4  # so few open qubits cost little more than the second half of a doubled network
CHEAP_MACS = 1e8
ROW_BYTES = 64  # the least that a job takes for each


def marginal_rows(
    source: Any, asked: Any, bit_order: str | None, circuit: Circuit, context: Context, room: int
) -> Bitstrings:
    """On the qubits that are `asked` for. With no source, all their settings."""
    if circuit.ancillas:
        return _dynamic_rows(source, asked, bit_order, circuit, context, room)
    qubits = checked_qubits(asked, circuit)
    if source is None:
        if asked is None:
            _check_one_order(qubits, circuit)
        return all_settings(qubits, room)
    if isinstance(source, RandomBitstrings):
        rows = random_bitstrings(source.k, len(qubits), context.options.seed)
        return replace(rows, qubits=qubits)
    given, note = None if asked is None else qubits, context.observer.note
    rows = load_bitstrings(source, circuit, bit_order, note, room, marginal=True, qubits=given)
    return replace(rows, qubits=rows.qubits or tuple(range(circuit.num_qubits)))


def _dynamic_rows(
    source: Any, asked: Any, bit_order: str | None, circuit: Circuit, context: Context, room: int
) -> Bitstrings:
    """They are read as those of a circuit that has only the bits that they report."""
    if asked is None:
        plain = circuit.without_ancillas()
        rows = marginal_rows(source, None, bit_order, plain, context, room)
        written = checked_qubits(None, plain)
        if lacking := set(written).difference(given := rows.qubits or ()):
            raise InputError(f"the bitstrings lack the circuit's classical bit {min(lacking)}")
        columns = list(map(given.index, written))
        return replace(rows.take_columns(columns), qubits=written)
    qubits = checked_qubits(asked, circuit)
    plain = Circuit(len(qubits), format=circuit.format)
    return replace(marginal_rows(source, None, bit_order, plain, context, room), qubits=qubits)


def marginal_circuit(
    circuit: Circuit,
    qubits: tuple[int, ...],
    k: int,
    points: Points | None,
    plan: Plan | None,
    context: Context,
) -> tuple[Circuit, tuple[int, ...], int]:
    """The circuit to contract, its open qubits, and how many of its cone's are unmeasured."""
    circuit = as_planned(circuit, plan.recipe) if plan else circuit
    cone, count = marginal_cone(circuit, qubits), len(points) if points else 1
    if cone.circuit.parameters:  # all of the circuit's, in their order, for a prepared call
        cone = replace(cone, circuit=replace(cone.circuit, declared=circuit.parameters))
    if cone.circuit.channels:  # each has an environment, which is summed over too
        return cone.doubled(), (), len(cone.unmeasured) + cone.circuit.channels
    if not cone.unmeasured or (plan.open if plan else is_cheaper_opened(cone, k, count, context)):
        return cone.circuit, cone.unmeasured, len(cone.unmeasured)
    return cone.doubled(), (), len(cone.unmeasured)


def checked_qubits(qubits: Any, circuit: Circuit) -> tuple[int, ...]:
    """By default those that the circuit measures, or else all."""
    if qubits is None:
        measured = sorted({qubit for qubit in circuit.measured if qubit is not None})
        return tuple(measured or range(circuit.own_qubits))
    listed = list(qubits) if isinstance(qubits, Iterable) else [qubits]
    for qubit in listed:
        if not isinstance(qubit, Integral) or not 0 <= int(qubit) < circuit.own_qubits:
            raise InputError(
                f"there is no qubit {qubit!r}; choose from 0 to {circuit.own_qubits - 1}"
            )
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"the qubits are {listed}; give one or more, and each once")
    return tuple(map(int, listed))


def _check_one_order(rising: tuple[int, ...], circuit: Circuit) -> None:
    """A table by qubit must not pass for one by classical bit, as after routing."""
    by_bit = tuple(dict.fromkeys(qubit for qubit in circuit.measured if qubit is not None))
    if by_bit in ((), rising) and not circuit.inverted:
        return
    as_shots, as_qubits = (",".join(map(str, order)) for order in (by_bit, rising))
    cause, advice = "inverts some of the bits that it measures", "for the qubits' own values"
    if by_bit != rising:
        cause = "measures its qubits into classical bits in another order"
        advice = (
            f"for that of the qubits, or {as_shots} for that of the classical bits and the shots"
        )
        advice += ", though with no bit inverted" * bool(circuit.inverted)
    raise InputError(
        f"the circuit {cause}, so a table could follow either. Give --qubits (a list in qubits= "
        f"in Python): {as_qubits} {advice}"
    )


def all_settings(qubits: tuple[int, ...], memory: int) -> Bitstrings:
    """
    >>> all_settings((7, 2), 1000).to_ascii().tolist()
    [b'00', b'01', b'10', b'11']
    """
    count = 1 << len(qubits)
    if count > MAX_AMPLITUDES:
        raise InputError(
            f"{counted(len(qubits), 'qubit')} have 2^{len(qubits)} settings, too many to list; "
            "give the bitstrings that are wanted, or fewer --qubits"
        )
    if count * ROW_BYTES > memory:
        raise OverMemory(count * ROW_BYTES, f"all {count:,} settings of the qubits")
    words = np.arange(count, dtype=np.uint64) << np.uint64(64 - len(qubits))
    return Bitstrings(words[:, None], len(qubits), qubits=qubits)


def is_cheaper_opened(cone: MarginalCone, rows: int, points: int, context: Context) -> bool:
    """Whether to leave the unmeasured qubits open, rather than double the network."""
    from matnc_hpc.search.rough import rough_macs

    opened, width = len(cone.unmeasured), context.options.max_width
    free = context.memory - context.machine().process_bytes
    if RESULT_COPIES * 16 * rows * points << opened > free // 2:
        return False
    if (width is not None and opened > width) or rows << opened > context.machine().most_amplitudes:
        return False
    if opened <= ALWAYS_OPENED:
        return True
    macs = rough_macs(build_network(cone.circuit, cone.unmeasured), rows, CHEAP_MACS)
    return macs <= rough_macs(build_network(cone.doubled()), rows, min(macs, CHEAP_MACS))
