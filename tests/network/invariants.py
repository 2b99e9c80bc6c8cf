from collections import Counter

import numpy as np


def assert_well_formed(network):
    """Everything that the docstring of Network promises of its indices."""
    holders = Counter(index for indices in network.inputs for index in indices)
    assert network.inputs
    for indices, array in zip(network.inputs, network.arrays, strict=True):
        assert len(set(indices)) == len(indices)
        assert (array.shape, array.dtype) == ((2,) * len(indices), np.complex128)
    assert len(set(network.outputs)) == len(network.outputs)
    assert set(network.open) <= set(network.outputs) <= set(holders)
    assert all(count > 1 or index in network.outputs for index, count in holders.items())
