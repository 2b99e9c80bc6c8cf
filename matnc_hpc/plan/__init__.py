"""The plan, its file and its cost."""

from matnc_hpc.plan.cost import (
    UNHELD_WIDTH,
    expected_rows,
    in_all_slices,
    log_sizes,
    longest_share,
    member_rows,
    plan_cost,
    step_macs,
)
from matnc_hpc.plan.file import first_fault, load_plan, plan_from_json, plan_to_json, save_plan
from matnc_hpc.plan.plan import Plan
from matnc_hpc.plan.slicer import MAX_SLICED, Limits, Slicer, slice_for_memory
from matnc_hpc.plan.tree import Tree, tree_of
