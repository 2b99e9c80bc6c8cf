"""Adding partial sums with a member's partners.

With no partners the member adds its own rows in place of theirs, which is only good for timing.
"""

import torch

from matnc_hpc.backends.gpu.arena import Arena
from matnc_hpc.backends.gpu.device import Mark
from matnc_hpc.backends.gpu.launch import Launcher
from matnc_hpc.backends.gpu.links import Link, open_link
from matnc_hpc.backends.gpu.program import Program, Step
from matnc_hpc.backends.gpu.schedule import Buffer
from matnc_hpc.cluster.communicator import Communicator
from matnc_hpc.cluster.exchange import Partners
from matnc_kernels.gpu.records import FIELDS


class Adder:
    def __init__(self, program: Program, arena: Arena, launcher: Launcher) -> None:
        self._program, self._arena, self._launcher = program, arena, launcher
        self.link: Link | None = None

    def join(self, team: Communicator) -> None:
        if team.anyone(self.link is None or self.link.is_broken):
            self.close()
            with self._arena.device.selected():
                self.link = open_link(team, self._arena.device)

    def close(self) -> None:
        if self.link:
            self.link.close()
        self.link = None

    def trade(self, step: Step, given: int, taken: int, ready: Mark, to: Partners | None) -> None:
        """Send so many outgoing rows, once they are `ready`, and receive the partner's."""
        op, outgoing, received = step.placed.op, step.placed.outgoing, step.placed.received
        assert op.exchange and outgoing and received
        reals = self._program.machine.parts << len(op.form.order)

        def rows(buffer: Buffer, count: int) -> list[torch.Tensor]:
            return [self._arena.reals(buffer)[: count * reals], self._scales(buffer, 0, count)]

        self._swap(to, op.exchange.bits[0], rows(outgoing, given), rows(received, taken), ready)

    def add_all(self, step: Step, first: int, last: int, origin: int, to: Partners | None) -> None:
        """Halve the pieces of these rows across each bit in turn, then pass the sums back."""
        op, target, received = step.placed.op, step.placed.target, step.placed.received
        assert op.exchange and received
        launcher, mark = self._launcher, self._arena.device.mark
        piece_bits, reals = launcher.pieces_of(step)
        count, at_once = 1 << piece_bits, received.reals // reals

        def pieces(some: range) -> torch.Tensor:
            start = (some.start - origin * count) * reals
            return self._arena.reals(target)[start : start + len(some) * reals]

        own, halvings = range(first * count, last * count), []
        for bit in op.exchange.bits:
            halves = own[: len(own) // 2], own[len(own) // 2 :]
            own, other = halves[::-1] if self._program.member >> bit & 1 else halves
            if target.scales:
                scales = self._scales(target, first - origin, last - origin)
                self._swap(to, bit, [scales], [self._scales(received, 0, last - first)], mark())
                launcher.scale_in_place(step, first, last, origin)
            for at in range(0, len(halves[1]), at_once):
                taken, given = own[at : at + at_once], other[at : at + at_once]
                arriving = self._arena.reals(received)[: len(taken) * reals]
                self._swap(to, bit, [pieces(given)], [arriving], mark())
                launcher.add_in_place(step, taken.start, taken.stop, origin * count)
            halvings.append((bit, own, other))
        for bit, own, other in reversed(halvings):
            self._swap(to, bit, [pieces(own)], [pieces(other)], mark())

    def _scales(self, buffer: Buffer, first: int, last: int) -> torch.Tensor:
        return self._arena.scales(buffer)[FIELDS * first : FIELDS * last * bool(buffer.scales)]

    def _swap(
        self,
        partners: Partners | None,
        bit: int,
        outgoing: list[torch.Tensor],
        incoming: list[torch.Tensor],
        ready: Mark,
    ) -> None:
        if partners and self.link:
            data = ([one.view(torch.uint8) for one in own] for own in (outgoing, incoming))
            self.link.swap(partners, bit, list(zip(*data, strict=True)), ready)
            return
        for given, taken in zip(outgoing, incoming, strict=True):
            # Zeros or stray bytes would draw less power than real data, and so run faster.
            common = min(len(given), len(taken))
            taken[:common], taken[common:] = given[:common], 0
