"""Teams against `np.einsum` and a state vector, with limits so low that every path runs."""

import threading
from collections import Counter
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pytest
from hypothesis import given, strategies as st

from matnc_hpc.backends import build_program
from matnc_hpc.backends.engine import Engine
from matnc_hpc.circuit import generate
from matnc_hpc.errors import InputError
from matnc_hpc.network import Network, build_network
from matnc_hpc.observer import Observer
from tests.engine import cases
from tests.engine.test_properties import TOLERANCE, dtypes, kinds, seeds
from tests.engine.threads import in_team
from tests.oracle import state_vector

SEEDS = 45
team_bits = st.integers(1, 3)


def with_team(plan, bits):
    return replace(plan, team=plan.sliced[:bits])


def contract(network, plan, bits, machine, slices=None):
    """`machine` may be a list, with one for each member."""

    def work(team):
        own = machine[team.rank] if isinstance(machine, list) else machine
        program = build_program(plan, cases.packed(bits), own, member=team.rank)
        with Engine(program, network, team=team) as engine:
            return engine.contract(range(plan.slices) if slices is None else slices)

    return sum(in_team(plan.team_size, work))


def bushy_path(rng, count):
    """A stem whose side tables are short stems, so that they sum indices too."""
    path, stem, node = [], 0, 1
    while node < count:
        side, end = node, min(count, node + int(rng.integers(1, 5)))
        for other in range(node + 1, end):
            path.append((side, other))
            side = count + len(path) - 1
        path.append((stem, side))
        stem, node = count + len(path) - 1, end
    return path


def stem_case(seed, team, more=0, kind="all"):
    rng = np.random.default_rng(seed)
    network, path = cases.long_stem(rng, *(5, 5) if cases.INTERPRETED else (10, 10), 6)
    plan = with_team(cases.plan_for(rng, network, path, team + more), team)
    return rng, network, plan, cases.random_bits(rng, kind, 6)[:: 1 + 4 * cases.INTERPRETED]


@cases.examples(60)
@given(seeds, st.integers(2, 12), st.integers(0, 8), kinds, team_bits, st.integers(1, 3), dtypes)
@cases.on_both
def test_random_networks_and_trees(seed, tensors, qubits, kind, team, threads, dtype):
    rng = np.random.default_rng(seed)
    opened = rng.integers(0, qubits + 1) * (rng.random() < 0.3)
    bonds = rng.integers(3, min(2 * tensors + 4, 17))
    network = cases.random_network(rng, tensors, bonds, qubits, opened)
    plan = cases.random_plan(rng, network, team + rng.integers(0, 2), chain=rng.random())
    bits = cases.random_bits(rng, kind, qubits)
    got = contract(network, with_team(plan, team), bits, cases.small_tiles(rng, threads, dtype))
    assert cases.distance(got, cases.einsum_rows(network, bits)) < TOLERANCE[dtype]


@cases.examples(10)
@given(seeds, kinds, team_bits, dtypes)
@cases.on_both
def test_circuits_against_the_state_vector(seed, kind, team, dtype):
    rng = np.random.default_rng(seed)
    circuit = generate("3x3", int(rng.integers(3, 6)), seed=seed)
    network = build_network(circuit)
    count = len(network.inputs)
    chain = [(count + i - 1 if i else 0, i + 1) for i in range(count - 1)]
    plan = with_team(cases.plan_for(rng, network, chain, team + 1), team)
    bits = cases.random_bits(rng, kind, 9)
    want = state_vector(circuit)[bits @ (1 << np.arange(9))[::-1]]
    got = contract(network, plan, bits, cases.small_tiles(rng, 2, dtype))
    assert cases.distance(got, want) < TOLERANCE[dtype]


@pytest.mark.slow
def test_long_stems_take_every_kind_of_exchange(monkeypatch):
    monkeypatch.setattr("matnc_hpc.backends.cpu.schedule.messages.GATHERED_ROW_BYTES", 1 << 11)
    monkeypatch.setattr("matnc_hpc.cluster.exchange.MESSAGE_BYTES", 1 << 12)
    monkeypatch.setattr("matnc_hpc.backends.cpu.sums.THREAD_BYTES", 1 << 10)
    ran = Counter()
    for seed in range(SEEDS):
        # Every other time, members wait for more rows as readily as they do among millions.
        monkeypatch.setattr("matnc_hpc.graph.owners.DEVIATIONS", seed % 2 * 4)
        rng = np.random.default_rng(seed)
        network, _ = cases.long_stem(rng, rng.integers(5, 14), rng.integers(4, 11), 7, 4)
        path = bushy_path(rng, len(network.inputs))
        plan = with_team(cases.plan_for(rng, network, path, 3), 1 + seed % 3)
        bits = cases.random_bits(rng, rng.choice(["one", "all", "shared", "random"]), 7)
        machine = cases.small_tiles(rng, 1 + seed % 2)
        got = contract(network, plan, bits, machine)
        assert cases.distance(got, cases.einsum_along(network, path, bits)) < 1e-11, seed
        for walk in build_program(plan, cases.packed(bits), machine).schedule.walks:
            for one, after in zip_longest(walk.segments, walk.segments[1:]):
                if one.exchange:
                    ran["split" if one.exchange.splits else "all rows"] += 1
                    ran["overlapped"] += 0 < one.batch < one.slots
                    ran["one after another"] += bool(after and after.exchange)
                    ran["in place after"] += bool(after and after.in_place)
                    ran["rows unused"] += walk.stem.leaves_rows_unused(one.end_level)
    assert len(+ran) == 6, ran


