"""Runs slices of a Program on the local cores."""

from matnc_hpc.engine.engine import Engine
from matnc_hpc.engine.measure import SegmentProfile
from matnc_hpc.engine.runner import warm_up
