"""Samples of a circuit's distribution."""

from matnc_hpc.sampling.draw import Samples, draw_samples

__all__ = ["Samples", "draw_samples"]