@cases.on_both
def test_any_range_of_slices():
    rng, network, plan, bits = stem_case(0, team=3, more=1)
    machine, ranges = cases.small_tiles(rng, 1), [(0, 0), (0, 5), (3, 4), (1, 15), (6, 16)]
    each = [
        cases.einsum_along(cases.sliced(network, plan, number), plan.path, bits)
        for number in range(16)
    ]
    for low, high in ranges:
        got = contract(network, plan, bits, machine, range(low, high))
        np.testing.assert_allclose(got, np.sum(each[low:high], axis=0), atol=1e-11)


@pytest.mark.parametrize("free_bytes", [0, 1 << 25])
@cases.on_both
def test_members_redo_tiny_amplitudes_together(free_bytes, monkeypatch):
    monkeypatch.setattr("matnc_hpc.backends.rescue.FREE_ARENA_BYTES", free_bytes)
    _, network, plan, bits = stem_case(3, team=2, more=1)
    # Only the rows that begin with 1 1 are tiny, so that some members have no doubts of their own.
    tiny = np.array([[1, 1], [1, 1e-60]], complex)
    network = Network((*network.inputs, (0, 1)), (*network.arrays, tiny), network.outputs)
    count = len(plan.inputs)
    path = [tuple(node + (node >= count) for node in pair) for pair in plan.path]
    plan = replace(plan, inputs=network.inputs, path=(*path, (2 * count - 1, count)))
    ranges = range(3), range(3, 8)
    machines = [cases.usual(threads) for threads in (1, 2, 1, 3)]
    got = sum(contract(network, plan, bits, machines, slices) for slices in ranges)
    np.testing.assert_allclose(got, cases.einsum_along(network, plan.path, bits), rtol=1e-3)


@cases.on_both
def test_members_with_unlike_cores_and_caches_agree():
    rng, network, plan, bits = stem_case(1, team=2)
    machines = [cases.small_tiles(rng, threads) for threads in (3, 1, 2, 1)]
    got = contract(network, plan, bits, machines)
    assert cases.distance(got, cases.einsum_along(network, plan.path, bits)) < 1e-11


def test_members_with_unlike_vectors_all_say_so(monkeypatch):
    rng, network, plan, bits = stem_case(1, team=1)
    machine, cpu = cases.small_tiles(rng, 1), threading.local()
    usual = machine.lane_bits
    monkeypatch.setattr(
        "matnc_kernels.cpu.records.Numbers.lane_bits", property(lambda _: cpu.lane_bits)
    )

    def work(team):
        cpu.lane_bits = usual - team.rank
        program = build_program(plan, cases.packed(bits), replace(machine), member=team.rank)
        with pytest.raises(InputError, match="members 0 and 1"):
            Engine(program, network, team=team)

    in_team(2, work)


class Interrupted(BaseException):
    pass


@pytest.mark.parametrize("polls", [1, 4, 15, 24 if cases.INTERPRETED else 40])
@cases.on_both
def test_an_exception_on_one_member_stops_all_and_leaves_them_usable(polls, monkeypatch):
    module = {"cpu": "cpu.runner", "gpu": "gpu.device"}[cases.BACKEND]
    monkeypatch.setattr(f"matnc_hpc.backends.{module}.POLL_SECONDS", 0)
    size, slices = (4, range(16)) if cases.INTERPRETED else (8, range(64))
    rng, network, plan, bits = stem_case(2, *[size.bit_length() - 1] * 2)
    machine = cases.small_tiles(rng, 1)
    machine = replace(machine, spare_bytes=1 << 14) if machine.is_host else machine

    def work(team):
        seen = []

        def poll(done):
            seen.append(done)
            if team.rank == size - 3 and len(seen) == polls:
                raise Interrupted

        program = build_program(plan, cases.packed(bits), machine, member=team.rank)
        with Engine(program, network, team=team) as engine:
            with pytest.raises(Interrupted):
                engine.contract(slices, Observer(poll))
            return engine.contract(slices)

    got = sum(in_team(size, work))
    assert cases.distance(got, cases.einsum_along(network, plan.path, bits)) < 1e-11


@pytest.mark.parametrize("budget", [1e-9, 0.05])
@cases.on_both
def test_a_member_alone_can_be_timed_but_gives_no_amplitudes(budget):
    rng, network, plan, bits = stem_case(4, team=3, kind="shared")
    program = build_program(plan, cases.packed(bits), cases.small_tiles(rng, 2), member=6)
    with Engine(program, network) as engine:
        assert engine.time_slice(budget) > 0
        with pytest.raises(ValueError, match="team of 8"):
            engine.contract(range(8))
