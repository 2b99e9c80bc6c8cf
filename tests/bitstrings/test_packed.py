import hashlib
from dataclasses import replace

import numpy as np
import pytest

from matnc_hpc.bitstrings import Bitstrings, random_bitstrings
from matnc_hpc.errors import InputError
from tests.bitstrings.helpers import strings


def splitmix64(state):
    while True:
        state = z = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        yield z ^ z >> 31


@pytest.mark.parametrize(("num_bits", "seed"), [(1, 0), (53, 1), (64, -3), (130, 2**70)])
def test_random_bitstrings_follow_their_stated_algorithm(num_bits, seed):
    assert next(splitmix64(0)) == 0xE220A8397B1DCDAF  # the generator's well-known first output
    stream = splitmix64(int(hashlib.sha256(b"%d" % seed).hexdigest()[:16], 16))
    rows = [
        "".join(f"{next(stream):064b}" for _ in range(0, num_bits, 64))[:num_bits] for _ in range(9)
    ]
    found = random_bitstrings(9, num_bits, seed)
    assert strings(found) == rows
    assert np.array_equal(found.words, Bitstrings.from_ascii(np.array(rows, "S")).words)


def test_random_bitstrings_never_change():
    assert strings(random_bitstrings(1, 30, 0)) == ["001110000010110001101011010000"]


@pytest.mark.parametrize("k", [0, -1, 10**12])
def test_impossible_number_of_random_bitstrings(k):
    with pytest.raises(InputError):
        random_bitstrings(k, 53)


def test_digest_tells_rows_order_width_and_counts():
    def of(*rows):
        return Bitstrings.from_ascii(np.array(rows, "S"))

    rows = of("01", "10")
    others = [of("10", "01"), of("010", "100"), of("01"), replace(rows, counts=np.array([1, 2]))]
    assert len({each.digest() for each in [rows, *others]}) == 5
    assert replace(rows, counts=np.array([1, 1]), reference=np.ones(2)).digest() == rows.digest()


def test_take_columns_across_chunks_and_words():
    rows = random_bitstrings(70_000, 70)
    columns = np.random.default_rng(0).permutation(70)[:66]
    assert np.array_equal(rows.take_columns(columns).to_bits(), rows.to_bits()[:, columns])
