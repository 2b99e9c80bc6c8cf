"""What the benchmarks share: the public data, the command, the limit, and tables."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from matnc_kernels import host

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("MATNC_DATA", ROOT.parent / "shared" / "data"))
PAPER_MACHINE_FLOPS = 107_520 * 14e12 * 203 * 3600  # its processors, their peak, its hours
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi"}
CORES = len(os.sched_getaffinity(0))
# This Python's mpiexec, if it has one, is that of the library which mpi4py loads.
SEARCH_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def matnc(*arguments, ranks=1, **variables):
    """Run the command. Its JSON gains `wall`, the seconds from its start to its exit."""
    launcher = ["mpiexec", "-n", ranks] if ranks > 1 else []
    line = [*map(str, [*launcher, sys.executable, "-m", "matnc_hpc", *arguments, "--json"])]
    environment = os.environ | {"PATH": SEARCH_PATH} | variables
    began = time.perf_counter()
    done = subprocess.run(line, capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout) | {"wall": time.perf_counter() - began}


def python(*arguments, **options):
    """What a script prints as JSON, with `wall`, the seconds from its start to its exit."""
    began = time.perf_counter()
    line = [sys.executable, *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, **options)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout) | {"wall": time.perf_counter() - began}


def cgemm_rate(threads=CORES, size=3072, repeats=3):
    """The best flop/s of OpenBLAS on large complex64 matrices."""
    matrix = np.random.default_rng(0).normal(size=(size, 2 * size)).astype("f4").view("c8")
    other, product, best = matrix.copy(), matrix.copy(), np.inf
    with threadpool_limits(threads):
        for _ in range(repeats):
            began = time.perf_counter()
            np.matmul(matrix, other, out=product)
            best = min(best, time.perf_counter() - began)
    return 8 * size**3 / best


def beside_cgemm(work):
    """What `work` returns, and the mean of cgemm's rates just before it and just after."""
    before = cgemm_rate()
    outcome = work()
    return outcome, (before + cgemm_rate()) / 2


def distance(got, want):
    return float(np.linalg.norm(got - want) / np.linalg.norm(want))


def hardware():
    """By LLVM's name for the CPU."""
    return f"{CORES} {host.target_features().split(',')[0]} cores"


def markdown(header, rows):
    lines = ["| " + " | ".join(map(str, line)) + " |" for line in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def span(shares, form="+.0%"):
    return f"{min(shares):{form}} to {max(shares):{form}}"


def write_section(name, text, page="performance.md"):
    """Replace what stands between <!-- name --> and <!-- /name --> in a page of the docs."""
    path = ROOT / "docs" / page
    before, _, rest = path.read_text().partition(f"<!-- {name} -->\n")
    _, end, after = rest.partition(f"<!-- /{name} -->")
    if not end:
        sys.exit(f"docs/{page} has no section marked {name}")
    path.write_text(f"{before}<!-- {name} -->\n{text}\n{end}{after}")


def publish(text, name, write, page="performance.md"):
    """Print a benchmark's outcome and, if asked, put it into its section of the docs."""
    print(text, flush=True)
    if write:
        write_section(name, text, page)
