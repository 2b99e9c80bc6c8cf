import numpy as np
from hypothesis import given, strategies as st

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.graph.keys import distinct, first_differences, select_bits


@given(
    st.integers(0, 2**32), st.integers(1, 200), st.sampled_from([0.01, 0.5, 0.99]), st.booleans()
)
def test_keys_of_any_length_sort_as_their_bits_do(seed, width, ones, shuffled):
    rng = np.random.default_rng(seed)
    bits = (rng.random((rng.integers(1, 100), width)) < ones).astype(np.uint8)
    positions = (rng.permutation(width) if shuffled else np.arange(width))[rng.integers(width) :]
    chosen = select_bits(Bitstrings.from_bits(bits).words, positions.tolist())
    keys, places = distinct(chosen, len(positions))
    rows, inverse = np.unique(bits[:, positions], axis=0, return_inverse=True)
    assert np.array_equal(Bitstrings(keys, len(positions)).to_bits(), rows)
    assert np.array_equal(places, inverse.ravel())
    assert np.array_equal(first_differences(keys), (rows[1:] != rows[:-1]).argmax(axis=1))
