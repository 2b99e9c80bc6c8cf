import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from matnc_hpc.errors import InputError
from matnc_hpc.network.einsum import einsum_network
from tests.network.invariants import assert_well_formed
from tests.oracle import einsum_amplitudes


def contract(problem, rows):
    return problem.shaped(einsum_amplitudes(problem.network, problem.bits(rows)))


@settings(max_examples=150)
@given(st.data(), st.booleans(), st.integers(0, 2**32))
def test_matches_numpy(data, real, seed):
    rng = np.random.default_rng(seed)
    sizes = {label: data.draw(st.sampled_from([1, 2, 2, 3, 4, 5])) for label in "abcdef"}
    terms = data.draw(st.lists(st.text("abcdef", max_size=4), min_size=1, max_size=6))
    arrays = [rng.normal(size=[sizes[label] for label in term]) for term in terms]
    if not real:
        arrays = [array + 1j * rng.normal(size=array.shape) for array in arrays]
    used = "".join(data.draw(st.permutations(sorted(set("".join(terms))))))
    first, second = sorted(data.draw(st.integers(0, len(used))) for _ in range(2))
    chosen, kept = used[:first], used[first:second]
    rows = rng.integers(0, [sizes[label] for label in chosen], (3, len(chosen)))

    problem = einsum_network(f"{','.join(terms)}->{kept}", arrays, chosen)
    found = contract(problem, rows)

    assert_well_formed(problem.network)
    full = np.einsum(f"{','.join(terms)}->{chosen}{kept}", *arrays)
    expected = np.array([full[tuple(row)] for row in rows])
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    np.testing.assert_allclose(found, expected, atol=1e-11 * np.abs(full).max())


def random_operand(rng):
    """Subscripts and an array, in which an axis has its index's size or 1, and seldom another."""
    sizes = {"a": 2, "b": 3, "C": 4}
    labels = list(rng.choice(list(sizes), rng.integers(4)))
    shape = [sizes[label] for label in labels]
    if rng.random() < 0.6:
        place = rng.integers(len(labels) + 1)
        labels.insert(place, "...")
        shape[place:place] = [3, 2][rng.integers(3) :]
    shape = [rng.choice([size, 1, 5], p=[0.73, 0.25, 0.02]) for size in shape]
    return "".join(labels), rng.normal(size=shape)


def test_broadcasts_and_refuses_as_numpy_does():
    rng, agreed = np.random.default_rng(0), 0
    for _ in range(400):
        terms, arrays = zip(*(random_operand(rng) for _ in range(rng.integers(1, 4))), strict=True)
        inputs = ",".join(terms) + rng.choice(["", "", "->...", "->a...", "->C...b", "->b"])
        try:
            expected = np.einsum(inputs, *arrays)
        except ValueError:
            with pytest.raises(InputError):
                einsum_network(inputs, arrays, "")
            continue
        if "->a" in inputs:
            rows = np.arange(len(expected))[::-1]
            found = contract(einsum_network(inputs, arrays, "a"), rows[:, None])[rows]
        else:
            found = contract(einsum_network(inputs, arrays, ""), [[]])[0]
        np.testing.assert_allclose(found, expected, atol=1e-11, strict=True, err_msg=inputs)
        agreed += 1
    assert agreed > 150


def test_ways_to_name_the_output():
    a, b = np.arange(6).reshape(2, 3), np.arange(12).reshape(3, 4)
    for problem in (
        einsum_network("ab, bc", [a, b], "a"),
        einsum_network("ab,bc->ac", [a, b], "a"),
        einsum_network("ab,b...", [a, b], "a", "..."),
        einsum_network([[0, 1], [1, ...]], [a, b], [0], [...]),
        einsum_network([[0, ("x", 1)], [("x", 1), "last"]], [a, b], [0], ["last"]),
    ):
        np.testing.assert_array_equal(contract(problem, [[1], [0]]), (a @ b)[[1, 0]])


def test_a_long_chain_goes_into_the_exponent():
    """Z = 2 (2 cosh 3)^2000 for an open Ising chain, and half of it with one spin fixed."""
    bond = np.exp(3 * np.array([[1, -1], [-1, 1]]))
    problem = einsum_network([(i, i + 1) for i in range(2000)], [bond] * 2000, [0])
    value = einsum_amplitudes(replace(problem.network, exponent=0), problem.bits([[1]]))[0]
    found = math.log2(value.real) + problem.network.exponent
    assert found == pytest.approx(2000 * math.log2(2 * math.cosh(3)), abs=1e-9)


@pytest.mark.parametrize(("states", "signed"), [(2, False), (3, False), (2, True)])
def test_a_large_lattice_stays_in_single_precision_range(states, signed):
    rng = np.random.default_rng(0)
    sites = [(x, y) for x in range(30) for y in range(4)]
    bonds = [(s, t) for s in sites for t in [(s[0] + 1, s[1]), (s[0], s[1] + 1)] if t in sites]
    noise = rng.normal(size=(len(bonds), states, states))
    arrays = 1e30 * (noise + 1j * noise[::-1] if signed else np.exp(noise))
    problem = einsum_network(bonds, arrays, sites[:4])
    value = einsum_amplitudes(replace(problem.network, exponent=0), problem.bits([[0, 1, 1, 0]]))
    assert abs(math.log2(abs(value[0]))) < 60


@pytest.mark.parametrize(
    ("inputs", "arrays", "chosen", "message"),
    [
        ("ab,bc", [np.eye(2)], "a", "indices for 2 arrays, and 1"),
        ("abc", [np.eye(2)], "a", "one index for each axis"),
        ("ab,bc", [np.eye(2), np.eye(3)], "a", "'b' has size 3 in array 1 but 2"),
        ("ab", [np.eye(2)], "z", "chosen index 'z' is on none"),
        ("ab", [np.eye(2)], "aa", "listed 2 times"),
        ("ab->z", [np.eye(2)], "a", "output index 'z'"),
        ("a..", [np.eye(2)], "a", "cannot read the subscripts"),
        ("a...->a", [np.eye(2)], "a", "put '...' in the output"),
        ("...a...", [np.eye(2)], "a", "more than one ellipsis"),
        ("a...,...", [np.eye(2), np.ones(3)], "a", "size 3 in array 1 but 2"),
        ("aa", [np.ones((1, 2))], "a", "a diagonal needs equal sizes"),
        ("a", [[1, np.nan]], "a", "finite"),
        ("ab", [[[1], [1, 2]]], "a", "one length"),
        ("a", [[]], "a", "no empty axis"),
    ],
)
def test_bad_networks_are_refused(inputs, arrays, chosen, message):
    with pytest.raises(InputError, match=message):
        einsum_network(inputs, arrays, chosen)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0], [3]], "row 1 sets index 'a' to 3"),
        ([[-1]], "from 0 to 2"),
        ([[0.5]], "integers"),
        ([0, 1], "shape"),
    ],
)
def test_bad_settings_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        einsum_network("ab->", [np.eye(3)], "a").bits(rows)
