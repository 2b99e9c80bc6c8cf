"""The ways from one card to another: NCCL, an MPI that reads a card's memory, or through the host.

Each is tried on a small message before it is trusted. MPI always carries the word to stop.
"""

from collections.abc import Sequence

import torch

from matnc_hpc.backends.gpu.device import Device, Mark
from matnc_hpc.backends.gpu.nccl import Nccl, NcclError
from matnc_hpc.cluster.communicator import Communicator
from matnc_hpc.cluster.exchange import Partners, working_with

STAGED_BYTES = 1 << 25
TRIAL_BYTES = 1 << 10

Pairs = Sequence[tuple[torch.Tensor, torch.Tensor]]  # bytes to send, and room for those that come


class Link:
    """Through pinned memory of the host, which works anywhere."""

    name, is_broken = "host", False

    def __init__(self, team: Communicator, device: Device) -> None:
        self._team, self._device = team, device
        self._staging: torch.Tensor | None = None

    def swap(self, partners: Partners, bit: int, pairs: Pairs, ready: Mark) -> None:
        """Once the card is past `ready`. It works on meanwhile, and this returns when all is in."""
        if self._staging is None:
            self._staging = self._device.host_bytes(2 * STAGED_BYTES)
        ready.wait(partners.watch)
        with self._device.aside(ready):
            for outgoing, incoming in pairs:
                for at in range(0, max(len(outgoing), len(incoming)), STAGED_BYTES):
                    given, taken = (one[at : at + STAGED_BYTES] for one in (outgoing, incoming))
                    leaving = self._staging[: len(given)].copy_(given)
                    arriving = self._staging[STAGED_BYTES:][: len(taken)]
                    partners.wait(partners.swap(bit, [leaving.numpy()], [arriving.numpy()]))
                    taken.copy_(arriving)

    def close(self) -> None:
        self._staging = None


class MpiLink(Link):
    name = "mpi"

    def swap(self, partners: Partners, bit: int, pairs: Pairs, ready: Mark) -> None:
        ready.wait(partners.watch)
        partners.wait(partners.swap(bit, *zip(*pairs, strict=True)))


class NcclLink(Link):
    name = "nccl"

    def __init__(self, team: Communicator, device: Device) -> None:
        super().__init__(team, device)
        self._nccl = nccl = team.together(Nccl)
        token = team.from_root(nccl.new_token)
        team.together(lambda: nccl.join(token, team.rank, team.size))

    def swap(self, partners: Partners, bit: int, pairs: Pairs, ready: Mark) -> None:
        blocks = [[(one.data_ptr(), len(one)) for one in pair] for pair in pairs]

        def watch() -> None:
            partners.watch()
            self._nccl.check()

        try:
            with self._device.aside(ready) as queue:
                self._nccl.swap(self._team.rank ^ 1 << bit, blocks, queue)
                self._device.mark().wait(watch)
        except BaseException:
            self.close()  # or the card would wait for ever for a partner that has stopped
            raise

    def close(self) -> None:
        self._nccl.abort()
        self.is_broken = True


def open_link(team: Communicator, device: Device) -> Link:
    """The fastest that works for all members. NCCL refuses two of them on one card."""
    kinds: list[type[Link]] = []
    if len(set(team.allgather(device.identity))) == team.size:
        kinds.append(NcclLink)
    if not team.anyone(not (device.is_card and team.reads_cards())):
        kinds.append(MpiLink)
    for kind in kinds:
        link = None
        try:
            if _carries(link := kind(team, device), team, device):
                return link
        except NcclError:
            pass
        if link:
            link.close()
    return Link(team, device)


def _carries(link: Link, team: Communicator, device: Device) -> bool:
    """To each partner. NCCL connects two cards at their first message, and blocks while it does."""

    def mark_of(member: int) -> torch.Tensor:
        return torch.full((TRIAL_BYTES,), 1 + member % 255, dtype=torch.uint8, device=device.place)

    is_right = True
    with working_with(team, lambda: None) as partners:
        for bit in range(team.size.bit_length() - 1):
            given, taken = mark_of(team.rank), mark_of(team.rank)
            link.swap(partners, bit, [(given, taken)], device.mark())
            is_right &= torch.equal(taken, mark_of(team.rank ^ 1 << bit))
    return not team.anyone(not is_right)
