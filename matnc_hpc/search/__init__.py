"""Finds a plan: starts, annealing and slicing. Numba is loaded only once a search begins."""

from matnc_hpc.search.find import find_plan
from matnc_hpc.search.slicing import slice_further
from matnc_hpc.search.teams import team_gain
