"""Timing a program: by step, and from the start of a slice where a whole one takes too long."""

import contextlib
import time
from collections import defaultdict

import numpy as np

from matnc_hpc.backends.gpu.forecast import op_bytes
from matnc_hpc.backends.gpu.program import Program, Step
from matnc_hpc.backends.gpu.runner import Held, Runner
from matnc_hpc.backends.protocol import SegmentProfile
from matnc_hpc.cluster.communicator import Poll
from matnc_hpc.network import Network
from matnc_hpc.units import gflops

FEWEST_SLICES, MOST_SLICES = 4, 1 << 30  # that are timed, if the budget lasts
WARMING_SHARE = 0.1  # of the budget: a kernel is loaded onto the card when it first runs


class _OutOfTime(Exception):
    pass


class MeasuredRunner(Runner):
    """If it is `timed`, it waits for the card after each batch."""

    def __init__(self, program: Program, network: Network, timed: bool) -> None:
        super().__init__(program, network)
        self._timed = timed
        self._spent: dict[Step, np.ndarray] = defaultdict(lambda: np.zeros(2))  # rows, seconds

    def make(self, step: Step, wanted: Held, side_origin: int, poll: Poll) -> Held:
        began = time.perf_counter()
        held = super().make(step, wanted, side_origin, poll)
        if self._timed:
            self.arena.device.mark().wait()
            self._spent[step] += wanted[1] - wanted[0], time.perf_counter() - began
        return held

    def profile(self) -> list[SegmentProfile]:
        found = []
        for step, (rows, seconds) in self._spent.items():
            op, product = step.placed.op, step.placed.op.product
            macs = int(rows) * product.macs if product and op.side >= 0 else 0
            row = SegmentProfile(
                name=f"{op.table}:{op.level - 1}-{op.level}",
                mode=op.kernel,
                steps=int(macs > 0),
                rank=max(len(op.form.order), len(product.stem) if product else 0),
                macs=macs,
                nbytes=round(op_bytes(op, self.program.machine) * rows / op.counts.rows),
                seconds=float(seconds),
                gflops=gflops(macs, seconds),
            )
            found.append(row)
        return found

    def time_slice(self, budget: float) -> float:
        """What is left of a slice is taken to be as far from its prediction as the rest."""
        steps = [step for walk in self.program.slice_walks for step in walk]
        predicted, macs = sum(step.rows * step.row_seconds for step in steps), self.macs
        self._time(0, budget)
        self._time(1, WARMING_SHARE * budget)
        count = min(max(self.program.plan.slices, FEWEST_SLICES), MOST_SLICES)
        seconds, done = self._time(count, (1 - WARMING_SHARE) * budget)
        self.macs = macs
        return seconds * predicted / done if done else seconds / count

    def _time(self, slices: int, budget: float) -> tuple[float, float]:
        """The seconds of so many, or of as much as the budget allows; and those predicted."""
        began, before = time.perf_counter(), self.pace.seconds

        def poll() -> None:
            if slices and time.perf_counter() - began > budget and self.pace.seconds > before:
                raise _OutOfTime

        numbers = (number % self.program.plan.slices for number in range(slices))
        with contextlib.suppress(_OutOfTime):
            self.add_slices(numbers, np.zeros(self.root_shape, np.complex128), poll)
        with self.arena.in_use():
            self.arena.device.mark().wait()
        return time.perf_counter() - began, self.pace.seconds - before
