"""`--dtype complex32` along the whole road."""

import numpy as np
import pytest

import matnc_hpc
from tests.engine.cases import distance
from tests.oracle import state_vector


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    """21 qubits, with a plan of four slices whose largest tensors are packed."""
    circuit = matnc_hpc.generate("3x7", 16)
    bits = np.random.default_rng(0).integers(0, 2, (20_000, 21), np.uint8)
    plan = matnc_hpc.make_plan(circuit, len(bits), max_width=19, plan_trials=8, objective="macs")
    return circuit, bits, plan, state_vector(circuit)[bits @ (1 << np.arange(21))[::-1]]


@pytest.mark.slow
def test_it_gives_three_digits_and_the_result_says_so(wide, tmp_path):
    circuit, bits, plan, want = wide
    matnc_hpc.run(circuit, bits, tmp_path / "half.h5", plan=plan, dtype="complex32")
    result = matnc_hpc.load_result(tmp_path / "half.h5")
    assert result.dtype == "complex32"
    assert 2e-5 < distance(result.amplitudes, want) < 1e-3


@pytest.mark.slow
def test_a_merged_result_has_the_coarsest_precision_of_its_parts(wide, tmp_path):
    circuit, bits, plan, want = wide
    parts = {"complex64": range(1), "complex32": range(1, plan.slices)}
    for dtype, slices in parts.items():
        matnc_hpc.run(
            circuit, bits, tmp_path / f"{dtype}.h5", plan=plan, dtype=dtype, slices=slices
        )
    merged = matnc_hpc.merge([tmp_path / f"{dtype}.h5" for dtype in parts], tmp_path / "all.h5")
    assert merged.dtype == "complex32" and distance(merged.amplitudes, want) < 1e-3


@pytest.mark.slow
def test_the_planner_uses_the_memory_that_it_frees(matnc, tmp_path):
    circuit = tmp_path / "deep.qsim"
    matnc("generate", "--device", "6x6", "--cycles", 16, "-o", circuit)
    line = (
        "plan",
        circuit,
        "--amplitudes",
        1,
        "--memory",
        "3GiB",
        "--threads",
        2,
        "--plan-trials",
        16,
    )
    half, single = (
        matnc(*line, "--objective", "macs", "--dtype", dtype, "-o", tmp_path / dtype).json
        for dtype in ("complex32", "complex64")
    )
    assert half["width"] > single["width"] and half["memory_bytes"] <= 3 << 30
