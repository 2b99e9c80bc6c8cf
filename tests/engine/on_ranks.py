"""Run by each of 8 MPI ranks: teams of 2, 4 and 8 on random circuits, with an interruption each."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI

from matnc_hpc.backends import build_program
from matnc_hpc.backends.cpu import Machine, runner
from matnc_hpc.backends.engine import Engine
from matnc_hpc.circuit import generate
from matnc_hpc.cluster.mpi import MpiCommunicator
from matnc_hpc.network import build_network
from matnc_hpc.observer import Observer
from tests.engine import cases
from tests.oracle import state_vector


def check(world, size, seed):
    rng = np.random.default_rng(seed)
    circuit = generate("4x4", 5, seed=seed)
    network = build_network(circuit)
    count = len(network.inputs)
    chain = [(count + i - 1 if i else 0, i + 1) for i in range(count - 1)]
    plan = cases.plan_for(rng, network, chain, 4)
    plan = replace(plan, team=plan.sliced).with_team(size)
    bits = rng.integers(0, 2, (300, 16), np.uint8)
    # Unlike threads, and batches so small that there are many.
    machine = replace(Machine.detect(1 + world.rank % 2), spare_bytes=1 << 16)
    team, polls = world.split(size), []
    program = build_program(plan, cases.packed(bits), machine, member=team.rank)

    def interrupt(done):
        polls.append(done)
        if team.rank == 1 and len(polls) == 2 + seed:
            raise KeyboardInterrupt

    with Engine(program, network, team=team) as engine:
        with pytest.raises(KeyboardInterrupt):
            engine.contract(range(16), Observer(interrupt))
        macs, program = engine._runner.macs, engine.program
        engine.load(network)
        with mock.patch.object(team, "send", wraps=team.send) as send:
            amplitudes = engine.contract(range(16))
        sent = sum(call.args[0].nbytes for call in send.call_args_list) / 8
        assert engine._runner.macs - macs == program.hoisted_macs + program.slice_macs * 16 // size
        assert sum(team.allgather(sent)) == pytest.approx(program.sent, rel=0.01, abs=16 * size)
    team.reduce(amplitudes)
    if team.rank == 0:
        want = state_vector(circuit)[bits @ (1 << np.arange(16))[::-1]]
        assert cases.distance(amplitudes, want) < 1e-5
    team.close()


if __name__ == "__main__":
    runner.POLL_SECONDS = 0
    for seed, size in enumerate([2, 4, 8]):
        check(MpiCommunicator(MPI.COMM_WORLD), size, seed)
