from dataclasses import replace

import pytest

from matnc_hpc.backends import build_program, forecast
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.cpu.layouts.ops import Op
from matnc_hpc.backends.cpu.prices.core import op_seconds
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.plan import load_plan
from tests.test_layout import ROOT


def test_a_step_that_fills_few_registers_is_priced_above_one_that_fills_all():
    """Both steps read, multiply and write as many vectors."""
    machine = Machine.detect(1)
    lanes = tuple(range(machine.lane_bits))
    summed, kept, new = {10, 11, 12, 13}, {20, 21}, {30}
    before, after = frozenset({*lanes, *summed, *kept}), frozenset({*lanes, *kept, *new})
    full, thin = (
        Op("broadcast", 1, before, after, lanes, 0, frozenset(summed | new | shared))
        for shared in (set(), kept)
    )
    assert op_seconds(thin, machine, machine.prices) > 1.1 * op_seconds(
        full, machine, machine.prices
    )


def test_a_gather_is_priced_by_its_sums_as_well_as_its_elements():
    machine, legs = Machine.detect(1), frozenset(range(10))
    many, few = (Op("gather", 1, legs, frozenset(range(rank)), ()) for rank in (9, 2))
    assert op_seconds(many, machine, machine.prices) > 2 * op_seconds(few, machine, machine.prices)


def test_a_large_table_of_small_rows_is_written_to_main_memory():
    plan = load_plan(ROOT / "bench" / "plans" / "sycamore20_96GiB.json")
    machine = Machine.detect(2)
    schedule = build_program(plan, random_bitstrings(300_000, 53, 0), machine).schedule
    segments = [walk.segments[-1] for walk in schedule.walks if walk.last]
    small_rows = [segment for segment in segments if segment.target.rank < 15]
    sizes = [segment.slots * machine.nbytes(segment.target.rank) for segment in small_rows]
    large = [pair for pair in zip(small_rows, sizes, strict=True) if pair[1] > 8 << 20]
    assert large and all(segment.nbytes >= size for segment, size in large)


@pytest.mark.parametrize("tile_bits", [13, 14, 15])
@pytest.mark.parametrize("gibibytes", [16, 96])
def test_a_kept_plan_fits_its_memory_whatever_the_cache(gibibytes, tile_bits):
    plan = load_plan(ROOT / "bench" / "plans" / f"sycamore20_{gibibytes}GiB.json")
    machine, memory = replace(Machine.detect(2), tile_bits=tile_bits), gibibytes << 30
    assert forecast(plan, 3_000_000, machine, memory).memory_bytes <= memory
