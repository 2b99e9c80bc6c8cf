"""Simulated annealing of a tree and its sliced indices, in Numba. Importing it loads Numba."""

from matnc_hpc.search.annealer.footprint import footprint
from matnc_hpc.search.annealer.problem import Problem
from matnc_hpc.search.annealer.schedule import PASSES_PER_ROUND, Schedule, anneal
from matnc_hpc.search.annealer.state import Model, State
