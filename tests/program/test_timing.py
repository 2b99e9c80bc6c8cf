from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.plan import load_plan
from matnc_hpc.program import Machine, build_program
from matnc_hpc.program.moves import Move
from matnc_hpc.program.timing import move_seconds
from tests.test_layout import ROOT


def test_a_step_that_fills_few_registers_is_priced_above_one_that_fills_all():
    """Both steps read, multiply and write as many vectors."""
    machine = Machine.detect(1)
    lanes = tuple(range(machine.lane_bits))
    summed, kept, new = {10, 11, 12, 13}, {20, 21}, {30}
    before, after = frozenset({*lanes, *summed, *kept}), frozenset({*lanes, *kept, *new})
    full, thin = (
        Move("broadcast", 1, before, after, lanes, 0, frozenset(summed | new | shared))
        for shared in (set(), kept)
    )
    assert move_seconds(thin, machine) > 1.2 * move_seconds(full, machine)


def test_a_gather_is_priced_by_its_sums_as_well_as_its_elements():
    machine, legs = Machine.detect(1), frozenset(range(10))
    many, few = (Move("gather", 1, legs, frozenset(range(rank)), ()) for rank in (9, 2))
    assert move_seconds(many, machine) > 2 * move_seconds(few, machine)


def test_a_large_table_of_small_rows_is_written_to_main_memory():
    plan = load_plan(ROOT / "bench" / "plans" / "sycamore20_96GiB.json")
    machine = Machine.detect(2)
    blueprint = build_program(plan, random_bitstrings(300_000, 53, 0), machine).blueprint
    shares = [walk.shares[-1] for walk in blueprint.walks if walk.last]
    small_rows = [share for share in shares if share.segment.target.rank < 15]
    sizes = [share.slots * machine.nbytes(share.segment.target.rank) for share in small_rows]
    large = [pair for pair in zip(small_rows, sizes, strict=True) if pair[1] > 2 << 20]
    assert large and all(share.nbytes >= size for share, size in large)
