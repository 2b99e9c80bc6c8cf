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


def test_no_rows():
    found = contract_many("ab->b", [np.ones((2, 3))], "a", np.empty((0, 1), int))
    assert found.shape == (0, 3)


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
