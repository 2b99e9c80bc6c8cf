"""The sum over a range of slices, on any back end, with the rows that left the range redone."""

from contextlib import ExitStack, closing, nullcontext
from functools import partial
from typing import Any, cast

import numpy as np

from matnc_hpc.backends.precision import falls_short, program_for
from matnc_hpc.backends.programs import backend_of
from matnc_hpc.backends.protocol import Lender, Program, Runner, SegmentProfile
from matnc_hpc.backends.rescue import (
    Rows,
    doubtful_rows,
    drowned_rows,
    unbounded_sums,
    wider_programs,
)
from matnc_hpc.backends.team import Block, agreed, blocks_of
from matnc_hpc.closing import Closing
from matnc_hpc.cluster.communicator import Communicator, Poll
from matnc_hpc.cluster.exchange import working_with
from matnc_hpc.errors import OutOfRange
from matnc_hpc.network import Network
from matnc_hpc.network.range import fits, within_range
from matnc_hpc.network.tensor import Array
from matnc_hpc.observer import Observer


class Engine(Closing):
    """Holds a program's arena until it is closed.

    >>> from matnc_hpc.backends import build_program
    >>> from matnc_hpc.backends.cpu import Machine
    >>> from matnc_hpc.bitstrings import Bitstrings
    >>> from matnc_hpc.plan import Plan
    >>> vector, matrix = np.array([1, 2], complex), np.array([[1, 10], [100, 1000]], complex)
    >>> network = Network(((0,), (0, 1)), (vector, matrix), outputs=(1,))
    >>> plan = Plan(network.inputs, network.outputs, (), path=((0, 1),), sliced=(0,))
    >>> bitstrings = Bitstrings.from_bits(np.array([[1], [0]], np.uint8))
    >>> with Engine(build_program(plan, bitstrings, Machine.detect(threads=1)), network) as engine:
    ...     engine.contract(range(1, 2)).real.tolist(), engine.contract(range(2)).real.tolist()
    ([2000.0, 200.0], [2010.0, 201.0])
    """

    def __init__(
        self,
        program: Program,
        network: Network,
        profile: bool = False,
        team: Communicator | None = None,
    ) -> None:
        """All members call this together. Without its team, a member can only be timed."""
        self._team = team or Communicator()
        self.program = agreed(program, team) if team else program_for(program, network)
        self._network, self._timed = network, profile
        self._open: Runner | None = None
        self._profile: list[SegmentProfile] = []
        self._team.together(lambda: self._runner)

    def close(self) -> None:
        if self._open is not None:
            self._profile = self._open.profile() if self._timed else []
            self._open.close()
            self._open = None

    def load(self, network: Network) -> None:
        """Take the values of a network with the same indices, in the same arena."""
        if network.inputs != self._network.inputs:
            raise ValueError("the network has other indices than the one that the program is for")
        self._network = network
        if self._open is not None:
            self._open.load(network)

    @property
    def _runner(self) -> Runner:
        if self._open is None:
            self._open = _runner_of(self.program, self._network, self._timed)
        return self._open

    @property
    def _is_state(self) -> bool:
        """Whether the rows are all the amplitudes that a circuit has."""
        plan = self.program.plan
        every_row = self.program.distinct == 1 << len(plan.outputs) - len(plan.open)
        return every_row and self._network.gain == 0

    def profile(self) -> list[SegmentProfile]:
        return self._profile if self._open is None else self._open.profile()

    def time_slice(self, budget_seconds: float) -> float:
        """Seconds per slice, from timing about `budget_seconds` of work, messages left out."""
        return self._runner.time_slice(budget_seconds)

    def contract(self, slices: range, observer: Observer | None = None) -> Array:
        """The sum over `slices` in input order, with a second axis if indices are open.

        The members of a team call this with the same slices. Each amplitude comes from one of them,
        and is zero on the others. An exception from `observer.progress`, or from a signal handler,
        stops the threads at once, and is raised on all members. So is OutOfRange, for a sum over
        all slices. Whoever adds up sums over fewer calls `check_range` on the total.

        A result that the machine lends is the arena's own, in its precision, with nothing redone.
        """
        if self._team.size != self.program.plan.team_size:
            raise ValueError(f"the program is for a team of {self.program.plan.team_size}")
        observer, blocks = observer or Observer(), list(blocks_of(slices, self._team.size))
        if self.program.machine.lends_result(self.program.plan.slices, len(self.program.root_rows)):
            return cast(Lender, self._runner).root(_progress_of(self._runner, 1, observer))
        waiting = observer.redirected(lambda _: observer.progress(1.0))
        if falls_short(self.program.machine, self._network):
            sums = np.zeros((self.program.distinct, 1 << len(self.program.plan.open)), complex)
            doubtful, waiting = np.arange(len(sums)), observer
        else:
            runner = self._open or self._team.together(lambda: self._runner)
            sums, doubtful = self._sum(runner, blocks, observer)
        if len(doubtful) and self.program.machine.dtype != "complex128":
            doubtful = self._redo(sums, doubtful, blocks, waiting)
        if len(doubtful) or self._network.exponent:
            sums = self._team.together(partial(self._settle, sums, doubtful, slices, observer))
        amplitudes = sums[self.program.root_rows]
        return amplitudes if self.program.plan.open else amplitudes[:, 0]

    def _sum(self, runner: Runner, blocks: list[Block], observer: Observer) -> tuple[Array, Rows]:
        """A row for each distinct bitstring, and the rows that any member has doubts of."""
        program, team = runner.program, self._team
        sums, lost = _sum_blocks(runner, blocks, team, observer)
        underflowed = team.anyone(runner.underflowed and not self._network.is_expectation)
        if underflowed and program.machine.dtype == "complex128" and self._is_state:
            # Beside its norm of 1 nothing is lost, and nothing may pass for a sum out of range.
            underflowed, sums[np.abs(sums) < np.finfo(float).tiny] = False, 0
        own = sums if program.owned is None else sums[: len(program.owned)]
        doubtful = doubtful_rows(own, program.machine.dtype, underflowed, self._network.gain)
        doubtful = np.union1d(doubtful, drowned_rows(own, lost, self._network.is_expectation))
        if program.owned is None:
            return sums, doubtful
        sums = np.zeros((program.distinct, own.shape[1]), np.complex128)
        sums[program.owned], doubtful = own, program.owned[doubtful]
        if team.anyone(len(doubtful) > 0):
            doubtful = np.sort(np.concatenate(team.allgather(doubtful)))
        return sums, doubtful

    def _redo(self, sums: Array, rows: Rows, blocks: list[Block], observer: Observer) -> Rows:
        """Replace some rows by their complex128 values, and give those that are still in doubt."""
        self.close()  # the wider program takes this one's memory
        lost, done = [], 0
        for batch, program in wider_programs(self.program, rows):
            watcher = observer.part(done, done := done + len(batch), len(rows))
            extra = len(program.plan.sliced) - len(self.program.plan.sliced)
            finer = [
                block._replace(turns=range(block.turns.start << extra, block.turns.stop << extra))
                for block in blocks
            ]
            with closing(
                self._team.together(partial(_runner_of, program, self._network))
            ) as runner:
                redone, doubtful = self._sum(runner, finer, watcher)
            sums[batch] = redone[program.root_rows]
            lost.append(batch[np.isin(program.root_rows, doubtful)])
            del runner  # before the next arena is made
        return np.concatenate(lost)

    def _settle(self, sums: Array, rows: Rows, slices: range, observer: Observer) -> Array:
        """Redo the rows that complex128 could not hold, and apply the network's exponent."""
        program, network, team = self.program, self._network, self._team
        whole = slices == range(program.plan.slices)
        powers = np.full(len(sums), network.exponent)
        sums[rows] = 0
        if len(rows):
            self.close()  # its memory is needed
        mine, poll = rows[team.rank :: team.size], partial(observer.progress, 1.0)
        for batch, redone in unbounded_sums(program, network, mine, slices, poll):
            sums[batch], own = redone.by_row()
            powers[batch] += own
            if whole and not fits(sums[batch], powers[batch]):
                break
        try:
            return within_range(sums, powers, whole)
        except OutOfRange as error:
            powers = error.powers[program.root_rows]
            raise OutOfRange(str(error), error.too_small, powers) from None


