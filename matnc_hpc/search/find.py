"""From a network to the best plan that the budget allows."""

import math
import sys
from dataclasses import replace
from itertools import islice
from pathlib import Path

from matnc_hpc.backends import Machine
from matnc_hpc.cluster import Communicator
from matnc_hpc.errors import NoPlan
from matnc_hpc.network import Network
from matnc_hpc.observer import Observer
from matnc_hpc.options import Options
from matnc_hpc.plan import UNHELD_WIDTH, Plan
from matnc_hpc.search.budget import TRIVIAL_SECONDS, Budget
from matnc_hpc.search.count import count_tree
from matnc_hpc.search.evaluator import Evaluation, Evaluator
from matnc_hpc.search.huge import fit_huge, fitting_seconds
from matnc_hpc.search.limits import MAX_SLICED, MAX_WIDTH
from matnc_hpc.search.rough import Counted, quick_trees, shape_of
from matnc_hpc.units import format_bytes
from matnc_kernels.cache import holds_code

# A pass of the annealer over a whole network takes a time that grows with the square of its size.
# Windows keep a tree's outline, so a tree that no machine holds is worth more (`bench devices`).
MOST_TENSORS_WHOLE, MOST_TENSORS_IF_WIDE = 1500, 4000
QUICK_SHARE = 0.8  # of a given time, that the quick trees of a larger network may take
LOADING_SECONDS, COMPILING_SECONDS = 0.5, 8.0  # at the least, to get the annealer ready
CUTTING_SECONDS = 2e-5  # for each tensor, to cut a tree into windows
POLISHING_TURNS = 2  # take the light cones of `bench gradients` to 1/80 of their MACs, in 20 ms
NEGLIGIBLE_STEP_MACS = 1 << 11  # such steps take less time to run than to plan again


def find_plan(
    network: Network,
    k: int,
    options: Options,
    machine: Machine,
    world: Communicator | None = None,
    observer: Observer | None = None,
    room_to_compile: bool = True,
    repeats: int = 1,
) -> Plan:
    """A plan for k bitstrings. Every MPI rank of `world` must call this, and all get one plan.

    Where `options.memory` is None, memory is no bound. A run too short to be searched for is still
    given a brief polish, if it has enough `repeats`.

    >>> from matnc_hpc.backends.cpu import Machine
    >>> from matnc_hpc.circuit import generate
    >>> from matnc_hpc.network import build_network
    >>> network = build_network(generate("4x4", 8))
    >>> plan = find_plan(network, 100, Options(max_width=9, plan_trials=4), Machine.detect(1))
    >>> plan.width <= 9 and plan.slices > 1
    True
    """
    world, observer = world or Communicator(), observer or Observer()
    shape, budget = shape_of(network), Budget(options, len(network.inputs))
    evaluator = Evaluator(shape, k, options, machine)
    may_be_tiny = budget.is_default and world.size == 1
    trees = _quick_trees(network, evaluator, budget, may_be_tiny)
    quick = trees[0]
    is_wide = quick.figures.width > UNHELD_WIDTH
    huge = len(shape.inputs) > (MOST_TENSORS_IF_WIDE if is_wide else MOST_TENSORS_WHOLE)
    trivial = budget.is_default and evaluator.counted_seconds(quick.figures) < TRIVIAL_SECONDS
    if trivial and may_be_tiny and evaluator.needs_no_slices(quick.figures.entries):
        is_brief = evaluator.rough_seconds(repeats * quick.figures.macs) < TRIVIAL_SECONDS
        if is_brief or not (room_to_compile or annealer_is_compiled()):
            return quick.plan
        return _polished(quick.plan, evaluator, observer)

    def fit(tree: Counted) -> Evaluation | None:
        return fit_huge(tree, evaluator) if huge else evaluator.fit(tree.plan)

    evaluations: list[Evaluation] = []
    if trivial:
        evaluations += filter(None, [fit(trees.pop(0))])
    trivial = bool(evaluations) and evaluations[0].seconds < TRIVIAL_SECONDS
    if len(shape.inputs) > 2 and not world.allgather(trivial)[0]:
        if not room_to_compile and world.anyone(not annealer_is_compiled()):
            observer.hint(
                "the memory has no room to compile the planner, so the plan is a rough one; one "
                "search with --memory 1GiB compiles it for this machine",
                serious=True,
            )
        elif not huge:
            from matnc_hpc.search.rounds import Rounds  # which loads Numba

            evaluations += Rounds(quick.plan, evaluator, budget, world, observer).run()
        elif annealed := _search_in_windows(quick, evaluator, budget, world, observer):
            evaluations += filter(None, [fit(annealed)])
    if not any(world.allgather(bool(evaluations))) and world.rank == 0:
        # A dearer tree may be the one that fits: only a chain is sure to keep its tables small.
        fitting = filter(None, map(fit, trees))
        evaluations += islice(fitting, 1) if huge else fitting

    mine = min(evaluations, key=lambda evaluation: evaluation.score, default=None)
    scores = world.allgather(mine.score if mine else math.inf)
    winner = scores.index(min(scores))
    plan = world.allgather(mine.plan if mine and world.rank == winner else None)[winner]
    if plan is None:
        raise _no_plan(evaluator, quick)
    if evaluator.team.whole and len(plan.team) < evaluator.team.bits and world.rank == 0:
        observer.note(
            f"the network has too few indices for a team of {options.team:,}, so the plan has "
            + (f"teams of {plan.team_size:,}" if plan.team else "no team")
        )
    return plan


