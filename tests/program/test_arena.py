from itertools import combinations

import numpy as np
from hypothesis import given, strategies as st

from matnc_hpc.backends import build_program
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.placement import ALIGNMENT, Span, place
from tests.engine import cases

spans = st.builds(
    lambda first, length, bits: Span(first, first + length, 1 << bits),
    st.integers(0, 10),
    st.integers(0, 4),
    st.integers(3, 24),
)


@given(st.lists(st.lists(spans, min_size=1, max_size=3).map(sorted), min_size=1, max_size=15))
def test_buffers_that_are_alive_together_do_not_overlap(buffers):
    offsets, size = place(buffers)
    placed = [(i, offsets[i], span) for i, own in enumerate(buffers) for span in own]
    assert all(at % ALIGNMENT == 0 and at + span.nbytes <= size for _, at, span in placed)
    for (i, a, one), (j, b, other) in combinations(placed, 2):
        if i != j and one.first <= other.last and other.first <= one.last:
            assert a + one.nbytes <= b or b + other.nbytes <= a


def test_a_dead_buffer_gives_its_place_to_the_next():
    chain = [[Span(i, i + 1, 1 << 20)] for i in range(10)]
    assert place(chain)[1] == 2 << 20


def test_a_trunk_of_small_steps_runs_in_the_memory_of_its_largest_tensor():
    rng = np.random.default_rng(0)
    network, plan = cases.wide_trunk(rng, rank=26, steps=60)
    program = build_program(plan, cases.packed(np.zeros((1, 1), np.uint8)), Machine.detect(2))
    assert 8 << 26 <= program.arena_bytes < 1.15 * (8 << 26)
