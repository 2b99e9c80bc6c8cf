"""complex32: what it loses, what it keeps, and the memory that it frees."""

from dataclasses import replace

import numpy as np
import pytest

from matnc_hpc.backends import build_program
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.engine import Engine
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan
from tests.engine import cases
from tests.engine.test_properties import TOLERANCE
from tests.engine.test_teams import contract as contract_in_team, with_team

RANK = 8


def stored_and_read(values):
    """Each value as an amplitude, after the table that holds them all has been packed."""
    legs, identity = tuple(range(RANK, 2 * RANK)), np.eye(1 << RANK, dtype=complex)
    inputs = (legs, (), (*range(RANK), *legs))
    arrays = (values.reshape((2,) * RANK), np.array(1 + 0j), identity.reshape((2,) * 2 * RANK))
    network = Network(inputs, arrays, tuple(range(RANK))[::-1])
    plan = Plan(inputs, network.outputs, (), ((0, 1), (2, 3)))
    machine = replace(Machine.detect(1, "complex32"), packed_bits=RANK - 1)
    program = build_program(plan, cases.packed(cases.random_bits(None, "all", RANK)), machine)
    assert "pack" in cases.kinds_of(program)
    with Engine(program, network) as engine:
        return engine.contract(range(1))


def phases(seed=0):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random(1 << RANK))


@pytest.mark.parametrize("scale", [1, 2.0**-100, 1e30])
def test_a_block_keeps_eleven_bits_at_any_scale(scale):
    values = scale * phases()
    errors = np.abs(stored_and_read(values) / values - 1)
    assert 2.0**-14 < errors.max() < 2.0**-11


@pytest.mark.parametrize("binades", [70, 110, 900])
def test_a_small_value_beside_a_large_one_keeps_eight_bits_or_is_redone(binades):
    values = phases() * 2.0 ** -np.random.default_rng(1).uniform(0, binades, 1 << RANK)
    np.testing.assert_allclose(stored_and_read(values), values, rtol=2.0**-8)


def test_zeros_and_powers_of_two_are_exact():
    values = np.random.default_rng(2).choice([0, 1, -0.5, 4j, 2.0**-40], 1 << RANK)
    assert np.array_equal(stored_and_read(values), values)


def test_an_overflow_is_redone():
    values = 1e200 * phases()
    np.testing.assert_allclose(stored_and_read(values), values, rtol=1e-14)


def test_a_large_stem_takes_half_of_the_memory():
    network, plan = cases.wide_trunk(np.random.default_rng(0), 22, 30)
    bits, sizes, values = np.array([[0], [1]], np.uint8), [], []
    for dtype in ("complex32", "complex64"):
        program = build_program(plan, cases.packed(bits), Machine.detect(2, dtype))
        sizes.append(program.arena_bytes)
        with Engine(program, network) as engine:
            values.append(engine.contract(range(1)))
    assert sizes[0] < 0.55 * sizes[1]
    assert 1e-6 < cases.distance(*values) < 3e-3


def test_members_of_a_team_add_packed_rows(monkeypatch):
    monkeypatch.setattr("matnc_hpc.backends.cpu.sums.THREAD_BYTES", 1 << 8)
    added = set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        network, path = cases.long_stem(rng, 10, 10, 6)
        plan = with_team(cases.plan_for(rng, network, path, 3), 1 + seed % 3)
        bits = cases.random_bits(rng, ["one", "all"][seed % 2], 6)
        machine = cases.small_tiles(rng, 3, "complex32")
        got = contract_in_team(network, plan, bits, machine)
        assert (
            cases.distance(got, cases.einsum_along(network, path, bits)) < TOLERANCE["complex32"]
        ), seed
        for walk in build_program(plan, cases.packed(bits), machine).schedule.walks:
            added |= {s.exchange.splits for s in walk.segments if s.exchange and s.source.packed}
    assert added == {False, True}
