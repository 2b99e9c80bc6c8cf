"""Samples of a circuit's distribution."""

from matnc_hpc.sampling.draw import Samples
from matnc_hpc.sampling.sample import sample

__all__ = ["Samples", "sample"]
