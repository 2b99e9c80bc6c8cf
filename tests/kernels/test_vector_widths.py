"""The engine's tests again, with the kernels of other CPUs that this one can run."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from matnc_kernels import host

CHECK = """
import sys, pytest
from matnc_kernels.host import vectors
assert vectors().nbytes == int(sys.argv[1])
chosen = f"({sys.argv[2]}) and not gpu"
files = "tests/engine", "tests/gradients/test_reverse.py"
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", *files, "-k", chosen]))
"""
AVX2, AVX512 = "+avx,+avx2,+fma,+bmi", "+avx512f,+avx512dq,+avx512bw,+avx512vl"
STEMS = "(long_stems and 64) or random_networks"
TARGETS = {
    "generic": (16, "", "random_networks"),  # as wide as NEON
    "haswell": (32, AVX2, STEMS),
    "znver1": (32, f"{AVX2},-sse4a", STEMS),  # Gauss's product in 16 registers
    "znver2": (64, f"{AVX2},{AVX512},-sse4a", STEMS),  # and in all of Zen 4's blocks
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TARGETS)
def test_kernels_of_another_cpu(name):
    nbytes, features, tests = TARGETS[name]
    own = (host.vectors().nbytes, host.has_spare_adders())
    if own[0] < nbytes or own == (nbytes, name.startswith("znver")):
        pytest.skip("this CPU's vectors are narrower, or these are its own kernels")
    done = subprocess.run(
        [sys.executable, "-c", CHECK, str(nbytes), tests],
        cwd=Path(__file__).resolve().parents[2],
        env=os.environ | {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
