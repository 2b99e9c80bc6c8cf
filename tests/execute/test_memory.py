"""The real peak of a command against --memory, and against what a refusal says that it needs."""

import json
import re
import shutil
import sys

import numpy as np
import pytest

import matnc_hpc
from matnc_hpc.units import parse_bytes
from matnc_kernels.cache import KERNELS, cache_folder

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

# The kernel's own count, in a process that does nothing else.
MEASURED = """
import sys
from matnc_hpc.cli.main import main
if sys.argv[1] == "estimate":
    import matnc_hpc.execute.estimate
    matnc_hpc.execute.estimate.LONGEST_TIMING = 3.0
status = main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""
QUBITS = 53


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("memory")
    circuit = matnc_hpc.generate("sycamore53", 3, output=folder / "wide.qsim")
    small = matnc_hpc.generate("3x4", 8, output=folder / "small.qsim")
    matnc_hpc.amplitudes(small, [0], plan_trials=1)  # so that no command has to compile
    matnc_hpc.save_plan(matnc_hpc.make_plan(circuit, 3_000_000, plan_trials=2), folder / "p.json")
    digits = np.random.default_rng(0).integers(48, 50, (3_000_000, QUBITS), np.uint8)

    def lines(rows, before, after):
        edges = [np.tile(np.frombuffer(text, np.uint8), (len(rows), 1)) for text in (before, after)]
        return np.hstack([edges[0], rows, edges[1]]).tobytes()

    (folder / "3M.txt").write_bytes(lines(digits, b"", b"\n"))
    (folder / "3M.json").write_bytes(b"[" + lines(digits, b'"', b'",')[:-1] + b"]")
    (folder / "counts.json").write_bytes(b"{" + lines(digits[:300_000], b'"', b'":2,')[:-1] + b"}")
    listed = np.full((500_000, 2 * QUBITS - 1), ord(","), np.uint8)
    listed[:, ::2] = digits[:500_000]
    (folder / "lists.json").write_bytes(b"[" + lines(listed, b"[", b"],")[:-1] + b"]")
    yield folder
    for path in folder.iterdir():
        path.unlink()


@pytest.fixture
def measure(host, folder):
    def run(line, memory, status):
        words = [*line.split(), "--memory", str(memory), "--threads", 2, "--json"]
        done = host.run(sys.executable, "-c", MEASURED, *words, cwd=folder, status=status)
        *answer, peak = done.stdout.splitlines()
        return int(peak) << 10, json.loads(answer[0]) if answer else done.stderr

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "run wide.qsim 3M.txt --plan p.json -o out.h5 --force",
        "run wide.qsim 3M.json --plan p.json -o out.h5 --force",
        "run wide.qsim lists.json --plan p.json -o out.txt --force",
        "run small.qsim --amplitudes 3e6 -o out.h5 --force",
        "estimate wide.qsim 3M.txt --plan p.json",
        "estimate wide.qsim counts.json --plan p.json",
        "sample small.qsim --shots 1e7 -o shots.txt",
        "sample wide.qsim --shots 2000 -o shots.txt",
    ],
)
def test_what_a_refusal_asks_for_is_enough_and_not_much_more(measure, line):
    peak, message = measure(line, 160 << 20, status=2)
    assert peak <= 160 << 20
    needed = parse_bytes(re.search(r"needs? ([\d.]+ \w+)", message)[1])
    memory = int(1.03 * needed)  # the message rounds, and a plan needs some room of its own
    peak, _ = measure(line, memory, status=0)
    assert needed / 1.3 <= peak <= memory


@pytest.mark.slow
def test_a_search_finds_a_plan_for_the_memory_that_a_saved_one_runs_in(measure):
    line = "run wide.qsim --amplitudes 3e6 -o out.h5 --force --plan-trials 2"
    peak, answer = measure(line, 1 << 30, status=0)
    assert answer["memory_bytes"] / 1.3 <= peak <= answer["memory_bytes"] <= 1 << 30


@pytest.mark.slow
@pytest.mark.parametrize("more", ["few.txt --params p.csv -o o.csv", "many.txt --param a=1"])
def test_expect_keeps_to_the_memory_with_many_points_or_many_terms(measure, folder, more):
    (folder / "rx.qasm").write_text("OPENQASM 3; input float a; qubit[12] q; rx(a) q;")
    terms = [f"Z{n % 4} Y{4 + n % 5} Z{9 + n % 3}\n" for n in range(100_000)]
    (folder / "few.txt").write_text("".join(terms[:1000]))
    (folder / "many.txt").write_text("".join(terms))
    (folder / "p.csv").write_text("\n".join(["a", *map(str, np.linspace(1, 0, 3000))]))
    matnc_hpc.expectation(folder / "rx.qasm", "Z0", parameters=[1])  # compiles
    peak, answer = measure(f"expect rx.qasm {more}", "230MiB", status=0)
    assert peak <= 230 << 20
    assert answer["terms"][-1]["values"][0] == pytest.approx(-np.sin(1) * np.cos(1) ** 2, abs=1e-5)


@pytest.mark.parametrize("line", ["run -o out.h5 --force", "run -o out.h5 --force --plan p.json"])
def test_too_many_random_bitstrings_are_refused_before_they_are_drawn(measure, line):
    peak, message = measure(f"{line} wide.qsim --amplitudes 3e8", "2GiB", status=2)
    assert peak < 200 << 20 and "--memory" in message


def test_the_planner_is_not_compiled_where_that_would_pass_the_memory(host, folder, tmp_path):
    kernels = cache_folder(KERNELS)
    shutil.copytree(kernels, tmp_path / kernels.name)
    line = "run small.qsim --amplitudes 9 -o out.h5 --force --plan-trials 2 --memory 200MiB"
    fresh = host.with_variables(MATNC_CACHE=tmp_path)
    done = fresh.run(sys.executable, "-c", MEASURED, *line.split(), cwd=folder)
    assert int(done.stdout) << 10 <= 200 << 20 and "no room to compile" in done.stderr
