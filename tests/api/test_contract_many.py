import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from matnc_hpc import InputError, contract_many


@st.composite
def problems(draw):
    """Terms with hyperedges, traces, scalars and islands; and the chosen and the kept labels."""
    terms = draw(st.lists(st.text("abcdefg", max_size=4), min_size=1, max_size=7))
    labels = draw(st.permutations(sorted(set("".join(terms)))))
    sizes = {label: draw(st.integers(1, 5)) for label in labels}
    cut = draw(st.integers(0, len(labels)))
    kept = labels[cut : cut + draw(st.integers(0, 2))]
    return terms, sizes, "".join(labels[:cut]), "".join(kept)


@settings(max_examples=120)
@given(problems(), st.booleans(), st.integers(1, 40), st.integers(0, 2**32))
def test_matches_einsum(problem, real, rows, seed):
    terms, sizes, chosen, kept = problem
    rng = np.random.default_rng(seed)
    parts = [1, 0] if real else [1, 1j]
    arrays = [
        rng.normal(size=[*map(sizes.get, term), 2]) @ parts * 10.0 ** rng.integers(-20, 20)
        for term in terms
    ]
    values = rng.integers([sizes[label] for label in chosen] or 1, size=(rows, len(chosen)))
    left = ",".join(terms)
    whole = np.einsum(f"{left}->{chosen}{kept}", *arrays, optimize=True)
    expected = np.array([whole[tuple(row)] for row in values])
    scale = np.einsum(f"{left}->{chosen}{kept}", *map(np.abs, arrays), optimize=True).max()

    found = contract_many(f"{left}->{kept}", arrays, chosen, values)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    assert np.abs(found - expected).max() <= 1e-13 * scale


def test_labels_of_any_kind_and_single_precision():
    a, b = np.random.default_rng(0).normal(size=(2, 6, 6))
    inputs = [[(0, 0), 7], [7, "end"]]
    found = contract_many(inputs, [a, b], [(0, 0)], [[5], [2]], output=["end"], dtype="complex64")
    assert found == pytest.approx((a @ b)[[5, 2]], abs=1e-5)


@pytest.mark.parametrize("scale", [1.0, 0.1])
def test_a_partition_function_beyond_a_double(scale):
    ring = [[i, (i + 1) % 1000] for i in range(1000)]
    problem = ring, [scale * np.exp([[1.0, -1.0], [-1.0, 1.0]])] * 1000, [0], [[0], [1]]
    with pytest.raises(InputError, match="strip_exponent=True"):
        contract_many(*problem, output=[])
    mantissa, exponent = contract_many(*problem, output=[], strip_exponent=True)
    expected = 1000 * np.log10(2 * scale * np.cosh(1)) - np.log10(2)
    assert ((mantissa >= 1) & (mantissa < 10)).all()
    assert np.log10(mantissa) + exponent == pytest.approx([expected] * 2, abs=1e-11)


@pytest.mark.parametrize("options", [{}, {"dtype": "complex64", "plan_trials": 1}])
def test_each_row_has_an_exponent_of_its_own(options):
    factors = [[1e-300, 3, 0, 1e300]] * 7
    mantissa, exponent = contract_many(
        "a," * 7 + "b->b",
        [*factors, [1, -2]],
        "a",
        [[0], [1], [2], [3], [0]],
        strip_exponent=True,
        **options,
    )
    assert exponent.tolist() == [[-2100], [3], [0], [2100], [-2100]]
    np.testing.assert_allclose(mantissa, np.outer([1, 2.187, 0, 1, 1], [1, -2]), rtol=1e-6)


def test_the_term_that_wins_may_fall_far_behind_on_the_way():
    """Along the chain, the second state first loses a factor of 1e-1200 and then gains more."""
    steps = [np.diag([1, 1e-20])] * 60 + [np.diag([1, 1e20])] * 61
    found = contract_many([(i, i + 1) for i in range(121)], steps, [0], [[0], [1]], output=[])
    np.testing.assert_allclose(found, [1, 1e20], rtol=1e-12)


@pytest.mark.slow
def test_a_ladder_whose_scale_drifts_from_what_its_tensors_suggest():
    """Frustration makes each cell far smaller than its bonds. A transfer matrix is the judge."""
    n, like = 400, np.exp(8 * np.array([[1, -1], [-1, 1]]))
    unlike = 1 / like
    bonds = [((x, y), (x + 1, y)) for x in range(n) for y in range(3)]
    rungs = [((x, y), (x, (y + 1) % 3)) for x in range(1, n + 1) for y in range(3)]
    cell = np.einsum("ad,be,cf,de,ef,fd->abcdef", like, like, like, unlike, unlike, unlike)
    vector, expected = np.eye(8)[1], 0.0
    for _ in range(n):
        vector = vector @ cell.reshape(8, 8)
        expected, vector = expected + np.log10(vector.sum()), vector / vector.sum()
    arrays, start = [like] * len(bonds) + [unlike] * len(rungs), [(0, 0), (0, 1), (0, 2)]
    mantissa, exponent = contract_many(
        bonds + rungs, arrays, start, [[0, 0, 1]], output=[], strip_exponent=True
    )
    assert np.log10(mantissa) + exponent == pytest.approx([expected], abs=1e-10)


def test_no_rows():
    found = contract_many("ab->b", [np.ones((2, 3))], "a", np.empty((0, 1), int))
    assert found.shape == (0, 3)
    pair = contract_many(
        "ab->b", [np.ones((2, 3))], "a", np.empty((0, 1), int), strip_exponent=True
    )
    assert [part.shape for part in pair] == [(0, 3), (0, 1)]


def test_a_setting_out_of_range():
    with pytest.raises(InputError, match="from 0 to 2"):
        contract_many("ab->b", [np.ones((3, 3))], "a", [[3]])


def test_ising_example_against_brute_force():
    ising = runpy.run_path(Path(__file__).parents[2] / "examples" / "ising.py")
    couplings, boundary = ising["random_couplings"](4), ising["boundary_of"](4)
    inner = [(1, 1), (1, 2), (2, 1), (2, 2)]
    states = np.array(list(itertools.product([0, 1], repeat=16)))
    spins = dict(zip(boundary + inner, 1 - 2 * states.T, strict=True))
    weights = np.exp(
        ising["BETA"] * sum(j * spins[a] * spins[b] for (a, b), j in couplings.items())
    )
    expected = weights.reshape(-1, 16).sum(axis=1) / weights.sum()
    found = ising["boundary_probabilities"](couplings, boundary, states[::16, :12])
    np.testing.assert_allclose(found, expected, rtol=1e-11)
