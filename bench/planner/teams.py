"""What teams do to the cost of deep circuits, and the plans with teams that are kept."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from harness import CORES, DATA, markdown, matnc

from matnc_hpc.backends import forecast
from matnc_hpc.backends.cpu import Machine, reference_prices
from matnc_hpc.circuit import read_circuit
from matnc_hpc.network import build_network
from matnc_hpc.options import DEFAULT_SEND_PRICE, Options
from matnc_hpc.plan import load_plan, plan_cost, save_plan
from matnc_hpc.search import find_plan
from matnc_hpc.units import parse_bytes
from planner.book import KEPT, PAPER_K, median, short, spread, sycamore


class Experiment(NamedTuple):
    label: str
    circuit: object
    k: int


EXPERIMENTS = {
    "sycamore20": Experiment("Sycamore, depth 20", sycamore(20), PAPER_K),
    "zuchongzhi56": Experiment(
        "56 qubits, depth 20",
        DATA / "zuchongzhi/circuit_n56_m20.qsim",
        19 * 10**6,
    ),
    "zuchongzhi60": Experiment(
        "60 qubits, depth 24",
        DATA / "zuchongzhi/circuit_n60_m24.qsim",
        70 * 10**6,
    ),
}
TABLE = [("sycamore20", 8), ("sycamore20", 64), ("zuchongzhi56", 1024), ("zuchongzhi60", 65536)]
WIDTH, SEARCH_SECONDS = 31, 300
KEPT_TEAMS = [("sycamore20", 64), ("zuchongzhi56", 1024)]
KEPT_MEMORIES = ("96GB", "16GiB")


def teams(book):
    def measure(name, team, seed):
        _, circuit, k = EXPERIMENTS[name]
        path = book.plans / f"{name}_w{WIDTH}_team{team}_seed{seed}.json"
        job = [circuit, "--amplitudes", k, "--max-width", WIDTH, "--team", team, "--seed", seed]
        effort = ["--objective", "macs", "--plan-time", book.seconds(SEARCH_SECONDS)]
        found = matnc("plan", *job, *effort, "--threads", 1, "-o", path)
        plan = load_plan(path)
        cost = plan_cost(plan, k)
        if plan.team_size != team or max(cost.width, cost.table_width) > WIDTH + 1e-4:
            raise SystemExit(f"{path} is not within its bounds: {plan}, {cost}")
        if abs(found["cost"] / cost.cost - 1) > 1e-9:
            raise SystemExit(f"{path} costs {cost.cost}, and was reported as {found['cost']}")
        counted = {key: getattr(cost, key) for key in ("cost", "macs", "sent", "unsliced_macs")}
        return counted | {"plan_seconds": found["plan_seconds"]}

    def result(name, team, seed):
        return book.get(f"teams/{name}/team{team}/seed{seed}", partial(measure, name, team, seed))

    with ThreadPoolExecutor(book.jobs) as searches:
        # Seed by seed, so that a run that is cut short has some of every row.
        started = [[searches.submit(result, *case, seed) for case in TABLE] for seed in book.seeds]
    rows = []
    for (name, team), *futures in zip(TABLE, *started, strict=True):
        results = [future.result() for future in futures]
        sending = [{"share": 1 - one["macs"] / one["cost"]} for one in results if one]
        label, _, k = EXPERIMENTS[name]
        costs = short(median(results, "cost")), spread(results, "cost")
        rows.append([label, f"{k:,}", f"{team:,}", *costs, short(median(sending, "share"), ".0%")])
    return markdown(["circuit", "amplitudes", "team", "cost", "range", "sending"], rows)


def kept_team_plan(name, memory, team):
    return KEPT / f"{name}_{memory}_team{team}.json"


def kept_teams(book):
    """Challenge each with a new search."""

    def result(name, team, memory):
        key = f"kept/{name}/{memory}/team{team}/seed{book.seeds[0]}"
        return book.get(key, partial(_challenge, book, name, team, memory))

    cases = [(*case, memory) for case in KEPT_TEAMS for memory in KEPT_MEMORIES]
    rows = []
    for name, team, memory in cases:
        result(name, team, memory)
        if (path := kept_team_plan(name, memory, team)).exists():
            plan, k = load_plan(path), EXPERIMENTS[name].k
            cost, size = plan_cost(plan, k), _forecast(plan, k, memory).memory_bytes
            cells = short(cost.cost), short(1 - cost.macs / cost.cost, ".0%")
            rows.append([f"`{path.name}`", *cells, f"{size / 2**30:.1f}"])
    header = ["plan", "cost", "sending", "GiB"]
    return markdown(header, rows)


def _challenge(book, name, team, memory):
    _, circuit, k = EXPERIMENTS[name]
    old = kept_team_plan(name, memory, team)
    new = book.plans / f"{old.stem}_seed{book.seeds[0]}.json"
    network = build_network(read_circuit(circuit))
    seconds = book.seconds(SEARCH_SECONDS)
    options = Options(parse_bytes(memory), plan_time=seconds, seed=book.seeds[0], team=team)
    plan = find_plan(network, k, options, Machine.detect(CORES))
    save_plan(plan, new)
    seconds = _seconds(plan, k, memory)
    if book.keep and (not old.exists() or seconds < _seconds(load_plan(old), k, memory)):
        shutil.copyfile(new, old)
    return {"cost": plan_cost(plan, k).cost, "predicted_seconds": seconds}


def _forecast(plan, k, memory):
    return forecast(plan, k, Machine.detect(CORES), parse_bytes(memory))


def _seconds(plan, k, memory):
    """Of all members, sending included; infinite for a plan that does not fit."""
    guess = _forecast(plan, k, memory)
    sending = DEFAULT_SEND_PRICE * plan_cost(plan, k).sent * reference_prices().mac_seconds / CORES
    return guess.seconds + sending if guess.memory_bytes <= parse_bytes(memory) else float("inf")
