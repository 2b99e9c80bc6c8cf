"""The engine's tests again, with Numba held to narrower vectors than this CPU may have."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from matnc_kernels import cpu

CHECK = """
import sys, pytest
from matnc_kernels.cpu import vectors
assert vectors().nbytes == int(sys.argv[1])
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", "tests/engine", "-k", sys.argv[2]]))
"""
TARGETS = {
    32: ("haswell", "+avx,+avx2,+fma,+bmi", "(long_stems and 64) or random_networks"),
    16: ("generic", "", "random_networks"),  # as wide as NEON
}


@pytest.mark.parametrize("nbytes", TARGETS)
def test_narrower_vectors(nbytes):
    if cpu.vectors().nbytes <= nbytes:
        pytest.skip("this CPU's own vectors are no wider")
    name, features, tests = TARGETS[nbytes]
    done = subprocess.run(
        [sys.executable, "-c", CHECK, str(nbytes), tests],
        cwd=Path(__file__).resolve().parents[2],
        env=os.environ | {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
