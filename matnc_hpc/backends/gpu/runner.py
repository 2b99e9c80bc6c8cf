"""Walking a program's reuse trees depth first, a little ahead of the card."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.backends.gpu.arena import Arena
from matnc_hpc.backends.gpu.device import Pace
from matnc_hpc.backends.gpu.launch import Launch, Launcher
from matnc_hpc.backends.gpu.program import Program, Selection, Step
from matnc_hpc.backends.gpu.sums import Adder
from matnc_hpc.cluster.communicator import Communicator, Poll
from matnc_hpc.cluster.exchange import Partners
from matnc_hpc.network import Network

Held = tuple[int, int, int]  # a buffer's rows from first to last, and the number of its first


class Runner:
    """One program in its arena."""

    def __init__(self, program: Program, network: Network) -> None:
        self.program, self.arena = program, Arena(program, network)
        self.launcher = Launcher(program, self.arena)
        self.adder = Adder(program, self.arena, self.launcher)
        self.partners: Partners | None = None
        self.macs, self.pace = 0, Pace(self.arena.device)  # of all that has been started
        self.root_shape = program.root_count, 1 << len(program.plan.open)
        self._input_of = {buffer: node for node, buffer in program.schedule.inputs.items()}
        with self.arena.in_use():
            if self.arena.device.is_card:
                self.launcher.compile(self.steps)

    @property
    def steps(self) -> Iterator[Step]:
        return (
            one for walk in self.program.hoisted_walks + self.program.slice_walks for one in walk
        )

    @property
    def has_hoisted(self) -> bool:
        return self.arena.has_hoisted

    @property
    def underflowed(self) -> bool:
        return self.arena.underflowed

    def join(self, team: Communicator) -> None:
        self.adder.join(team)

    def load(self, network: Network) -> None:
        self.arena.load(network)

    def without(self, indices: Iterable[int]) -> AbstractContextManager[None]:
        return self.arena.without(indices)

    def close(self) -> None:
        self.adder.close()
        self.arena.close()

    def add_slices(
        self, numbers: Iterable[int], sums: NDArray[np.complex128], poll: Poll
    ) -> NDArray[np.float64] | float:
        arena, program, schedule = self.arena, self.program, self.program.schedule
        with arena.in_use():
            for buffer in schedule.flag, schedule.sums, schedule.lost:
                arena.reals(buffer).zero_()
            if not arena.has_hoisted:
                self._run(program.hoisted_walks, 0, poll)
                self._note_flag(poll)
                arena.has_hoisted = True
            for number in numbers:
                self._run(program.slice_walks, number, poll)
                self.launcher.add_root()
            self._note_flag(poll)
            reals = arena.reals(schedule.sums)[: sums.size * program.machine.parts].cpu().numpy()
            sums += (reals if program.machine.real else reals.view(complex)).reshape(sums.shape)
            if not program.machine.is_scaled:
                return 0.0
            return np.sqrt(arena.reals(schedule.lost)[: len(sums)].cpu().numpy())

    def _note_flag(self, poll: Poll) -> None:
        self.arena.device.mark().wait(lambda: self.pace.poll_if_due(poll))
        self.arena.underflowed |= bool(self.arena.flag.item())

    def _run(self, walks: list[list[Step]], number: int, poll: Poll) -> None:
        for walk in walks:
            sides = [self._origin(step.placed.side, number) for step in walk]
            for step, origin in zip(walk, sides, strict=True):
                self.launcher.prepare(step, origin)
            # For each op under way: its rows that are left, and where those of its source begin.
            pending = [(0, walk[0].rows, self._origin(walk[0].placed.source, number))]
            while pending:
                first, end, origin = pending.pop()
                if first == end:
                    continue
                step, side = walk[len(pending)], sides[len(pending)]
                batches = -(-(end - first) // step.placed.batch)
                last = first - (first - end) // batches
                pending.append((last, end, origin))
                first, last, origin = self.make(step, (first, last, origin), side, poll)
                if len(pending) < len(walk):
                    if (children := walk[len(pending)].children) is not None:
                        first, last = int(children[first]), int(children[last])
                    pending.append((first, last, origin))

    def _origin(self, buffer: Any, number: int) -> int:
        node = self._input_of.get(buffer)
        return 0 if node is None else self.arena.inputs.origin(node, number)

    def make(self, step: Step, wanted: Held, side_origin: int, poll: Poll) -> Held:
        """These rows, from a source that begins so. Gives those that its target then has."""
        placed, (first, last, source_origin) = step.placed, wanted
        side_origin = side_origin if placed.op.product else source_origin

        def start(selection: Selection, target: Any) -> Held:
            before = selection.before
            low, high = (first, last) if before is None else map(int, before[[first, last]])
            origins = source_origin, side_origin, 0 if placed.is_whole else low
            if low < high:
                self.launcher.make(step, Launch(selection, low, high, target, origins))
            return low, high, origins[2]

        if step.partners:
            low, high, _ = start(step.partners, placed.outgoing)
            ready = self.arena.device.mark()
            held = start(step.own, placed.target)
            self.adder.trade(step, high - low, held[1] - held[0], ready, self.partners)
        else:
            held = start(step.own, placed.target)
            if placed.op.exchange:
                self.adder.add_all(step, *held, self.partners)
        if placed.op.product and placed.op.side >= 0:
            self.macs += (last - first) * placed.op.product.macs
        self.pace.keep((last - first) * step.row_seconds, poll)
        return held
