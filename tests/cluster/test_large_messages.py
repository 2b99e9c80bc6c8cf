"""Sums whose bytes are too many for MPI's 32-bit counts."""

import sys

import psutil
import pytest

from tests.cluster.processes import launcher, unavailable

PROGRAM = """
import numpy as np
from matnc_hpc.cluster import join_launch
world = join_launch()
rows = np.empty((9 << 10, 1 << 14), np.complex128)
assert rows.nbytes > 1 << 31
row_numbers, columns = np.arange(len(rows))[:, None], 1j * np.arange(rows.shape[1])
np.add(row_numbers * (1 + world.rank), columns, out=rows)
world.reduce(rows)
if world.rank == 0:
    print(sum(np.array_equal(row, 3 * number + 2 * columns) for number, row in enumerate(rows)))
"""


@pytest.mark.slow
def test_a_reduction_of_over_2_gib(host):
    if psutil.virtual_memory().available < 6 << 30:
        unavailable("needs 6 GiB of free memory")
    assert int(host.run(*launcher(2), sys.executable, "-c", PROGRAM).stdout) == 9 << 10
