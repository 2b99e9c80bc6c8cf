"""Tests that run on every rank: mpiexec -n 3 python -m pytest --with-mpi -m mpi"""

import numpy as np
import pytest

from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.circuit import read_circuit
from matnc_hpc.cluster import world_of
from matnc_hpc.errors import InputError
from matnc_hpc.job import compute, make_plan, resolve
from matnc_hpc.network import build_network
from matnc_hpc.options import Options
from tests.cluster.jobs import assert_close, chain_plan

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def network(job):
    return build_network(read_circuit(job.circuit))


@pytest.mark.parametrize("sliced", [None, 0, 1, 5])
def test_every_size_of_team_agrees_on_every_rank(world, job, network, sliced):
    plan = None if sliced is None else chain_plan(network, sliced)
    options, bitstrings = Options(threads=1, dtype="complex128"), Bitstrings.from_bits(job.bits)
    found = []
    for size in range(1, world.size + 1):
        comm = world.Split(world.rank < size)
        found.append(compute(network, bitstrings, options, plan, comm))
        comm.Free()
    for amplitudes in found:
        assert_close(amplitudes, job.amplitudes, 1e-12)


def test_all_ranks_get_one_plan(world, network):
    plan = make_plan(network, 100, Options(threads=1, max_width=4), world)
    assert len(set(world.allgather(plan.digest()))) == 1


def test_the_rank_with_least_sets_the_resources(world):
    options = resolve(Options(memory=(9 - world.rank) << 30, threads=1 + world.rank), world)
    assert (options.memory, options.threads) == ((10 - world.size) << 30, 1)


def test_large_messages_go_in_pieces(world, monkeypatch):
    sizes = []

    class Watched(type(world)):
        def Bcast(self, message):
            sizes.append(len(message[0]))
            super().Bcast(message)

        def Reduce(self, sent, received):
            sizes.append((sent if received is None else received).nbytes)
            super().Reduce(sent, received)

    monkeypatch.setattr("matnc_hpc.cluster.mpi.PIECE_BYTES", 1000)
    team, values = world_of(Watched(world)), np.arange(1234).reshape(-1, 2) * (1 + 2j)
    total = values * (1 + team.rank)
    team.reduce(total)
    shared = team.broadcast({"sum": total, "text": "x" * 5000} if team.rank == 0 else None)
    assert np.array_equal(shared["sum"], values * team.size * (team.size + 1) / 2)
    assert shared["text"] == "x" * 5000 and max(sizes) == 1000


def test_an_exception_on_one_rank_is_raised_on_all(world):
    def work():
        if world.rank == world.size - 1:
            raise InputError("from the last rank")

    with pytest.raises(InputError, match="from the last rank"):
        world_of(world).together(work)
