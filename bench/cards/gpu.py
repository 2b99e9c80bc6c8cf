"""Checks and times the GPU's engine in one go. It stops within 8 minutes.

    python bench gpu [PART ...] [--minutes M] [--yardstick FOLDER] [--small] [--write]

A row is printed as soon as it is known. A part that fails is reported, and the others go on.
--small takes tiny stand-ins, to try this benchmark itself with TRITON_INTERPRET=1.
"""

import argparse
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

from harness import DATA, hardware, markdown, publish

from cards.parts import Parts, full_jobs, small_jobs

PARTS = "amplitudes", "sycamore", "n30", "n40", "quantinuum", "cores"
FURTHER_PARTS = "member", "teams", "n56", "n56_all"  # only where they are named
HEADER = "workload", "found", "wanted"


class OutOfTime(Exception):
    pass


def stop(*_):
    raise OutOfTime("the time is up; name this part, or give more --minutes")


def card():
    import torch

    name = (
        "Triton's interpreter"
        if os.environ.get("TRITON_INTERPRET")
        else torch.cuda.get_device_name()
    )
    return f"{name} and {hardware()}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS + FURTHER_PARTS))
    parser.add_argument("--minutes", type=float, default=7.8)
    parser.add_argument("--yardstick", type=Path, default=DATA.parent / "gpu")
    parser.add_argument("--small", action="store_true")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.parts) - {*PARTS, *FURTHER_PARTS}:
        parser.error(f"no part is called {unknown.pop()}")
    if args.write and (args.small or os.environ.get("TRITON_INTERPRET")):
        parser.error("only a card's figures belong in the docs")
    rows, failed, end = [], False, time.monotonic() + 60 * args.minutes
    signal.signal(signal.SIGALRM, stop)
    with tempfile.TemporaryDirectory() as folder:
        jobs = (small_jobs if args.small else full_jobs)(Path(folder))
        parts = Parts(jobs, Path(folder), args.yardstick)
        for name in args.parts or PARTS:
            try:
                signal.setitimer(signal.ITIMER_REAL, max(1e-3, end - time.monotonic()))
                for row in getattr(parts, name)():
                    rows.append(row)
                    print(*row, sep=" | ", flush=True)
            except (Exception, SystemExit) as error:
                print(f"{name} failed: {str(error).strip()[-1500:]}", flush=True)
                failed = True
            signal.setitimer(signal.ITIMER_REAL, 0)
    print()
    publish(f"{markdown(HEADER, rows)}\n\nOn {card()}.", "gpu", args.write and not failed)
    sys.exit(int(failed))
