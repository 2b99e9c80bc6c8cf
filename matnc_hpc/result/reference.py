"""How far a result is from the amplitudes that its bitstring file came with."""

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import chunks


def reference_distance(
    ours: NDArray[np.complex128], reference: NDArray[np.complex128]
) -> tuple[float, float] | None:
    """The relative L2 norm of the difference: as it is, and after the best global phase.

    None where the reference is all zero, so that no relative distance exists.
    """
    parts = list(chunks(len(ours)))
    # Amplitudes of a thousand qubits are too small to square as they are.
    scale = max(np.abs(reference[rows]).max() for rows in parts)
    if not scale >= np.finfo(float).tiny:
        return None

    def distance(phase: complex) -> float:
        error = sum(_squares((phase * ours[rows] - reference[rows]) / scale) for rows in parts)
        return float(np.sqrt(error / sum(_squares(reference[rows] / scale) for rows in parts)))

    overlap = sum(np.sum(np.conj(ours[rows] / scale) * (reference[rows] / scale)) for rows in parts)
    return distance(1), distance(np.exp(1j * np.angle(overlap)))


def _squares(values: NDArray[np.complex128]) -> float:
    return float(np.sum(values.real**2 + values.imag**2))
