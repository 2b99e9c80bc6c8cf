import numpy as np
import pytest

from matnc_hpc.circuit import generate, parse_qsim
from matnc_hpc.network import Network, build_network, coarsened
from tests.oracle import einsum_amplitudes, state_vector

HYPEREDGES = "".join(
    f"{t} ry {t % 7} 0.{t + 1}\n{t} cp {(t + 1) % 7} {(t + 4) % 7} 0.7\n" for t in range(60)
)


@pytest.mark.parametrize("circuit", [generate("3x4", 8), parse_qsim(f"8\n{HYPEREDGES}", "text")])
def test_fewer_tensors_give_the_same_amplitudes(circuit):
    network, n = build_network(circuit, (3, 0)), circuit.num_qubits
    fused = coarsened(network, lambda _: True)
    assert len(fused.inputs) < len(network.inputs) / 2
    state = np.moveaxis(state_vector(circuit).reshape((2,) * n), (3, 0), (-2, -1))
    found = einsum_amplitudes(fused, [[0] * n, [1] * n])
    np.testing.assert_allclose(found, state.reshape(-1, 4)[[0, -1]], atol=1e-12)
    assert coarsened(network, lambda _: False) is network


def test_a_product_that_underflows_is_left_to_the_engine():
    tiny = np.full((2, 2), 1e-200 + 0j)
    network = Network(((0, 1), (1, 2)), (tiny, tiny), (0, 2))
    assert coarsened(network, lambda _: True) is network
