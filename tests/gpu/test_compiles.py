"""The kernels as a real card would get them. Compiling needs none."""

import json
import os
import subprocess
import sys

import pytest

from tests.cluster.processes import ROOT

pytestmark = pytest.mark.gpu
SHARED_BYTES = {80: 163 << 10, 86: 99 << 10, 90: 227 << 10}  # from NVIDIA's tuning guides


def check(capability, dtype, *job):
    line = [
        sys.executable,
        "-m",
        "tests.gpu.compiling",
        capability,
        SHARED_BYTES[capability],
        dtype,
    ]
    environment = os.environ | {"TRITON_INTERPRET": "0"}
    done = subprocess.run(map(str, [*line, *job]), cwd=ROOT, env=environment, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    kernels = json.loads(done.stdout)
    for kernel in kernels:
        assert not kernel["spilled"] and kernel["shared"] <= SHARED_BYTES[capability], kernel
        assert kernel["cores"] or kernel["kernel"] != "matrices", kernel
    products = [kernel for kernel in kernels if kernel["kernel"] == "multiply"]
    assert products
    for kernel in products:
        sizes, result = kernel["constants"], kernel["types"][2]
        on_hopper = capability == 90 and dtype != "complex128" and sizes["BM"] >= 64
        assert kernel["cores"] == ("wgmma" if on_hopper else "mma"), kernel
        if sizes["N"] >= 32 and sizes["K"] >= 32 and sizes["BM"] >= 64:
            assert kernel["wide_loads"], kernel
            assert kernel["wide_stores"] or sizes["LM"] * sizes["LN"] * int(result[3:]) < 128, (
                kernel
            )
    return {kernel["kernel"] for kernel in kernels}


@pytest.mark.parametrize("dtype", ["complex32", "complex64", "complex128", "real-complex64"])
@pytest.mark.parametrize("capability", [80, 90])
def test_every_tile_fits_its_card(capability, dtype):
    others = {"stream", "make_blocks", "add_rows", "add_root", "dots", "matrices"}
    assert others <= check(capability, dtype)


def test_a_card_with_less_shared_memory_gets_smaller_tiles():
    check(86, "complex32")


@pytest.mark.parametrize("capability", [80, 90])
def test_the_kernels_of_sycamore(capability):
    plan = ROOT / "bench" / "plans" / "sycamore20_gpu_team8.json"
    assert {"scale_products", "scale_sums"} <= check(capability, "complex32", plan, 100_000)
