"""The planner's measurements, kept one by one so that hours of them can be made in pieces."""

import functools
import json
import re
import shutil
import statistics
import sys
import tempfile
import threading
from pathlib import Path

from harness import CORES, DATA, hardware, matnc

from matnc_hpc.backends import forecast
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.circuit import generate
from matnc_hpc.network import build_network
from matnc_hpc.options import Options
from matnc_hpc.output import replacing
from matnc_hpc.plan import load_plan
from matnc_hpc.search import find_plan

KEPT = Path(__file__).parents[1] / "plans"
RESULTS = KEPT / "results.json"
PAPER_K = 3_000_000
QUICK_SECONDS = 1.5


def add_arguments(parser):
    add = parser.add_argument
    add("--only", metavar="REGEX", default="", help="make only measurements with such a name")
    add("--again", action="store_true", help="make them even if results.json has them")
    add("--seeds", nargs="+", type=int, help="default: 0 1 2")
    add("--quick", action="store_true", help="one seed, very short searches, and nothing is kept")
    add("--jobs", type=int, default=1, help="searches of `teams` to run side by side")
    add("--save", metavar="FOLDER", type=Path, help="for the plans of `teams` and `kept-teams`")
    add("--keep", action="store_true", help="let better plans replace those in bench/plans/")
    add("--write", action="store_true", help="put the tables into the docs")


def open_book(parser, args):
    if args.quick and args.write:
        parser.error("the figures of --quick do not belong in the docs")
    if args.quick and args.keep:
        parser.error("the plans of --quick are not worth keeping")
    if args.jobs < 1:
        parser.error("--jobs must be 1 or more")
    return Book(args)


class Book:
    def __init__(self, args):
        self.quick, self.jobs, self.keep = args.quick, args.jobs, args.keep
        self._scratch = tempfile.TemporaryDirectory()
        self.plans = args.save or Path(self._scratch.name)
        self.plans.mkdir(parents=True, exist_ok=True)
        self._lock = threading.Lock()
        self.seeds = args.seeds or ([0] if args.quick else [0, 1, 2])
        self._only, self._again = re.compile(args.only), args.again
        self._made, self._used = set(), set()
        self._results = {} if args.quick else _read_results()

    def hardware(self):
        """Of the results that were asked for since the last call."""
        used, self._used = self._used, set()
        return " and ".join(sorted(used))

    def seconds(self, full):
        return min(full, QUICK_SECONDS) if self.quick else full

    def get(self, name, measure):
        """The result of that name. Empty if it is not yet made, and not asked for."""
        stale = name not in self._results or (self._again and name not in self._made)
        if stale and self._only.search(name):
            print(f"measuring {name}", file=sys.stderr, flush=True)
            with self._lock:
                _compile_annealer()
            self._results[name] = measure() | {"hardware": hardware()}
            self._made.add(name)
            if not self.quick:
                with self._lock, replacing(RESULTS) as draft:
                    results = _read_results() | {name: self._results[name]}
                    draft.write_text(json.dumps(results, indent=1, sort_keys=True) + "\n")
        if name in self._results:
            self._used.add(self._results[name]["hardware"])
        return self._results.get(name, {})

    def searched(self, name, circuit, k, width, seed):
        """The figures of `matnc plan --objective macs`."""

        def measure():
            with tempfile.TemporaryDirectory() as folder:
                job = [circuit, "--amplitudes", k, "--max-width", width, "--seed", seed]
                effort = ["--objective", "macs", "--plan-time", self.seconds(120)]
                found = matnc("plan", *job, *effort, "-o", Path(folder, "plan.json"))
            return {key: found[key] for key in ("macs", "slices", "width", "plan_seconds")}

        return self.get(f"{name}/k{k}/w{width}/seed{seed}", measure)

    def sycamore(self, depth, k, width, seeds=None):
        """One result for each seed."""
        circuit = sycamore(depth)
        return [self.searched(f"m{depth}", circuit, k, width, seed) for seed in seeds or self.seeds]


def sycamore(depth):
    return DATA / "google" / f"circuit_n53_m{depth}_s0_e0_pABCDCDAB.qsim"


def kept_plan(gibibytes):
    return KEPT / f"sycamore20_{gibibytes}GiB.json"


def forecast_within(plan, memory):
    """A Sycamore-20 plan's forecast, with the settings that `run --memory` would choose."""
    return forecast(plan, PAPER_K, Machine.detect(CORES), memory)


def keep_if_faster(new, gibibytes):
    """Let a Sycamore-20 plan take the place of the kept one, if its forecast is better."""

    def seconds_of(path):
        guess = forecast_within(load_plan(path), gibibytes << 30)
        return guess.seconds if guess.memory_bytes <= gibibytes << 30 else float("inf")

    old = kept_plan(gibibytes)
    if not old.exists() or seconds_of(new) < seconds_of(old):
        shutil.copyfile(new, old)


def median(results, key="macs"):
    values = [result[key] for result in results if result]
    return statistics.median(values) if values else None


def ratio(above, below):
    return above / below if above and below else None


def short(value, form=".2g"):
    """A table's cell; a dash for what is not measured."""
    return "–" if value is None else format(value, form).replace("e+", "e")


def spread(results, key="macs"):
    values = sorted(result[key] for result in results if result)
    return f"{short(values[0])}–{short(values[-1])}" if values else "–"


@functools.cache
def _compile_annealer():
    """So that no timed search pays for it."""
    find_plan(build_network(generate("3x3", 8)), 1, Options(plan_trials=1), Machine.detect(1))


def _read_results():
    return json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
