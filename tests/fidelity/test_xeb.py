import math

import numpy as np
import pytest
from scipy import stats

import matnc_hpc
from matnc_hpc.circuit import generate
from matnc_hpc.fidelity.advice import shots_needed, zero_advice
from matnc_hpc.fidelity.figures import Figures
from matnc_hpc.fidelity.fit import chance_above
from tests.helpers import noisy, random_state
from tests.oracle import state_vector


def judged(state, counts):
    xeb = matnc_hpc.xeb(state, len(state).bit_length() - 1, counts)
    return xeb, xeb.fit, xeb.warnings


def test_stated_errors_cover_the_truth_68_percent_of_the_time():
    covered = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        state = random_state(rng, 12)
        device, x = noisy(state, rng.random()), 4096 * np.abs(state) ** 2
        xeb = matnc_hpc.xeb(state, 12, rng.multinomial(5000, device))
        linear, log = device @ x - 1, device @ np.log(x) + np.euler_gamma
        covered.append(
            (abs(xeb.linear - linear) < xeb.linear_error, abs(xeb.log - log) < xeb.log_error)
        )
    assert np.mean(covered, axis=0) == pytest.approx([0.683, 0.683], abs=0.066)  # two sigma


def test_counts_are_repeated_shots():
    state, counts = random_state(np.random.default_rng(0), 3), np.array([3, 0, 1, 7, 2, 0, 1, 1])
    x = 8 * np.abs(state.repeat(counts)) ** 2
    expected = (
        15,
        x.mean() - 1,
        stats.sem(x),
        np.log(x).mean() + np.euler_gamma,
        stats.sem(np.log(x)),
    )
    assert tuple(vars(matnc_hpc.xeb(state, 3, counts)).values())[:5] == pytest.approx(expected)


def test_more_qubits_than_a_float_can_count():
    xeb = matnc_hpc.xeb([2.0**-1000, 2.0**-1001], 2001)
    assert (xeb.linear, xeb.log) == pytest.approx((0.25, np.euler_gamma))
    assert matnc_hpc.xeb([1, 1], 5000).linear == math.inf


def test_one_shot_has_no_error():
    assert math.isnan(matnc_hpc.xeb([0.5], 2).linear_error)


@pytest.mark.parametrize(
    "arguments",
    [([], 2), ([[0.5]], 2), ([np.nan], 2), (["x"], 2), ([1], 0), ([1], 2.5)]
    + [([0.5], 2, counts) for counts in ([0], [-1], [0.5], [1, 1])],
)
def test_bad_input(arguments):
    with pytest.raises(matnc_hpc.InputError):
        matnc_hpc.xeb(*arguments)


@pytest.mark.parametrize(("qubits", "shots"), [(15, 300), (15, 5000), (12, 500_000)])
def test_fit_rejects_deep_circuits_no_more_than_its_level(qubits, shots):
    p_values = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        state = random_state(rng, qubits)
        p_values.append(
            judged(state, rng.multinomial(shots, noisy(state, rng.random())))[1].p_value
        )
    assert np.mean(np.array(p_values) < 0.05) < 0.09
    assert 0.3 < np.median(p_values) < 0.7


@pytest.mark.parametrize("fidelity", [0.05, 0.9])
@pytest.mark.parametrize(("cycles", "shallow"), [(0, True), (2, True), (3, True), (16, False)])
def test_shallow_circuits_draw_a_warning(cycles, shallow, fidelity):
    state = state_vector(generate("3x4", cycles, seed=1))
    *_, cautions = judged(
        state, np.random.default_rng(0).multinomial(20_000, noisy(state, fidelity))
    )
    assert any("too shallow" in caution for caution in cautions) == shallow


def test_few_qubits_draw_a_warning():
    *_, cautions = judged(random_state(np.random.default_rng(0), 4), np.full(16, 100))
    assert "too few" in cautions[0]


def test_the_shots_needed_give_three_standard_errors():
    rng = np.random.default_rng(0)
    state = random_state(rng, 16)
    xeb = matnc_hpc.xeb(state, 16, rng.multinomial(shots_needed(0.02), noisy(state, 0.02)))
    assert 3 * xeb.linear_error == pytest.approx(0.02, rel=0.03)


def test_advice_only_where_the_fidelity_cannot_be_told_from_zero():
    assert zero_advice(Figures(10_000, 0.05, 0.01, 0, 0)) is None
    assert "90,000 shots" in zero_advice(Figures(10_000, 0.0101, 0.01, 0, 0))
    assert "--bit-order" in zero_advice(Figures(10_000, -0.01, 0.01, 0, 0))
    assert "--bit-order" in zero_advice(Figures(1, 0.5, math.nan, 0, math.nan))


@pytest.mark.parametrize("degrees", [1, 2, 3, 8, 47, 98])
def test_the_chance_of_a_larger_chi_squared_is_scipys(degrees):
    for value in 0, 1e-9, 0.5, degrees, 3 * degrees, 900, 1e7:
        assert chance_above(degrees, value) == pytest.approx(stats.chi2.sf(value, degrees), 1e-9)