def _runner_of(program: Program, network: Network, timed: bool = False) -> Runner:
    return backend_of(program.machine).runner(program, network, timed)


def _progress_of(runner: Runner, slices: int, observer: Observer) -> Poll:
    """Reports how much of the next so many slices is done."""
    program = runner.program
    before = runner.macs + program.hoisted_macs * (not runner.has_hoisted)
    macs = max(1, program.slice_macs * slices)
    return lambda: observer.progress(max(0, runner.macs - before) / macs)


def _sum_blocks(
    runner: Runner, blocks: list[Block], team: Communicator, observer: Observer
) -> tuple[Array, Any]:
    """The sum of the root's table over some slices, and what each row may have lost."""
    program = runner.program
    sums = np.zeros(runner.root_shape, np.complex128)
    lost: Any = 0.0
    count = sum(block.turns.stop - block.turns.start for block in blocks)
    poll = _progress_of(runner, count, observer)
    with ExitStack() as stack:
        watch = poll
        if team.size > 1:
            runner.join(team)
            runner.partners = partners = stack.enter_context(working_with(team, poll))
            stack.callback(setattr, runner, "partners", None)
            watch = partners.watch
            watch()
        stack.enter_context(np.errstate(invalid="ignore"))  # overflows are found afterwards
        for turns, mask, values in blocks:
            unlike = (team.rank ^ values) & mask
            left_out = [index for bit, index in enumerate(program.plan.team) if unlike >> bit & 1]
            with runner.without(left_out) if left_out else nullcontext():
                numbers = (turn * team.size + team.rank for turn in turns)
                lost = np.hypot(lost, runner.add_slices(numbers, sums, watch))
    return sums, lost
