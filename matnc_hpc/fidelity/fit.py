"""Whether the shots follow (F x + 1 - F) e^-x, as those of a deep random circuit do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.fidelity.shots import Shots

Floats = NDArray[np.float64]

SHOTS_PER_BIN = 20  # enough for the chi-squared law to hold well into its tail
FEWEST_BINS, MOST_BINS = 4, 30


@dataclass(frozen=True)
class Fit:
    chi_squared: float
    degrees_of_freedom: int
    p_value: float

    def __str__(self) -> str:
        freedom = f"{self.degrees_of_freedom} degrees of freedom"
        return f"chi-squared {self.chi_squared:.1f} on {freedom}, p = {self.p_value:.2g}"


def bin_shares(edges: Floats, fidelity: float) -> Floats:
    """The share of the shots that the law puts between each two edges."""
    return -np.diff((1 + fidelity * edges) * np.exp(-edges))


def bin_counts(circuits: Sequence[Shots], edges: Floats) -> Floats:
    return np.sum([np.histogram(one.x, edges, weights=one.counts)[0] for one in circuits], axis=0)


def bin_variances(circuits: Sequence[Shots], edges: Floats, fidelity: float) -> Floats:
    """Shot noise, and the scatter of a circuit's own 2^n probabilities about the law.

    Without the second, a perfect device would fail wherever its shots outnumber the bitstrings.
    """
    shares = bin_shares(edges, fidelity)
    total, crowding = _totals(circuits)
    return total * shares + crowding * shares**2 / bin_shares(edges, 0)


def goodness_of_fit(circuits: Sequence[Shots], fidelity: float) -> Fit | None:
    """A chi-squared test with F fitted, starting from `fidelity`. None for too few shots."""
    total, crowding = _totals(circuits)
    independent = total**2 / (total + crowding)
    bins = min(MOST_BINS, int(independent / SHOTS_PER_BIN))
    if bins < FEWEST_BINS:
        return None
    fidelity = min(1.0, max(0.0, fidelity))
    grid = np.linspace(0, 30, 3001)
    below = np.concatenate([[0], np.cumsum(bin_shares(grid, fidelity))])
    edges = np.interp(np.linspace(0, 1, bins + 1), below, grid)  # for bins of equal shares
    observed = bin_counts(circuits, edges)
    observed[-1] += total - observed.sum()  # what lies beyond the last edge
    weights = 1 / bin_variances(circuits, edges, fidelity)
    # The law is linear in F, so the best F is a weighted projection.
    excess = observed - total * bin_shares(edges, 0)
    slope = total * (bin_shares(edges, 1) - bin_shares(edges, 0))
    best = np.clip(np.sum(weights * slope * excess) / np.sum(weights * slope**2), 0, 1)
    chi_squared = float(np.sum(weights * (excess - best * slope) ** 2))
    return Fit(chi_squared, bins - 2, chance_above(bins - 2, chi_squared))


def chance_above(degrees: int, chi_squared: float) -> float:
    """SciPy has this, but importing it would be a third of `matnc xeb` in `bench experiment`."""
    if (half := chi_squared / 2) <= 0:
        return 1.0
    powers = np.arange(degrees / 2 - 1, -0.25, -1)
    terms = (math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return min(1.0, sum(terms) + math.erfc(math.sqrt(half)) * (degrees % 2))


def _totals(circuits: Sequence[Shots]) -> tuple[float, float]:
    """The shots, and the sum over the circuits of shots^2 / 2^n."""
    totals = [(float(shots.counts.sum()), shots.num_qubits) for shots in circuits]
    return sum(k for k, _ in totals), sum(math.ldexp(k * k, -n) for k, n in totals)
