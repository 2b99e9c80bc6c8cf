"""Cards that cannot be used or that fail, with stand-ins for CUDA; and sharing a card's memory."""

import contextlib
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from matnc_hpc import load_result
from matnc_hpc.backends import build_program, gpu
from matnc_hpc.backends.engine import Engine
from matnc_hpc.backends.gpu.cards import open_card
from matnc_hpc.backends.gpu.machine import DRIVER_BYTES
from matnc_hpc.cluster import Communicator
from tests.cluster.jobs import amplitudes_in, assert_close, make_job
from tests.engine import cases

pytestmark = pytest.mark.gpu


@pytest.fixture
def cuda(monkeypatch):
    """Four cards with 80 GiB free, as torch and Triton would describe them."""
    import torch
    import triton

    from matnc_hpc.backends.gpu.device import device_of

    state = SimpleNamespace(count=4, major=9, free=80 << 30, build_error=None)

    def limits(number):
        if state.build_error:
            raise state.build_error
        return {"max_shared_mem": 232448}

    def described(number):
        return SimpleNamespace(name="Card X", major=state.major, minor=0, uuid=f"card {number}")

    for name, value in {
        "is_available": lambda: state.count > 0,
        "device_count": lambda: state.count,
        "device": lambda number: contextlib.nullcontext(),
        "get_device_properties": described,
        "mem_get_info": lambda number: (state.free, 80 << 30),
    }.items():
        monkeypatch.setattr(torch.cuda, name, value)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setenv("TRITON_INTERPRET", "0")
    driver = SimpleNamespace(utils=SimpleNamespace(get_device_properties=limits))
    monkeypatch.setattr(triton.runtime, "driver", SimpleNamespace(active=driver))
    device_of.cache_clear()
    yield state
    device_of.cache_clear()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"count": 0}, "no NVIDIA driver"),
        ({"major": 7}, "the Card X has compute capability 7.0"),
        ({"free": 1 << 29}, "card 0 is full, with 512 MiB of 80"),
        ({"build_error": RuntimeError("Failed to find C compiler")}, "install gcc"),
        ({"build_error": subprocess.CalledProcessError(1, "gcc")}, "Python's headers"),
    ],
)
def test_one_line_says_why_a_card_cannot_be_used(cuda, fault, words, job, out, matnc):
    vars(cuda).update(fault)
    said = matnc("run", *job.inputs, "-o", out, "--backend", "gpu", status=2).stderr
    assert words in said and said.count("\n") == 1 and not out.exists()


@pytest.mark.parametrize(("ranks", "cards", "sharers"), [(4, 4, 1), (8, 4, 2), (3, 1, 3)])
def test_ranks_take_cards_in_turn_and_share_their_memory(cuda, ranks, cards, sharers):
    cuda.count = cards

    class LastOnItsNode(Communicator):
        rank = 100 + ranks - 1

        def on_this_node(self, value):
            is_rank = isinstance(value, int)
            return [100 + n if is_rank else f"card {n % cards}" for n in range(ranks)]

    card = open_card(LastOnItsNode(), None)
    assert (card.number, card.memory) == ((ranks - 1) % cards, (80 << 30) // sharers)
    assert open_card(LastOnItsNode(), 2 << 30).memory == 2 << 30


@pytest.mark.parametrize("kind", ["failed", "is full"])
def test_a_card_that_fails_in_mid_run_leaves_a_checkpoint_for_the_cpu(
    kind, tmp_path, out, matnc, monkeypatch
):
    import torch

    from matnc_hpc.backends.gpu import device, runner

    job, calls, add = make_job(tmp_path / "job", 2, 5, 4, 4), [], runner.Runner.add_slices

    def failing(self, *arguments):
        calls.append(1)
        if len(calls) < 3:
            return add(self, *arguments)
        monkeypatch.setattr(torch.cuda, "device", lambda number: contextlib.nullcontext())
        with device.Cuda(0).selected():
            if kind == "failed":
                raise RuntimeError("CUDA error: uncorrectable ECC error\nand many more lines")
            raise torch.OutOfMemoryError("CUDA out of memory")

    monkeypatch.setattr(runner.Runner, "add_slices", failing)
    line = "run", *job.planned, "-o", out, "--checkpoint-every", 0
    said = matnc(*line, "--backend", "gpu", status=1).stderr
    assert said.splitlines()[-1].startswith(f"matnc: error: GPU 0 {kind}")
    assert load_result(out).partial
    assert matnc(*line).json["slices_run"] == 2
    assert_close(amplitudes_in(out), job.amplitudes)


def test_idle_programs_give_way_and_come_back():
    from matnc_hpc.backends.gpu.device import device_of
    from matnc_hpc.backends.gpu.lease import leased_bytes

    rng = np.random.default_rng(0)
    network, path = cases.long_stem(rng, 4, 6, 3)
    plan, bits = cases.plan_for(rng, network, path, 1), cases.random_bits(rng, "all", 3)
    card = cases.card()
    needed = build_program(plan, cases.packed(bits), gpu.Machine.on(card)).arena_bytes
    machine = gpu.Machine.on(card._replace(memory=DRIVER_BYTES + 5 * needed // 2))
    program = build_program(plan, cases.packed(bits), machine)
    with contextlib.ExitStack() as stack:
        engines = [stack.enter_context(Engine(program, network)) for _ in range(3)]
        for engine in engines * 2:
            got = engine.contract(range(2))
            assert cases.distance(got, cases.einsum_along(network, path, bits)) < 1e-5
            assert leased_bytes(device_of(card.number)) == 2 * needed
    assert leased_bytes(device_of(card.number)) == 0


def test_the_command_itself_says_no_more_than_that_line(job, out, host):
    line = "matnc", "run", *job.inputs, "-o", out, "--backend", "gpu"
    hidden = host.with_variables(TRITON_INTERPRET=0, CUDA_VISIBLE_DEVICES="")
    (said,) = hidden.run(*line, status=2).stderr.splitlines()
    assert said.startswith("matnc: error: the GPU cannot be used")
