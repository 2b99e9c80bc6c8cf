"""Cross-entropy benchmarking: two estimates of a device's fidelity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.fidelity.shots import Shots


@dataclass(frozen=True)
class Figures:
    """With x = 2^n p: `linear` is the mean of x, less 1; `log` that of ln x, plus Euler's constant.

    The errors are standard errors of those means, and NaN for a single shot.
    """

    shots: int
    linear: float
    linear_error: float
    log: float
    log_error: float


def pooled_xeb(circuits: Sequence[Shots]) -> Figures:
    """Every shot of every circuit weighs the same."""
    counts = np.concatenate([shots.counts for shots in circuits])
    x, x_error = _mean(np.concatenate([shots.x for shots in circuits]), counts)
    log_x, log_error = _mean(np.concatenate([shots.log_x for shots in circuits]), counts)
    return Figures(int(counts.sum()), x - 1, x_error, log_x + np.euler_gamma, log_error)


def _mean(values: NDArray[np.float64], counts: NDArray[np.float64]) -> tuple[float, float]:
    total = float(counts.sum())
    # A shot of probability zero makes ln x infinite, and its spread undefined.
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(np.sum(counts * values)) / total
        squares = float(np.sum(counts * (values - mean) ** 2))
    return mean, math.sqrt(squares / (total - 1) / total) if total > 1 else math.nan
