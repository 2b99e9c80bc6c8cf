"""What teams gain on these cores, and what they would on a cluster (about 8 minutes).

    python bench teams [measured] [projected] [--plans FOLDER] [--write]

`measured` runs one team's slices of Sycamore-20 on real MPI ranks. `projected` times one member of
the kept plans, with no messages, and carries its rate over to the plans for 96 GB.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import (
    CORES,
    DATA,
    PAPER_MACHINE_FLOPS,
    ROOT,
    cgemm_rate,
    distance,
    hardware,
    markdown,
    matnc,
    publish,
)

from matnc_hpc.backends import build_program, forecast
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.engine import Engine
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.circuit import read_circuit
from matnc_hpc.network import build_network
from matnc_hpc.plan import load_plan, plan_cost
from matnc_hpc.units import parse_bytes

SYCAMORE = DATA / "google" / "circuit_n53_m20_s0_e0_pABCDCDAB.qsim"
K, SEARCH = 10_000, ["--max-width", 24, "--send-price", 20, "--plan-time", 25]
TEAMS = (2, 8)
MPICH_TCP = {"MPIR_CVAR_NOLOCAL": 1, "MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp"}
OPEN_MPI_TCP = {"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo"}
LINKS = {"shared memory": {}, "TCP": MPICH_TCP | {"FI_TCP_IFACE": "lo"} | OPEN_MPI_TCP}

KEPT = [
    ("Sycamore m20", SYCAMORE, 3 * 10**6, "sycamore20_{}_team64.json"),
    (
        "Zuchongzhi 56 m20",
        DATA / "zuchongzhi" / "circuit_n56_m20.qsim",
        19 * 10**6,
        "zuchongzhi56_{}_team1024.json",
    ),
]
TIMED_MEMORY, NODE_MEMORY, TIMING_SECONDS = "16GiB", "96GB", 40
NODE_CORES, LINK_GIGABITS = 64, (100, 200, 400)


def work(path, size, slices, threads, output):
    """On each MPI rank: a turn to touch the arena, then its share of the first slices, timed."""
    from mpi4py import MPI

    from matnc_hpc.cluster.mpi import MpiCommunicator

    world, plan = MpiCommunicator(MPI.COMM_WORLD), load_plan(path).with_team(size)
    network, bitstrings = build_network(read_circuit(SYCAMORE)), random_bitstrings(K, 53, 0)
    program = build_program(plan, bitstrings, Machine.detect(threads), member=world.rank % size)
    each = slices * size // world.size
    mine = range(world.rank // size * each, (world.rank // size + 1) * each)
    with Engine(program, network, team=world.split(size)) as engine:
        engine.time_slice(0.1)
        world.anyone(False)
        began, cpu = time.perf_counter(), time.process_time()
        amplitudes = engine.contract(mine)
        world.anyone(False)
        figures = {
            "seconds": time.perf_counter() - began,
            "cpu_seconds": sum(world.allgather(time.process_time() - cpu)),
            "macs": world.largest(program.slice_macs + program.hoisted_macs * size / each),
            "sent": world.largest(program.forecast.slice_sent),
        }
    world.reduce(amplitudes)
    if world.rank == 0:
        np.save(output, amplitudes)
        print(json.dumps(figures))


def on_ranks(path, size, slices, ranks, link="shared memory"):
    """On a host that has a loopback and no other network, as the tests make one."""
    sys.path.append(str(ROOT))
    from tests.cluster import processes

    processes.PATIENCE = 3600  # slow cores take longer over 8 slices than any test may
    with tempfile.TemporaryDirectory() as folder, processes.isolated_host() as host:
        output = Path(folder) / "sum.npy"
        job = json.dumps([str(path), size, slices, max(1, CORES // ranks), str(output)])
        line = ["mpiexec", "-n", str(ranks), sys.executable, ROOT / "bench", "teams", "--work", job]
        printed = host.with_variables(**LINKS[link]).run(*line).stdout
        return json.loads(printed) | {"amplitudes": np.load(output)}


def searched(folder, size):
    path = folder / f"sycamore20_w24_team{size}.json"
    if not path.exists():
        job = [SYCAMORE, "--amplitudes", K, "--team", size, "--memory", "2GiB", "--threads", CORES]
        matnc("plan", *job, *SEARCH, "-o", path)
    return path


def measured(folder):
    alone = searched(folder, 1)
    best = on_ranks(alone, 1, 2, 2)["seconds"] / 2 * load_plan(alone).slices
    rows = []
    for size in TEAMS:
        path = searched(folder, size)
        plan = load_plan(path)
        cost, apart = plan_cost(plan, K), on_ranks(path, 1, size, 2)
        for link in LINKS:
            team = on_ranks(path, size, size, size, link)
            rows.append(
                [
                    size,
                    link,
                    f"{apart['seconds']:.1f}",
                    f"{team['seconds']:.1f}",
                    f"{apart['seconds'] / team['seconds']:.2f}",
                    f"{plan_cost(plan.with_team(1), K).macs / cost.macs:.2f}",
                    f"{best / (team['seconds'] / size * plan.slices):.2f}",
                    f"{team['macs'] * plan.slices / cost.macs:.1%}",
                    f"{team['sent'] * plan.slices / cost.sent:.1%}",
                    f"{distance(team['amplitudes'], apart['amplitudes']):.0e}",
                ]
            )
    header = [
        *("team", "link", "seconds, team 1", "seconds", "speed-up", "by MACs alone"),
        *("against the best plan with no team", "busiest member's MACs, of the plan's"),
        *("its entries sent, of the plan's", "distance from team 1's sum"),
    ]
    print(markdown(header, rows))
    header, *rows = ([*row[:2], *row[4:7]] for row in (header, *rows))
    return f"{markdown(header, rows)}\n\nOn {hardware()}."


def timed_member(plan, circuit, k):
    """The seconds of one slice, from samples."""
    bitstrings = random_bitstrings(k, len(plan.outputs), 0)
    program = build_program(plan, bitstrings, Machine.detect(CORES), parse_bytes(TIMED_MEMORY))
    with Engine(program, build_network(read_circuit(circuit))) as engine:
        return engine.time_slice(TIMING_SECONDS)


def projected():
    found, limit = [], cgemm_rate() / CORES
    for label, circuit, k, name in KEPT:
        small, large = (
            load_plan(ROOT / "bench" / "plans" / name.format(memory))
            for memory in (TIMED_MEMORY, NODE_MEMORY)
        )
        seconds = timed_member(small, circuit, k)
        limit = max(limit, cgemm_rate() / CORES)
        rate = 8 * plan_cost(small, k).macs / small.slices / seconds / CORES
        cost = plan_cost(large, k)
        node = forecast(large, k, Machine.detect(NODE_CORES), parse_bytes(NODE_MEMORY))
        computing = 8 * cost.macs / (rate * NODE_CORES)
        totals = [computing + 64 * cost.sent / (gigabits * 1e9) for gigabits in LINK_GIGABITS]
        found.append(([label, f"{rate / 1e9:.0f}", f"{node.memory_bytes / 1e9:.0f}"], totals))
    rows = [
        [
            *cells,
            "; ".join(f"{total / 3600:,.0f}" for total in totals),
            "; ".join(f"{PAPER_MACHINE_FLOPS / (t * NODE_CORES * limit):,.0f}" for t in totals),
        ]
        for cells, totals in found
    ]
    header = ["circuit", "Gflop/s a core", "GB a node"]
    header += [f"node-hours at {'; '.join(map(str, LINK_GIGABITS))} Gbit/s"]
    table = markdown([*header, "times less machine time than the paper"], rows)
    return f"{table}\n\nOn {hardware()}, where `cgemm` gave {limit / 1e9:.0f} Gflop/s a core."


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=["measured", "projected"])
    parser.add_argument("--plans", type=Path, help="keep the plans here, and use those that are")
    parser.add_argument("--write", action="store_true", help="put the tables into the docs")
    parser.add_argument("--work", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.work:
        return work(*json.loads(args.work))
    if "measured" in args.tables:
        with tempfile.TemporaryDirectory() as folder:
            table = measured(args.plans or Path(folder))
        publish(table, "teams-measured", args.write)
    if "projected" in args.tables:
        publish(projected(), "teams-projected", args.write)
