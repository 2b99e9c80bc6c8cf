"""The ways between members. A stand-in takes NCCL's place, which needs a card for each."""

import ctypes
import queue
import sys
from collections import defaultdict
from types import SimpleNamespace

import pytest

from tests.cluster.processes import ROOT, launcher
from tests.engine import cases, test_teams
from tests.engine.threads import in_team

pytestmark = [pytest.mark.gpu, pytest.mark.skipif(not cases.INTERPRETED, reason="host memory")]


class Library:
    """NCCL's calls on the host's memory, for one member."""

    def __init__(self, wires, fault):
        self.wires, self.fault, self.pending = wires, fault, []
        self.ncclGetErrorString = lambda status: b"unhandled system error"
        self.ncclGroupStart = self.ncclCommGetAsyncError = lambda *_: 0

    def ncclGetUniqueId(self, token):
        token._obj.internal[5] = 77  # after zeros, which a C string would lose
        return 0

    def ncclCommInitRank(self, team, size, token, member):
        assert token.internal[5] == 77
        team._obj.value, self.member = 1, member
        return 2 * (self.fault == "cannot start" and member == 1)

    def ncclSend(self, address, nbytes, kind, partner, team, stream):
        self.wires[self.member, partner].put(ctypes.string_at(address, nbytes.value))
        return 0

    def ncclRecv(self, address, nbytes, kind, partner, team, stream):
        self.pending.append((address, nbytes.value, partner))
        return 0

    def ncclGroupEnd(self):
        while self.pending:
            address, nbytes, partner = self.pending.pop(0)
            data = self.wires[partner, self.member].get(timeout=30)
            assert len(data) == nbytes
            ctypes.memmove(address, bytes(nbytes) if self.fault == "garbles" else data, nbytes)
        return 0

    def ncclCommAbort(self, team):
        pass


@pytest.fixture
def nccl(monkeypatch):
    from matnc_hpc.backends.gpu import device, nccl

    state, wires = SimpleNamespace(fault=None), defaultdict(queue.Queue)
    for pair in ((one, other) for one in range(4) for other in range(4)):
        wires[pair]

    def load(name):
        if state.fault == "absent":
            raise OSError(f"{name}: cannot open shared object file")
        return Library(wires, state.fault)

    monkeypatch.setattr(nccl, "ctypes", SimpleNamespace(CDLL=load, c_char_p=ctypes.c_char_p))
    monkeypatch.setattr(device.Device, "identity", property(lambda _: object()))
    monkeypatch.setattr(cases, "BACKEND", "gpu")
    return state


@pytest.mark.parametrize("fault", [None, "absent", "cannot start", "garbles"])
def test_nccl_is_taken_only_if_it_works_for_all(nccl, fault):
    from matnc_hpc.backends.gpu.device import Device
    from matnc_hpc.backends.gpu.links import open_link

    nccl.fault = fault
    names = in_team(4, lambda team: open_link(team, Device()).name)
    assert names == ["host" if fault else "nccl"] * 4


@pytest.mark.parametrize("fault", [None, "absent"])
def test_a_team_adds_over_either(nccl, fault, monkeypatch):
    monkeypatch.setattr("matnc_hpc.backends.gpu.links.STAGED_BYTES", 48)
    machine = cases.gpu.Machine.on(cases.gpu.Card(8 << 30), dtype="complex32")
    _, network, plan, bits = test_teams.stem_case(1, team=2)
    nccl.fault = fault
    got = test_teams.contract(network, plan, bits, machine)
    assert cases.distance(got, cases.einsum_along(network, plan.path, bits)) < 1e-5


def test_mpi_takes_torchs_tensors_as_they_are(host):
    script = """if True:
        import torch
        from mpi4py import MPI
        from matnc_hpc.backends.gpu import links
        from matnc_hpc.backends.gpu.device import Device
        from matnc_hpc.cluster.mpi import MpiCommunicator

        team, device = MpiCommunicator(MPI.COMM_WORLD), Device()
        assert team.reads_cards() is False
        assert links._carries(links.MpiLink(team, device), team, device)
    """
    host.run(*launcher(2), sys.executable, "-c", script, cwd=ROOT)
