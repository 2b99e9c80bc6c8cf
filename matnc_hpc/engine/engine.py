"""The sum over a range of slices, on the local cores."""

import warnings
from collections.abc import Callable
from types import TracebackType

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.engine.measure import SegmentProfile, profile_segments, time_slice
from matnc_hpc.engine.rescue import doubtful_rows, wider_programs
from matnc_hpc.engine.runner import Runner
from matnc_hpc.network import Network
from matnc_hpc.program import Program

Progress = Callable[[float], None]


class Engine:
    """Holds a program's arena and threads until it is closed."""

    def __init__(self, program: Program, network: Network, profile: bool = False) -> None:
        self.program = program
        self._network, self._timed = network, profile
        self._open: Runner | None = Runner(program, network, profile)
        self._profile: list[SegmentProfile] = []

    def __enter__(self) -> "Engine":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        if self._open is not None:
            self._profile = profile_segments(self._open) if self._timed else []
            self._open.close()
            self._open = None

    @property
    def _runner(self) -> Runner:
        if self._open is None:
            self._open = Runner(self.program, self._network, self._timed)
        return self._open

    @property
    def macs(self) -> int:
        """The MACs that the kernels have counted."""
        return self._runner.macs

    def profile(self) -> list[SegmentProfile]:
        return self._profile if self._open is None else profile_segments(self._open)

    def time_slice(self, budget_seconds: float) -> float:
        """Seconds per slice, from timing about `budget_seconds` of real work."""
        return time_slice(self._runner, budget_seconds)

    def contract(self, slices: range, poll: Progress | None = None) -> NDArray[np.complex128]:
        """The sum over `slices` in input order, with a second axis if indices are open.

        `poll` gets the share of the work that is done, about ten times a second. An exception from
        it, or from a signal handler, stops the threads at once.
        """
        report = poll or (lambda done: None)
        sums = _sum_slices(self._runner, slices, report)
        dtype = self.program.machine.dtype
        doubtful = doubtful_rows(sums, dtype, self._runner.underflowed)
        lost = len(doubtful)
        if lost and dtype == "complex64":
            lost = self._redo(sums, doubtful, slices, lambda done: report(1.0))
        if lost:
            warnings.warn(
                f"{lost:,} amplitudes are zero or too near the limits of complex128 to be trusted",
                RuntimeWarning,
                stacklevel=2,
            )
        if self._network.exponent:
            np.ldexp(sums.view(np.float64), self._network.exponent, out=sums.view(np.float64))
        amplitudes = sums[self.program.root_rows]
        return amplitudes if self.program.plan.open else amplitudes[:, 0]

    def _redo(
        self, sums: NDArray[np.complex128], rows: NDArray[np.intp], slices: range, report: Progress
    ) -> int:
        """Replace some rows by their complex128 values, and count those that are still in doubt."""
        self.close()  # the wider program takes this one's memory
        lost = 0
        for batch, program in wider_programs(self.program, rows):
            extra = len(program.plan.sliced) - len(self.program.plan.sliced)
            runner = Runner(program, self._network)
            try:
                redone = _sum_slices(
                    runner, range(slices.start << extra, slices.stop << extra), report
                )
            finally:
                runner.close()
            sums[batch] = redone[program.root_rows]
            lost += len(doubtful_rows(redone, "complex128", runner.underflowed))
            del runner  # before the next arena is made
        return lost


def _sum_slices(runner: Runner, slices: range, report: Progress) -> NDArray[np.complex128]:
    program = runner.program
    sums = np.zeros((program.distinct, 1 << len(program.plan.open)), np.complex128)
    if not slices:
        return sums
    runner.hoist(lambda: report(0.0))
    before, total = runner.macs, max(1, program.slice_macs * (slices.stop - slices.start))
    with np.errstate(invalid="ignore"):  # rows that overflowed are found afterwards
        for number in slices:
            sums += runner.run_slice(number, lambda: report((runner.macs - before) / total))
    return sums
