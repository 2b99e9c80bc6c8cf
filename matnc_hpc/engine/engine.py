"""The sum over a range of slices, on the local cores."""

from types import TracebackType

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.engine.measure import SegmentProfile, profile_segments, time_slice
from matnc_hpc.engine.rescue import doubtful_rows, wider_programs
from matnc_hpc.engine.runner import Runner
from matnc_hpc.network import Network
from matnc_hpc.observer import Observer
from matnc_hpc.program import Program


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

    def load(self, network: Network) -> None:
        """Take the values of a network with the same indices, in the same arena and threads."""
        if network.inputs != self._network.inputs:
            raise ValueError("the network has other indices than the one that the program is for")
        self._network = network
        if self._open is not None:
            self._open.load(network)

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

    def contract(self, slices: range, observer: Observer | None = None) -> NDArray[np.complex128]:
        """The sum over `slices` in input order, with a second axis if indices are open.

        An exception from `observer.progress`, or from a signal handler, stops the threads at once.
        """
        observer = observer or Observer()
        sums = _sum_slices(self._runner, slices, observer)
        dtype = self.program.machine.dtype
        doubtful = doubtful_rows(sums, dtype, self._runner.underflowed)
        lost = len(doubtful)
        if lost and dtype == "complex64":
            lost = self._redo(
                sums, doubtful, slices, observer.redirected(lambda _: observer.progress(1.0))
            )
        if lost:
            observer.warn(
                f"{lost:,} amplitudes are zero or too near the limits of complex128 to be trusted"
            )
        if self._network.exponent:
            np.ldexp(sums.view(np.float64), self._network.exponent, out=sums.view(np.float64))
        amplitudes = sums[self.program.root_rows]
        return amplitudes if self.program.plan.open else amplitudes[:, 0]

    def _redo(
        self,
        sums: NDArray[np.complex128],
        rows: NDArray[np.intp],
        slices: range,
        observer: Observer,
    ) -> int:
        """Replace some rows by their complex128 values, and count those that are still in doubt."""
        self.close()  # the wider program takes this one's memory
        lost = 0
        for batch, program in wider_programs(self.program, rows):
            extra = len(program.plan.sliced) - len(self.program.plan.sliced)
            runner = Runner(program, self._network)
            try:
                redone = _sum_slices(
                    runner, range(slices.start << extra, slices.stop << extra), observer
                )
            finally:
                runner.close()
            sums[batch] = redone[program.root_rows]
            lost += len(doubtful_rows(redone, "complex128", runner.underflowed))
            del runner  # before the next arena is made
        return lost


def _sum_slices(runner: Runner, slices: range, observer: Observer) -> NDArray[np.complex128]:
    program = runner.program
    sums = np.zeros((program.distinct, 1 << len(program.plan.open)), np.complex128)
    if not slices:
        return sums
    runner.hoist(lambda: observer.progress(0.0))
    before, total = runner.macs, max(1, program.slice_macs * (slices.stop - slices.start))
    with np.errstate(invalid="ignore"):  # rows that overflowed are found afterwards
        for number in slices:
            sums += runner.run_slice(
                number, lambda: observer.progress((runner.macs - before) / total)
            )
    return sums
