"""Bitstrings, packed into words."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Bitstrings:
    """Rows of bits in input order, repeats included.

    `words` has shape (rows, ceil(num_bits / 64)). Qubit q is bit 63 - q % 64 of word q // 64, and
    unused bits are zero, so words sort as the text does.
    """

    words: NDArray[np.uint64]
    num_bits: int
    counts: NDArray[np.int64] | None = None  # shots per row; None is one each
    reference: NDArray[np.complex128] | None = None  # amplitudes that the file came with

    def __len__(self) -> int:
        return len(self.words)

    @classmethod
    def from_bits(cls, bits: NDArray[np.integer]) -> "Bitstrings":
        """Pack a (rows, qubits) array of zeros and ones."""
        rows, num_bits = bits.shape
        octets = np.zeros((rows, 8 * max(1, -(-num_bits // 64))), np.uint8)
        octets[:, : -(-num_bits // 8)] = np.packbits(bits, axis=1)
        return cls(octets.view(">u8").astype(np.uint64), num_bits)

    def to_bits(self) -> NDArray[np.uint8]:
        """The (rows, qubits) array of zeros and ones."""
        return np.unpackbits(self.words.astype(">u8").view(np.uint8), axis=1, count=self.num_bits)
