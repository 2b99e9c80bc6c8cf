"""What the members of a team settle before they work: their programs, and their slices."""

from collections.abc import Iterator
from typing import NamedTuple

from matnc_hpc.backends.programs import build_program
from matnc_hpc.backends.protocol import Program
from matnc_hpc.cluster.communicator import Communicator
from matnc_hpc.errors import InputError


class Block(NamedTuple):
    """The slices turn * 2^g + m, for the members m that have these values of these bits."""

    turns: range
    mask: int = 0
    values: int = 0


def blocks_of(slices: range, size: int) -> Iterator[Block]:
    """A range of slices, for a team of that size. An end that fills no turn takes several.

    >>> for block in blocks_of(range(1, 18), 4):
    ...     print(block.turns, f"{block.mask:02b} {block.values:02b}")
    range(0, 1) 11 01
    range(0, 1) 10 10
    range(1, 4) 00 00
    range(4, 5) 10 00
    """
    low, high = slices.start, slices.stop
    while low < high:
        turn, member = divmod(low, size)
        if member == 0 and high - low >= size:
            yield Block(range(turn, high // size))
            low = high - high % size
        else:
            count = min(member & -member or size, 1 << (high - low).bit_length() - 1)
            yield Block(range(turn, turn + 1), size - count, member)
            low += count


def agreed(program: Program, team: Communicator) -> Program:
    """The program, or where members have unlike cores or memory, one made as the smallest was."""
    if (team.size, team.rank) != (program.plan.team_size, program.member):
        raise ValueError(
            f"rank {team.rank} of {team.size} has the program of member {program.member} "
            f"of {program.plan.team_size}"
        )
    if len(set(team.allgather((program.shape, program.owners)))) == 1:
        return program
    offers = team.allgather((program.machine, program.arena_bytes))
    smallest = min(offers, key=lambda offer: (offer[0].threads, offer[1]))[0]
    machine = program.machine.as_offered(smallest)
    plan, bitstrings = program.plan, program.bitstrings
    program = team.together(lambda: build_program(plan, bitstrings, machine, member=team.rank))
    digests = team.allgather((program.shape, program.owners))
    if odd := next((rank for rank, digest in enumerate(digests) if digest != digests[0]), 0):
        raise InputError(
            f"members 0 and {odd} of a team lay out their tensors differently, as CPUs with unlike "
            "vector instructions do: run each team on one kind of node, or with a team of 1"
        )
    return program
