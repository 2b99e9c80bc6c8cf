"""Tests that run on every rank: mpiexec -n 3 python -m pytest --with-mpi -m mpi"""

import numpy as np
import pytest

import matnc_hpc
from matnc_hpc.backends.cpu import Prices, calibrate, reference_prices
from matnc_hpc.circuit import read_circuit
from matnc_hpc.cluster import world_of
from matnc_hpc.errors import InputError
from matnc_hpc.execute.context import resolve
from matnc_hpc.execute.prices import with_measured_prices
from matnc_hpc.network import build_network
from matnc_hpc.options import Options
from matnc_kernels import cache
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
def test_every_size_of_world_agrees_on_every_rank(world, job, network, sliced):
    plan = None if sliced is None else chain_plan(network, sliced)
    options = {"threads": 1, "dtype": "complex128", "plan": plan}
    found = []
    for size in range(1, world.size + 1):
        comm = world.Split(world.rank < size)
        found.append(matnc_hpc.amplitudes(job.circuit, job.bits, comm=comm, **options))
        comm.Free()
    for amplitudes in found:
        assert_close(amplitudes, job.amplitudes, 1e-12)


def test_all_ranks_get_one_plan(world, job):
    plan = matnc_hpc.make_plan(job.circuit, 100, threads=1, max_width=4, comm=world)
    assert len(set(world.allgather(plan.digest()))) == 1


def test_the_rank_with_least_sets_the_resources(world):
    options = resolve(
        Options(memory=(9 - world.rank) << 30, threads=1 + world.rank), world_of(world)
    )
    assert (options.memory, options.threads) == ((10 - world.size) << 30, 1)


def test_large_messages_go_in_pieces(world, monkeypatch):
    sizes = []

    class Watched(type(world)):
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


def test_one_ranks_exception_stops_the_others_in_the_middle_of_their_work(world, long_job):
    seen = []

    def progress(done):
        seen.append(done)
        if world.rank == 1 and done > 0:
            raise RuntimeError("the log is closed")

    for _ in range(2):  # and leaves nothing behind for the next call to trip over
        with pytest.raises(RuntimeError, match="the log is closed"):
            matnc_hpc.amplitudes(
                *long_job.inputs, plan=long_job.plan, threads=1, comm=world, progress=progress
            )
    assert max(seen) < 0.5


def test_a_bad_option_on_one_rank_is_raised_on_all(world, job):
    with pytest.raises(InputError, match="lots"):
        matnc_hpc.amplitudes(*job.inputs, comm=world, memory="lots" if world.rank else "1GiB")


def test_every_rank_gets_the_result_of_a_run(world, job, tmp_path):
    out = world.bcast(tmp_path / "out.h5")
    result = matnc_hpc.run(*job.inputs, out, plan=job.plan, checkpoint_every=0, comm=world)
    assert_close(result.amplitudes, job.amplitudes)
    assert result.figures["ranks"] == world.size
    assert np.array_equal(matnc_hpc.load_result(out).amplitudes, result.amplitudes)


def test_all_ranks_measure_prices_and_take_those_of_the_first(world, monkeypatch, tmp_path):
    made = []
    mine = Prices(*(price * (2 + world.rank) for price in reference_prices()))
    monkeypatch.setattr(cache, "cache_folder", lambda _: tmp_path)
    monkeypatch.setattr(calibrate, "measure_prices", lambda machine: made.append(machine) or mine)
    context = resolve(Options(threads=1), world_of(world))
    priced = with_measured_prices(calibrate.stem(30, 3, 100)[1], 1, context)
    assert len(made) == 1 and priced.prices == world.bcast(mine) == context.priced().prices
    assert any(tmp_path.glob("prices-*")) == (world.rank == 0)
