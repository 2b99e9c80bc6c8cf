"""The kernels count the MACs of their own loops. The count must be the plan's cost, and no more."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings, strategies as st

from matnc_hpc.backends import build_program
from matnc_hpc.backends.engine import Engine
from tests.engine import cases


def recount(plan, bits):
    """MACs per slice of the steps that no sliced index touches, and of the others."""
    fixed = set(plan.outputs) - set(plan.open)
    under = [{tensor} for tensor in range(len(plan.inputs))]

    def indices(tensors):
        return {index for tensor in tensors for index in plan.inputs[tensor]}

    def legs(tensors):
        outside = indices(set(range(len(plan.inputs))) - tensors) | set(plan.open)
        return indices(tensors) & outside - fixed - set(plan.sliced)

    costs = [0, 0]
    for left, right in plan.path:
        under.append(under[left] | under[right])
        columns = [q for q, index in enumerate(plan.outputs) if index in fixed & indices(under[-1])]
        rows = len({tuple(row) for row in bits[:, columns]})
        varies = not indices(under[-1]).isdisjoint(plan.sliced)
        costs[varies] += rows << len(legs(under[left]) | legs(under[right]))
    return costs


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from(["one", "all", "shared", "random"]))
def test_executed_macs_are_the_cost_less_what_is_hoisted(seed, stem, kind):
    rng = np.random.default_rng(seed)
    if stem:
        network, path = cases.long_stem(rng, rng.integers(2, 12), rng.integers(2, 12), 7)
        plan = cases.plan_for(rng, network, path, rng.integers(0, 3))
    else:
        network = cases.random_network(
            rng, rng.integers(2, 12), rng.integers(0, 14), 7, rng.integers(0, 2)
        )
        plan = cases.random_plan(rng, network, rng.integers(0, 3))
    bits = cases.random_bits(rng, kind, 7)
    program = build_program(
        plan, cases.packed(bits), cases.small_tiles(rng, int(rng.integers(1, 4)))
    )
    with Engine(program, network) as engine:
        engine.contract(range(plan.slices))
        executed = engine._runner.macs
    invariant, varying = recount(plan, bits)
    assert program.macs == (invariant + varying) * plan.slices
    assert executed == invariant + varying * plan.slices


def test_a_table_too_large_to_keep_is_made_in_every_slice(monkeypatch):
    rng = np.random.default_rng(2)
    network, path = cases.long_stem(rng, 8, 10, 5)
    late = set(network.inputs[-1]) - set(network.outputs)
    plan = replace(cases.plan_for(rng, network, path), sliced=(max(late),))
    bits = cases.random_bits(rng, "all", 5)
    invariant, varying = recount(plan, bits)
    assert invariant > 0
    monkeypatch.setattr("matnc_hpc.graph.stems.HOISTED_ELEMENTS", 0)
    monkeypatch.setattr("matnc_hpc.graph.stems.HOISTED_FRACTION", 0)
    with Engine(
        build_program(plan, cases.packed(bits), cases.small_tiles(rng, 2)), network
    ) as engine:
        got = engine.contract(range(2))
        assert engine._runner.macs == 2 * (invariant + varying)
    assert cases.distance(got, cases.einsum_along(network, path, bits)) < 1e-11
