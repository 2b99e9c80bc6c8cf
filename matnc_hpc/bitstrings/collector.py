"""Rows that arrive a few at a time."""

import numpy as np

from matnc_hpc.bitstrings.limits import check_size
from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.bitstrings.reading import Reading


class Collector:
    """Joins parts of one width, which all have counts or all have none, and likewise amplitudes.

    A bytearray grows where it lies, while a list of parts would be held twice as it is joined.
    """

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.rows = self.width = 0
        self._words, self._counts, self._reference = bytearray(), bytearray(), bytearray()

    def add(self, part: Bitstrings) -> None:
        self.rows, self.width = self.rows + len(part), part.num_bits
        check_size(self.rows, self.width, self.reading.name)
        arrays = part.words, part.counts, part.reference
        size = sum(array.nbytes for array in arrays if array is not None)
        if self.reading.budget.take(size + len(part) * self._bytes_by_qubit()):
            stores = self._words, self._counts, self._reference
            for store, array in zip(stores, arrays, strict=True):
                if array is not None:
                    store += array.tobytes()

    def finish(self) -> Bitstrings:
        self.reading.budget.check()
        if not self.rows:
            raise self.reading.error("holds no bitstrings")
        return Bitstrings(
            np.frombuffer(self._words, np.uint64).reshape(self.rows, -1),
            self.width,
            np.frombuffer(self._counts, np.int64) if self._counts else None,
            np.frombuffer(self._reference, np.complex128) if self._reference else None,
        )

    def _bytes_by_qubit(self) -> int:
        """What a row takes besides, where it cannot be put in the qubits' order in place."""
        circuit = self.reading.circuit
        words = -(-circuit.num_qubits // 64) if circuit else 0
        return 0 if words == -(-self.width // 64) else 8 * words
