"""Strong scaling over MPI ranks, the cost of a checkpoint, and a model of far more ranks.

python bench scaling [--ranks 1 2 4] [--threads 1] [--plot scaling.png] [--quick] [--write]
python bench scaling --runs FOLDER/ranks-*.json     # from launch/scaling.sbatch

The model deals equal slices to every rank, and knows nothing of slow nodes or a busy network. It
says only whether start-up, reductions and checkpoints are small beside the work.
"""

import argparse
import json
import math
import tempfile
from pathlib import Path

from harness import hardware, markdown, matnc, publish

from matnc_hpc.backends import forecast
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.execute.timing import ASSUMED_NETWORK_BYTES_PER_SECOND, project
from matnc_hpc.plan import load_plan, save_plan, slice_for_memory
from matnc_hpc.units import counted

PAPER_NODES = 107_520
LONGEST_SLICE_SECONDS = 2
AMPLITUDE_BYTES = 16


def sweep(folder, rank_counts, threads, quick):
    """The first slices of one deep circuit on each number of ranks; the best of a few runs."""
    circuit, plan = folder / "deep.qsim", folder / "plan.json"
    matnc("generate", "--device", "sycamore53", "--cycles", 12, "-o", circuit)
    k = 1000 if quick else 10_000
    job = [circuit, "--amplitudes", k, "--threads", threads]
    matnc("plan", *job, "--max-width", 22, "--plan-time", 2 if quick else 10, "-o", plan)
    # The search is free to return slices of an hour each.
    short = load_plan(plan)
    while forecast(short, k, Machine.detect(threads)).slice_seconds > LONGEST_SLICE_SECONDS:
        short = slice_for_memory(short, k)
    save_plan(short, plan)
    run = ["run", *job, "--plan", plan, "-o", folder / "part.h5", "--force"]
    each = matnc(*run, "--slices", "0:1")["seconds"]["contract"]
    common = math.lcm(*rank_counts)
    slices = common * math.ceil((2 if quick else 15) / each / common)
    repeats = [
        [matnc(*run, "--slices", f"0:{slices}", ranks=ranks) for ranks in rank_counts]
        for _ in range(1 if quick else 3)
    ]
    return [min(runs, key=parallel_seconds) for runs in zip(*repeats, strict=True)]


def checkpoint_line(folder, quick):
    """A real reduction on two ranks and a real write, of a circuit that costs little else."""
    circuit, k = folder / "shallow.qsim", 100_000 if quick else 3_000_000
    matnc("generate", "--device", "sycamore53", "--cycles", 1, "-o", circuit)
    job = [circuit, "--amplitudes", k, "--threads", 1, "--plan-time", 1]
    write = matnc("run", *job, "-o", folder / "many.h5")["seconds"]["write"]
    reduction = matnc("estimate", *job, ranks=2)["wall_seconds_by_phase"]["reduction"]
    return (
        f"A checkpoint of {k:,} amplitudes takes {reduction:.2f} s to reduce over 2 ranks and "
        f"{write:.2f} s to write."
    )


def parallel_seconds(run):
    """Contraction, waiting, reductions and checkpoints."""
    return run["seconds"]["contract"] + run["seconds"]["write"]


def speedup(run, base, seconds=parallel_seconds):
    return base["ranks"] * seconds(base) / seconds(run)


def model(base):
    """The speed-up of the whole plan by number of ranks, from the times of the smallest run."""
    seconds = base["seconds"]
    each = seconds["contract"] / math.ceil(base["slices_run"] / base["ranks"])
    hop = base["amplitudes"] * AMPLITUDE_BYTES / ASSUMED_NETWORK_BYTES_PER_SECOND
    timings = seconds["total"] - parallel_seconds(base), each, hop, seconds["write"]
    counts = [2**power for power in range(PAPER_NODES.bit_length())] + [PAPER_NODES]
    times = {ranks: sum(project(base["slices"], ranks, *timings)) for ranks in counts}
    return {ranks: times[1] / time for ranks, time in times.items()}


def table(runs, modelled):
    base, rows = runs[0], []
    for run in runs:
        gain, ranks = speedup(run, base), run["ranks"]
        whole = speedup(run, base, lambda run: run["seconds"]["total"])
        figures = [f"{parallel_seconds(run):.2f}", f"{gain:.2f}", f"{gain / ranks:.1%}"]
        rows.append([f"{ranks:,}", *figures, f"{whole / ranks:.1%}", "measured"])
    for ranks in (1024, PAPER_NODES):
        gain = modelled[ranks]
        rows.append([f"{ranks:,}", "", f"{gain:,.0f}", "", f"{gain / ranks:.1%}", "model"])
    header = ["MPI ranks", "seconds", "speed-up", "efficiency", "with start-up", "source"]
    return (
        f"Measured: {base['slices_run']:,} slices, on {counted(base['threads'], 'thread')} a rank. "
        f"Model: all {base['slices']:,} slices.\n\n{markdown(header, rows)}"
    )


def draw(runs, modelled, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    gains, shares = figure.subplots(1, 2)
    measured = {run["ranks"]: speedup(run, runs[0]) for run in runs}
    gains.loglog([1, PAPER_NODES], [1, PAPER_NODES], color="0.75", label="ideal")
    for curve, style, label in [
        (modelled, "--", "model, not measured"),
        (measured, "o", "measured"),
    ]:
        gains.loglog(list(curve), list(curve.values()), style, label=label)
        shares.semilogx(list(curve), [100 * gain / ranks for ranks, gain in curve.items()], style)
    gains.set(xlabel="MPI ranks", ylabel="speed-up")
    shares.set(xlabel="MPI ranks", ylabel="parallel efficiency (%)", ylim=(0, 110))
    gains.legend()
    figure.suptitle(f"Strong scaling, and a model of it up to {PAPER_NODES:,} ranks")
    figure.savefig(path, dpi=120)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--runs", type=Path, nargs="+", help="outputs of 'matnc run --json'")
    parser.add_argument("--plot", type=Path, default="scaling.png")
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the script")
    parser.add_argument(
        "--write", action="store_true", help="put the results in docs/performance.md"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.runs:
            runs = [json.loads(path.read_text()) for path in args.runs]
        else:
            runs = sweep(Path(folder), args.ranks, args.threads, args.quick)
        runs.sort(key=lambda run: run["ranks"])
        modelled = model(runs[0])
        print(table(runs, modelled))
        draw(runs, modelled, args.plot)
        if not args.runs:
            text = (
                f"{runs[-1]['ranks']} MPI ranks run a deep circuit's slices "
                f"{speedup(runs[-1], runs[0]):.2f} times as fast as one, on {hardware()}. "
                + checkpoint_line(Path(folder), args.quick)
            )
            publish(text, "scaling", args.write)
