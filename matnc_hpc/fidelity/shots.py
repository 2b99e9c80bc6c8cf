"""One circuit's shots, each with its ideal probability p as x = 2^n p."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matnc_hpc.bitstrings import load_bitstrings
from matnc_hpc.errors import InputError
from matnc_hpc.result import Result, read_result
from matnc_hpc.textfile import FilePath, is_hdf5


@dataclass(frozen=True, eq=False)
class Shots:
    """ln x is what is kept, since neither 2^n nor p need fit a float."""

    log_x: NDArray[np.float64]
    counts: NDArray[np.float64]  # all above zero
    num_qubits: int
    partial: bool = False  # from a sum over only some of the slices

    @property
    def x(self) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            return np.exp(self.log_x)


def shots_of(amplitudes: ArrayLike, num_qubits: int, counts: ArrayLike | None = None) -> Shots:
    values = _flat(amplitudes, "amplitudes", "iufc")
    weights = np.ones(len(values)) if counts is None else _flat(counts, "counts", "iuf")
    if not isinstance(num_qubits, Integral) or num_qubits < 1:
        raise InputError(f"num_qubits is {num_qubits!r}; give a whole number of 1 or more")
    if len(weights) != len(values) or (weights < 0).any() or (weights % 1).any():
        raise InputError(f"counts must be {len(values):,} whole numbers of shots, one for each row")
    seen = weights > 0
    if not seen.any():
        raise InputError("there are no shots: XEB needs a row with a count above zero")
    with np.errstate(divide="ignore"):
        log_x = 2 * np.log(np.abs(values[seen].astype(np.complex128))) + num_qubits * math.log(2)
    return Shots(log_x, weights[seen].astype(np.float64), int(num_qubits))


def read_shots(path: FilePath, note: Callable[[str], None]) -> Shots:
    """From one of our results, or from any bitstring file that holds amplitudes."""
    if is_hdf5(path):
        result = read_result(path)
        rows, amplitudes = result.bitstrings, result.own_amplitudes()
    else:
        result, rows = None, load_bitstrings(path, None, "q0-first", note)
        if rows.reference is None:
            raise InputError(
                f"{path}: holds bitstrings but no amplitudes; compute them with 'matnc run', "
                "and give its result here"
            )
        amplitudes = rows.reference
    try:
        shots = shots_of(amplitudes, rows.num_bits, rows.counts)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _scaled_up(shots, result, path, note) if result and result.partial else shots


def _scaled_up(shots: Shots, result: Result, path: FilePath, note: Callable[[str], None]) -> Shots:
    """A random circuit's slices are nearly orthogonal and of nearly equal norm."""
    if not result.summed:
        raise InputError(f"{path}: {result.partial_note()}; let 'matnc run' finish it first")
    note(
        f"{path} is {result.partial_note()}. Its probabilities are scaled up by that ratio, so its "
        "XEB is only a rough value of the fidelity times the share summed"
    )
    log_ratio = math.log(result.plan.slices) - math.log(result.summed.count)
    return replace(shots, log_x=shots.log_x + log_ratio, partial=True)


def _flat(values: ArrayLike, name: str, kinds: str) -> NDArray[np.float64]:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in kinds or not np.isfinite(array).all():
        raise InputError(
            f"{name} must be a flat list of finite numbers; got {array.dtype}, shape {array.shape}"
        )
    return array
