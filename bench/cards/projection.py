"""What the kept plans for H100s would take. Nothing is timed, so it needs no card.

    python bench projection [--search NAME ...] [--roofline FILE] [--write]

--search first makes those plans anew, in 200 s each, and keeps the faster of old and new.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import DATA, ROOT, markdown, matnc, publish
from planner.book import PAPER_K, short, sycamore

from matnc_hpc.backends import forecast, gpu
from matnc_hpc.plan import in_all_slices, load_plan

KEPT = ROOT / "bench" / "plans"
LINK_BYTES = 400e9  # in a second, each way
MEMORY = 80 << 30
ZUCHONGZHI = DATA / "zuchongzhi" / "circuit_n56_m20.qsim"
PLANS = {
    "sycamore20_gpu_complex64": ("Sycamore", sycamore(20), "complex64", 1),
    "sycamore20_gpu": ("Sycamore", sycamore(20), "complex32", 1),
    "sycamore20_gpu_team8": ("Sycamore", sycamore(20), "complex32", 8),
    "sycamore20_gpu_team64": ("Sycamore", sycamore(20), "complex32", 64),
    "zuchongzhi56_gpu_team64": ("Zuchongzhi 2.0", ZUCHONGZHI, "complex32", 64),
}


def modelled(path, dtype):
    """GPU-hours of arithmetic and of sending, and the bytes on a card."""
    plan, machine = load_plan(path), gpu.Machine.on(gpu.Card(MEMORY), dtype=dtype)
    guess = forecast(plan, PAPER_K, machine, 1 << 40)
    sending = guess.slice_sent * machine.entry_bytes / LINK_BYTES
    hours = [in_all_slices(plan, each) / 3600 for each in (guess.slice_seconds, sending)]
    return *hours, guess.gpu_bytes


def search(name):
    _, circuit, dtype, team = PLANS[name]
    with tempfile.TemporaryDirectory() as folder:
        new, old = Path(folder, "plan.json"), KEPT / f"{name}.json"
        card = "--backend", "gpu", "--gpu-memory", MEMORY, "--dtype", dtype, "--team", team
        matnc("plan", circuit, "--amplitudes", PAPER_K, *card, "--plan-time", 200, "-o", new)
        if not old.exists() or sum(modelled(new, dtype)[:2]) < sum(modelled(old, dtype)[:2]):
            old.write_bytes(new.read_bytes())


def row(name, roofline):
    (title, _, dtype, team), path = PLANS[name], KEPT / f"{name}.json"
    working, sending, nbytes = modelled(path, dtype)
    least = ""
    if dtype == "complex32":
        text = subprocess.check_output([sys.executable, roofline, path, str(PAPER_K)], text=True)
        least = f"{float(re.search(r'[(](.*) hours', text)[1]):,.0f}"
    macs, hours = short(load_plan(path).macs(PAPER_K)), f"{working + sending:,.0f}"
    share = f"{sending / (working + sending):.0%}"
    return title, dtype, team, macs, f"{nbytes / 2**30:.0f}", least, hours, share


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--search", nargs="+", choices=PLANS, default=())
    parser.add_argument("--roofline", type=Path, default=DATA.parent / "gpu" / "roofline.py")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    for name in args.search:
        search(name)
    header = "circuit", "dtype", "team", "MACs", "GiB a card", "GPU-hours by the roofline"
    header += "by the forecast", "of that, sending"
    table = markdown(header, [row(name, args.roofline) for name in PLANS])
    publish(table, "paper-gpu", args.write, "paper.md")
