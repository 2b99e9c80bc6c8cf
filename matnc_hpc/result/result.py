"""Amplitudes, or a sum over some of their slices, with what they were computed from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.plan import Plan
from matnc_hpc.result.slices import SliceSet
from matnc_hpc.units import counted

SHOWN_ROWS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One row for each input row, in input order. A checkpoint is a result with slices to go."""

    rows: Bitstrings
    amplitudes: NDArray[np.complex128]  # (rows,), or (rows, 2^open qubits)
    plan: Plan
    circuit_digest: str
    dtype: str  # the precision of the kernels
    asked: SliceSet
    summed: SliceSet
    qubits_in_use: int | None = None  # XEB's n; None where the file does not say
    figures: dict[str, Any] = field(default_factory=dict)  # of the call that made it; never saved

    @cached_property
    def bitstrings(self) -> list[str]:
        """By qubit, qubit 0 first."""
        return [row.decode() for row in self.rows.to_ascii().tolist()]

    @property
    def counts(self) -> NDArray[np.int64]:
        """The shots of each row."""
        return np.ones(len(self.rows), np.int64) if self.rows.counts is None else self.rows.counts

    def __repr__(self) -> str:
        first = Bitstrings(self.rows.words[:SHOWN_ROWS], self.rows.num_bits).to_ascii().tolist()
        facts = [
            f"{counted(len(self.rows), 'bitstring')} of {counted(self.rows.num_bits, 'qubit')}"
        ]
        facts += [f"open qubits {self.open_qubits}"] if self.plan.open else []
        facts += [self.partial_note()] if self.partial else []
        lines = [f"Result: {', '.join(facts)}"]
        for bits, values in zip(first, self.amplitudes, strict=False):
            more = " ..." if self.plan.open else ""
            lines.append(f"  {bits.decode()}  {values.flat[0]:+.6e}{more}")
        return "\n".join(lines + ["  ..."] * (len(self.rows) > SHOWN_ROWS))

    @property
    def open_qubits(self) -> tuple[int, ...]:
        """The qubits of the second axis, highest bit first."""
        return self.plan.open_qubits

    @property
    def pending(self) -> SliceSet:
        """The slices that were asked for and are not summed yet."""
        return self.asked - self.summed

    @property
    def missing(self) -> SliceSet:
        """The slices of the plan that the amplitudes lack."""
        return SliceSet.of((0, self.plan.slices)) - self.summed

    @property
    def partial(self) -> bool:
        return bool(self.missing)

    def partial_note(self) -> str:
        """What a reader of a partial result should say."""
        return (
            f"a partial result: {self.summed.count:,} of {self.plan.slices:,} slices are summed; "
            f"missing {self.missing}"
        )

    def own_amplitudes(self) -> NDArray[np.complex128]:
        """The amplitude of each bitstring as it is written, its open qubits' bits included."""
        if not self.plan.open:
            return self.amplitudes
        columns = np.zeros(len(self.rows), np.uint64)
        for qubit in self.open_qubits:
            columns <<= 1
            columns |= (self.rows.words[:, qubit // 64] >> (63 - qubit % 64)) & 1
        return self.amplitudes[np.arange(len(columns)), columns]


def first_difference(one: Result, other: Result) -> str | None:
    """Why the slices of two results cannot be added, if they cannot."""
    if one.circuit_digest != other.circuit_digest:
        return "another circuit"
    if one.rows.digest() != other.rows.digest():
        return "other bitstrings"
    if one.open_qubits != other.open_qubits:
        return "other open qubits"
    if one.plan.digest() != other.plan.digest():
        return "another plan"
    return None
