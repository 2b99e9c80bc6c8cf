"""A job that ends with its plan: the search, the file, and the figures to judge it by."""

import itertools
import os
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from matnc_hpc.backends import forecast
from matnc_hpc.errors import InputError
from matnc_hpc.execute.announce import hint_at_longer_search, hint_at_team
from matnc_hpc.execute.context import Context
from matnc_hpc.execute.inputs import Inputs
from matnc_hpc.execute.planner import Planner
from matnc_hpc.execute.plans import search_for, slice_seconds, whole_teams
from matnc_hpc.execute.prices import with_measured_prices
from matnc_hpc.output import Output
from matnc_hpc.plan import Plan, longest_share, plan_cost, plan_to_json
from matnc_hpc.plotting import check_plot
from matnc_hpc.textfile import FilePath
from matnc_hpc.workloads.amplitudes import read_everywhere
from matnc_hpc.workloads.request import LATER, Request
from matnc_hpc.workloads.stem_plot import StemStep, outline, save_stem_plot

_PLAN = re.compile(rb'\{\n"format_version":\d+,\n"inputs":\[')  # as `plan_to_json` lays it out


def make_plan(
    request: Request,
    context: Context,
    path: FilePath | None = None,
    plot: FilePath | None = None,
    force: bool = False,
    report: Callable[[dict[str, Any]], object] | None = None,
) -> Plan:
    """On rank 0, `report` is given the keys of `--json`, and hints follow it."""
    world, began = context.world, time.monotonic()
    output = world.from_root(lambda: _check_outputs(request, path, plot, force))
    request = replace(request, for_plan=True)
    if request.parameters is None:
        request = replace(request, parameters=LATER)
    inputs, context = _dearest_inputs(request, context)
    ranks = context.options.ranks or whole_teams(world.size, context.options.team)
    # A signal only ends the search: the plan that it has by then is worth saving.
    with context.alarm.defer():
        plan = search_for(inputs, context, ranks)
        if output:
            text = plan_to_json(plan).encode()
            world.from_root(
                lambda: output.write_or_set_aside(lambda file: file.write_bytes(text), "the plan")
            )
    seconds = time.monotonic() - began
    if plot:
        world.from_root(lambda: save_stem_plot(plan, inputs.k, plot))
    if report:
        context = with_measured_prices(plan, inputs.k, context.holding(inputs.held_bytes))
    if report and world.rank == 0:
        report(figures := _figures(plan, inputs, ranks, context) | {"plan_seconds": seconds})
        if reason := context.alarm.reason:
            context.observer.hint(f"stopped by {reason}; the best plan so far is saved")
        else:
            hint_at_longer_search(figures["predicted_seconds"], seconds, context)
        hint_at_team(plan, inputs.k, context)
    return plan


def _figures(plan: Plan, inputs: Inputs, ranks: int, context: Context) -> dict[str, Any]:
    k, points = inputs.k, inputs.num_points
    cost = plan_cost(plan, k, context.options.entry_price)
    guess = forecast(plan, k, context.machine(), context.bound_on_plans)
    share = -(-plan.slices * points // ranks) if points > 1 else longest_share(plan, ranks)
    figures = {key: value for key, value in vars(cost).items() if key != "unsliced_macs"}
    return figures | {
        "amplitudes": k << len(plan.open),
        "tensors": len(plan.inputs),
        "team": plan.team_size,
        "saving": k * cost.single_macs / cost.macs if cost.macs else 1.0,
        "slices": plan.slices,
        "slicing_overhead": cost.macs / cost.unsliced_macs if cost.macs else 1.0,
        "memory_bytes": guess.memory_bytes,
        **({"gpu_memory_bytes": guess.gpu_bytes} if guess.gpu_bytes else {}),
        "backend": context.backend,
        "ranks": ranks,
        "threads": context.threads,
        "dtype": context.options.dtype,
        "balance": plan.slices * points / (share * ranks),
        "predicted_seconds": guess.setup_seconds + share * slice_seconds(guess, context),
        "layers": _layers(outline(plan, k)),
    }


def _dearest_inputs(request: Request, context: Context) -> tuple[Inputs, Context]:
    """An observable has many networks, and a plan is for one."""
    request.check_one_kind()
    if request.has_circuits:
        raise InputError("a plan is made for one circuit; it serves all that are wired like it")
    if request.observable is None:
        return read_everywhere(request, context)[0], context
    from matnc_hpc.workloads.expectations.workload import Expectations

    workload, planner = Expectations(request, context), Planner(context)
    if not workload.tasks:
        raise InputError("the observable is a constant, which needs no plan")
    planner.admit(workload.tasks)
    return max(workload.tasks, key=planner.seconds).load(context)[0], workload.context


def _check_outputs(
    request: Request, path: FilePath | None, plot: FilePath | None, force: bool
) -> Output | None:
    output = None if path is None else Output(path, request.files)
    if output:
        output.check_kind("a plan as matnc wrote it", _PLAN.match, force)
    if plot:
        check_plot(plot, request.files, force)
        if path and os.path.realpath(plot) == os.path.realpath(path):
            raise InputError(f"{plot}: the plot would replace the plan; choose another name")
    return output


def _layers(steps: Sequence[StemStep]) -> list[dict[str, Any]]:
    """The stem's steps, grouped by the width of the reuse tree. The trunk and twig are one each."""
    layers = []
    for _, found in itertools.groupby(steps, lambda s: (s.part, s.part == "branch" and s.outputs)):
        group = list(found)
        layers.append(
            {
                "part": group[-1].part,
                "outputs": group[-1].outputs,
                "rows": round(group[-1].rows),
                "steps": len(group),
                "rank": max(step.rank for step in group),
                "share": sum(step.share for step in group),
            }
        )
    return layers
