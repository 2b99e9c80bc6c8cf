"""Whether a plan from outside describes one whole contraction of a network."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

from matnc_hpc.plan.plan import Plan


def first_fault(plan: Plan) -> str | None:
    """What is wrong with the plan, or None. A plan without a fault gives exact amplitudes."""
    holders = Counter(index for indices in plan.inputs for index in indices)
    faults = _network_faults(plan, holders), _path_faults(plan), _slice_faults(plan, holders)
    return next(chain(*faults), None)


def _network_faults(plan: Plan, holders: Counter[int]) -> Iterator[str]:
    if not plan.inputs:
        yield "'inputs' is empty"
    for tensor, indices in enumerate(plan.inputs):
        yield from _repeats(indices, f"input {tensor}")
    yield from _repeats(plan.outputs, "'outputs'")
    yield from _repeats(plan.open, "'open'")
    outputs = set(plan.outputs)
    yield from (f"output index {index} is on no tensor" for index in outputs - holders.keys())
    yield from (f"open index {index} is no output" for index in set(plan.open) - outputs)
    for index, count in holders.items():
        if count == 1 and index not in outputs:
            yield f"index {index} is on one tensor only and is no output"


def _path_faults(plan: Plan) -> Iterator[str]:
    count = len(plan.inputs)
    if len(plan.path) != count - 1:
        yield f"'path' has {len(plan.path)} steps, but {count} tensors need {count - 1}"
    unused = set(range(count))
    for step, pair in enumerate(plan.path):
        if len(pair) != 2:
            yield f"step {step} has {len(pair)} operands, not 2"
        for tensor in pair:
            if tensor not in unused:
                yield f"step {step} takes tensor {tensor}, which is used up or not yet made"
            unused.discard(tensor)
        unused.add(count + step)


def _slice_faults(plan: Plan, holders: Counter[int]) -> Iterator[str]:
    yield from _repeats(plan.sliced, "'sliced'")
    sliced = set(plan.sliced)
    yield from (f"sliced index {index} is on no tensor" for index in sliced - holders.keys())
    yield from (f"sliced index {index} is an output" for index in sliced.intersection(plan.outputs))
    if plan.team != plan.sliced[: len(plan.team)]:
        yield "'team' is not the start of 'sliced'"


def _repeats(indices: Iterable[int], where: str) -> Iterator[str]:
    return (f"{where} repeats index {i}" for i, count in Counter(indices).items() if count > 1)
