import pytest

from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.cpu.layouts.layout import Layout
from matnc_hpc.backends.cpu.layouts.loops import side_request, tile_op
from matnc_hpc.backends.cpu.layouts.ops import Op


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_a_tile_reads_one_run_of_a_small_side_row(dtype):
    """Even where the row's maker would rather have the tile's indices as lanes."""
    machine = Machine.detect(1, dtype)
    lanes, outer, summed, new = tuple(range(machine.lane_bits)), (10, 11), (20, 21, 22), (30, 31)
    source, result = Layout(lanes, summed + outer), Layout(lanes, new + outer)
    before, after = (frozenset(layout.places) for layout in (source, result))
    step = Op("broadcast", 1, before, after, lanes, 0, frozenset(outer + summed + new))
    op = tile_op(step, source, result, outer, machine)

    row = side_request(op, outer, machine).layout(offered=outer)

    strides = row.strides(machine.numbers)
    assert min(strides[index] for index in outer) == machine.nbytes(len(summed + new))
