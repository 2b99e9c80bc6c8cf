"""Rows beyond complex64's range, each right to its own relative precision."""

import numpy as np
import pytest

from matnc_hpc.engine import Engine
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan
from matnc_hpc.program import Machine, build_program
from tests.engine import cases


def product_state(vectors, dtype="complex64"):
    """The amplitudes of the rows with 0, 1, ... n leading ones."""
    n = len(vectors)
    arrays = tuple(np.array(vector, complex) for vector in vectors)
    network = Network(tuple((q,) for q in range(n)), arrays, tuple(range(n)))
    path = tuple((n + i - 1 if i else 0, i + 1) for i in range(n - 1))
    plan = Plan(network.inputs, network.outputs, (), path)
    bits = np.tri(n + 1, n, -1, np.uint8)
    with Engine(
        build_program(plan, cases.packed(bits), Machine.detect(2, dtype)), network
    ) as engine:
        return engine.contract(range(1))


@pytest.mark.parametrize(
    ("zero", "one", "qubits"),
    [(np.cos(0.005), np.sin(0.005), 40), (0.5**0.5, 0.5**0.5, 320), (1, 1e-60, 3), (1, 1e6, 20)],
)
def test_each_row_keeps_its_precision(zero, one, qubits):
    ones = np.arange(qubits + 1.0)
    want = zero ** (qubits - ones) * one**ones
    np.testing.assert_allclose(product_state([(zero, one)] * qubits), want, rtol=2e-5)


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_rows_below_complex128_draw_a_warning(dtype):
    with pytest.warns(RuntimeWarning, match="2 amplitudes"):
        got = product_state([(1, 1e-100)] * 4, dtype)
    np.testing.assert_allclose(got[:3], [1, 1e-100, 1e-200], rtol=1e-6)


def test_exact_zeros_stay_zero():
    assert product_state([(1, 0)] * 5).tolist() == [1, 0, 0, 0, 0, 0]


def test_a_redo_slices_further_to_stay_within_the_memory(monkeypatch):
    monkeypatch.setattr("matnc_hpc.engine.rescue.FREE_ARENA_BYTES", 0)
    rng = np.random.default_rng(3)
    network, path = cases.long_stem(rng, 8, 14, 4)
    arrays = tuple(array * 1e-6 for array in network.arrays)
    network = Network(network.inputs, arrays, network.outputs)
    plan, bits = cases.plan_for(rng, network, path, sliced=2), cases.random_bits(rng, "all", 4)
    with Engine(build_program(plan, cases.packed(bits), Machine.detect(2)), network) as engine:
        got = engine.contract(range(0, 1)) + engine.contract(range(1, 4))
    assert cases.distance(got, cases.einsum_along(network, path, bits)) < 1e-11
