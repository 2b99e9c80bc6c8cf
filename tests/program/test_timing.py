from matnc_hpc.program import Machine
from matnc_hpc.program.moves import Move
from matnc_hpc.program.timing import move_seconds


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
