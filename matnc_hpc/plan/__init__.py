"""The plan, its file and its cost."""

from matnc_hpc.plan.cost import expected_rows
from matnc_hpc.plan.plan import Plan
from matnc_hpc.plan.tree import Tree, tree_of

__all__ = ["Plan", "Tree", "expected_rows", "tree_of"]
