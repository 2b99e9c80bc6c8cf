"""Rows that arrive a few at a time."""

import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from matnc_hpc.bitstrings.limits import check_size
from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.bitstrings.reading import Reading

SEGMENT_BYTES = 1 << 19


class Pile:
    """Bytes that become one array without ever being held twice.

    malloc may copy a buffer that grows, and keep what is freed. A mapped segment goes back to the
    system as soon as it has been copied, and the array takes room only as it is filled.
    """

    def __init__(self) -> None:
        self.size = 0
        self._segments: list[mmap.mmap] = []

    def add(self, array: NDArray[Any]) -> None:
        rest = memoryview(array.tobytes())
        while rest:
            if not (used := self.size % SEGMENT_BYTES):
                self._segments.append(mmap.mmap(-1, SEGMENT_BYTES, access=mmap.ACCESS_COPY))
            written = self._segments[-1].write(rest[: SEGMENT_BYTES - used])
            self.size, rest = self.size + written, rest[written:]

    def as_array(self, dtype: DTypeLike) -> NDArray[Any]:
        octets = np.empty(self.size, np.uint8)
        for number, segment in enumerate(self._segments):
            with segment:
                part = octets[number * SEGMENT_BYTES :][:SEGMENT_BYTES]
                part[:] = np.frombuffer(segment, np.uint8, len(part))
        return octets.view(dtype)


class Collector:
    """Joins parts of one width, which all have counts or all have none, and likewise amplitudes."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.rows = self.width = 0
        self._words, self._counts, self._reference = Pile(), Pile(), Pile()

    def add(self, part: Bitstrings) -> None:
        self.rows, self.width = self.rows + len(part), part.num_bits
        check_size(self.rows, self.width, self.reading.name)
        arrays = part.words, part.counts, part.reference
        size = sum(array.nbytes for array in arrays if array is not None)
        if self.reading.budget.take(size + len(part) * self._bytes_by_qubit()):
            stores = self._words, self._counts, self._reference
            for store, array in zip(stores, arrays, strict=True):
                if array is not None:
                    store.add(array)

    def finish(self) -> Bitstrings:
        self.reading.budget.check()
        if not self.rows:
            raise self.reading.error("holds no bitstrings")
        return Bitstrings(
            self._words.as_array(np.uint64).reshape(self.rows, -1),
            self.width,
            self._counts.as_array(np.int64) if self._counts.size else None,
            self._reference.as_array(np.complex128) if self._reference.size else None,
        )

    def _bytes_by_qubit(self) -> int:
        """What a row takes besides, where it cannot be put in the qubits' order in place."""
        circuit = self.reading.circuit
        words = -(-circuit.num_qubits // 64) if circuit else 0
        return 0 if words == -(-self.width // 64) else 8 * words
