"""A device's fidelity."""

import warnings
from collections.abc import Iterable

from numpy.typing import ArrayLike

from matnc_hpc.fidelity import Xeb, analyse
from matnc_hpc.result import Result
from matnc_hpc.textfile import FilePath


def xeb(
    amplitudes: ArrayLike | Result | FilePath | Iterable[Result | FilePath],
    num_qubits: int | None = None,
    counts: ArrayLike | None = None,
) -> Xeb:
    """Linear and logarithmic XEB, their fit, and reasons not to take them for the fidelity.

    Give the amplitudes of measured bitstrings with the number of qubits and any counts; or just a
    result, the path of one, or a list of those, one for each circuit.
    """
    return analyse(amplitudes, num_qubits, counts, note=warnings.warn)
