"""Samples of a circuit's distribution."""

from matnc_hpc.sampling.sample import sample
from matnc_hpc.sampling.samples import Samples
