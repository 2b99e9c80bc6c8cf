"""From a network to the best plan that the budget allows."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from matnc_hpc.cluster import Communicator
from matnc_hpc.errors import InputError
from matnc_hpc.network import Network
from matnc_hpc.observer import Observer
from matnc_hpc.options import Options
from matnc_hpc.plan import Plan, step_macs, tree_of
from matnc_hpc.program import Machine
from matnc_hpc.search.budget import TRIVIAL_SECONDS, Budget
from matnc_hpc.search.evaluator import Evaluation, Evaluator
from matnc_hpc.search.greedy import chain_path, chain_width, front_path, greedy_path
from matnc_hpc.search.limits import MAX_SLICED
from matnc_hpc.units import format_bytes
from matnc_kernels.cache import holds_code

if TYPE_CHECKING:
    from matnc_hpc.search.strategy import Strategy

# A pass of the annealer over a whole network takes a time that grows with the square of its size.
MOST_TENSORS_WHOLE = 1500


def find_plan(
    network: Network,
    k: int,
    options: Options,
    machine: Machine,
    world: Communicator | None = None,
    observer: Observer | None = None,
    mix: "Strategy | None" = None,
    room_to_compile: bool = True,
) -> Plan:
    """A plan for k bitstrings. Every MPI rank of `world` must call this, and all get one plan.

    Where `options.memory` is None, memory is no bound.

    >>> from matnc_hpc.circuit import generate
    >>> from matnc_hpc.network import build_network
    >>> network = build_network(generate("4x4", 8))
    >>> plan = find_plan(network, 100, Options(max_width=9, plan_trials=4), Machine.detect(1))
    >>> plan.width <= 9 and plan.slices > 1
    True
    """
    world, observer, budget = world or Communicator(), observer or Observer(), Budget(options)
    shape = Plan(network.inputs, network.outputs, network.open, (), (), network.recipe)
    shape = replace(shape, path=chain_path(shape))
    evaluator = Evaluator(shape, k, options, machine)
    # A tree that is hopelessly wide would take quadratic time even to count.
    hopeless = evaluator.widest.rank + MAX_SLICED
    chains = [shape] if chain_width(shape, shape.path) <= hopeless else []
    if len(shape.inputs) <= MOST_TENSORS_WHOLE:
        hopeless = math.inf  # annealing may yet mend it
    front, greedy = front_path(shape), greedy_path(shape, k, hopeless)
    paths = [front] if chain_width(shape, front) <= hopeless else []
    paths += [greedy] if greedy is not None else []
    if not (trees := chains + [replace(shape, path=path) for path in paths]):
        raise InputError(_why_no_plan(options))
    macs = [sum(step_macs(tree_of(tree), k)) for tree in trees]
    quick = trees[macs.index(min(macs))]

    evaluations: list[Evaluation] = []
    wanted = options.plan_time is not None or options.plan_trials is not None
    if not wanted and world.size == 1 and evaluator.needs_no_forecast(min(macs)):
        return quick
    if not wanted and evaluator.rough_seconds(min(macs)) < TRIVIAL_SECONDS:
        evaluations += filter(None, [evaluator.fit(quick)])
    trivial = bool(evaluations) and evaluations[0].seconds < TRIVIAL_SECONDS
    if len(shape.inputs) > 2 and not world.allgather(trivial)[0]:
        if room_to_compile or not world.anyone(not annealer_is_compiled()):
            evaluations += _search(quick, evaluator, budget, world, observer, mix)
        else:
            observer.hint(
                "the memory has no room to compile the planner, so the plan is a rough one; one "
                "search with --memory 1GiB compiles it for this machine",
                serious=True,
            )
    if not any(world.allgather(bool(evaluations))) and world.rank == 0:
        # Only the chain is sure to keep its tables small.
        evaluations += filter(
            None, map(evaluator.fit, [quick] if quick is shape else [quick, *chains])
        )

    mine = min(evaluations, key=lambda evaluation: evaluation.score, default=None)
    scores = world.allgather(mine.score if mine else math.inf)
    winner = scores.index(min(scores))
    won = (
        (mine.plan.path, mine.plan.sliced, mine.plan.team)
        if mine and world.rank == winner
        else None
    )
    if (chosen := world.allgather(won)[winner]) is None:
        raise InputError(_why_no_plan(options))
    plan = replace(shape, path=chosen[0], sliced=chosen[1], team=chosen[2])
    if evaluator.team.whole and len(plan.team) < evaluator.team.bits and world.rank == 0:
        observer.note(
            f"the network has too few indices for a team of {options.team:,}, so the plan has "
            + (f"teams of {plan.team_size:,}" if plan.team else "no team")
        )
    return plan


def annealer_is_compiled() -> bool:
    return holds_code(Path(__file__).with_name("annealer"))


def _search(
    quick: Plan,
    evaluator: Evaluator,
    budget: Budget,
    world: Communicator,
    observer: Observer,
    mix: "Strategy | None",
) -> list[Evaluation]:
    """Load Numba, and anneal."""
    from matnc_hpc.search.rounds import Rounds
    from matnc_hpc.search.strategy import Strategy
    from matnc_hpc.search.windows import anneal_in_windows

    if len(quick.inputs) <= MOST_TENSORS_WHOLE:
        return Rounds(quick, evaluator, budget, world, observer, mix or Strategy()).run()
    variant = world.rank if budget.trials is None else 0
    evaluation = evaluator.fit(anneal_in_windows(quick, evaluator, budget, observer, variant))
    return [evaluation] if evaluation else []


def _why_no_plan(options: Options) -> str:
    bounds = [f"--memory {format_bytes(options.memory)}"] if options.memory else []
    bounds += [f"--max-width {options.max_width}"] if options.max_width is not None else []
    return (
        f"no plan with up to 2^{MAX_SLICED} slices was found within "
        f"{' and '.join(bounds) or 'any memory'}; raise that or --plan-time"
    )