def annealer_is_compiled() -> bool:
    return holds_code(Path(__file__).with_name("annealer"))


def _quick_trees(
    network: Network, evaluator: Evaluator, budget: Budget, may_be_tiny: bool
) -> list[Counted]:
    """The cheapest first."""
    huge, rank = len(network.inputs) > MOST_TENSORS_WHOLE, evaluator.widest.rank
    hurried = huge and evaluator.options.plan_time is not None
    is_late = (lambda: budget.spent >= QUICK_SHARE) if hurried else None
    trees = []
    for tree in quick_trees(network, evaluator.k, rank, is_late):
        trees.append(tree)
        negligible = tree.figures.macs <= NEGLIGIBLE_STEP_MACS * len(network.inputs)
        if negligible and may_be_tiny and evaluator.needs_no_slices(tree.figures.entries):
            break
    trees.sort(key=lambda tree: tree.figures.macs)
    # No slicing mends a wider tree, and to list its tensors would take quadratic time.
    narrow = [tree for tree in trees if tree.figures.width <= rank + MAX_SLICED]
    if not narrow and huge:
        raise _no_plan(evaluator, trees[0])
    return narrow or trees[:1]  # annealing it whole may yet do


def _polished(plan: Plan, evaluator: Evaluator, observer: Observer) -> Plan:
    from matnc_hpc.search.windows import anneal_in_windows  # which loads Numba

    budget = Budget(replace(evaluator.options, plan_trials=POLISHING_TURNS), len(plan.inputs))
    better = anneal_in_windows(plan, evaluator, budget, observer, 0)
    return better if evaluator.needs_no_slices(count_tree(better, evaluator.k).entries) else plan


def _search_in_windows(
    quick: Counted, evaluator: Evaluator, budget: Budget, world: Communicator, observer: Observer
) -> Counted | None:
    """None where the time that is left would go on getting ready."""
    budget.reserve(fitting_seconds(quick, evaluator))
    loading = 0.0
    if "matnc_hpc.search.annealer" not in sys.modules:
        loading = LOADING_SECONDS if annealer_is_compiled() else COMPILING_SECONDS
    if budget.seconds - budget.elapsed <= loading + CUTTING_SECONDS * len(quick.plan.inputs):
        return None
    from matnc_hpc.search.windows import anneal_in_windows

    variant = world.rank if budget.trials is None else 0
    plan = anneal_in_windows(quick.plan, evaluator, budget, observer, variant)
    return Counted(plan, count_tree(plan, evaluator.k, evaluator.widest.rank))


def _no_plan(evaluator: Evaluator, quick: Counted) -> NoPlan:
    """It still says what the job costs, by the best of the quick trees."""
    macs, width = quick.figures.macs, quick.figures.width
    options, memory = evaluator.options, evaluator.memory
    bounds = [f"{evaluator.machine.memory_option} {format_bytes(memory)}"] if memory else []
    bounds += [f"--max-width {options.max_width}"] if options.max_width is not None else []
    within = " and ".join(bounds) or "any memory"
    cause = f"no plan with up to 2^{MAX_SLICED} slices was found within {within}"
    if width > MAX_WIDTH:
        return NoPlan(f"{cause}: even with no bound, a quick plan takes over 2^{MAX_WIDTH} MACs")
    return NoPlan(
        f"{cause}; raise that or --plan-time. With no bound, a quick plan takes {macs:.2g} MACs "
        f"at --max-width {width}"
    )
