"""Compiles kernels for a card that is not there, just as a runner would, and prints their needs.

    python -m tests.gpu.compiling CAPABILITY SHARED_BYTES DTYPE [PLAN.json K]

It needs a process of its own, in which Triton does not interpret.
"""

import json
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from unittest import mock

import numpy as np
import torch
import triton
from triton.backends.compiler import GPUTarget

from matnc_hpc.backends import build_program, gpu
from matnc_hpc.backends.gpu import ops, tiles
from matnc_hpc.backends.gpu.arena import _REALS
from matnc_hpc.backends.gpu.device import Device
from matnc_hpc.backends.gpu.launch import Launcher
from matnc_hpc.backends.gpu.reverse import runner
from matnc_hpc.backends.reverse import ReverseProgram, build_reverse
from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.plan import Plan, load_plan


class NoArena:
    """Triton asks only for a pointer's type and alignment."""

    flag = lists = torch.zeros(4, dtype=torch.int32)
    offsets = torch.zeros(4, dtype=torch.int64)

    def reals(self, buffer):
        return torch.zeros(8, dtype=_REALS[buffer.real_bytes])

    def scales(self, buffer):
        return torch.zeros(8)


def one_step(m, n, k, low):
    """A plan of one product, whose result has these of its new and own indices lowest."""
    own, new, summed = np.split(np.arange(m + n + k), [m, m + n])
    first = [own[:1], new, own[1:]] if low == "mixed" else [own, new] if low == "m" else [new, own]
    opened = tuple(np.concatenate(first)[::-1].tolist())
    inputs = tuple(tuple(np.concatenate([some, summed]).tolist()) for some in (own, new))
    return Plan(inputs, opened, opened, ((0, 1),))


def tiled_for(result_bytes, product, machine, _):
    return tiles.tiled(product, machine, result_bytes)


def programs(machine):
    """Every tile at its full size with long and short runs; padded ones; each way to stream."""
    size, part = machine.real_bytes(True), machine.parts - 1
    shapes = [(12, n - part, k - part) for _, n, k, *_ in tiles.KEEPING[size]]
    shapes += [(12, n - part, 9) for n in {n for _, n, *_ in tiles.LOOPING[size]}]
    plans = [one_step(*shape, low) for shape in shapes for low in ("m", "n", "mixed")]
    plans += [one_step(*shape, "m") for shape in [(14, 2, 3), (4, 4, 9), (5, 4, 5)]]
    plans += [one_step(m, 0, k, "m") for m in (1, 5, 12) for k in (0, 2, 5, 8)]
    chain = ((0, 1, 2, *range(4, 15)), (0, 1, 3), tuple(range(4, 15)))
    plans.append(Plan(chain, (2, 3), (), ((0, 1), (3, 2)), (0, 1, 4), team=(0, 1, 4)))
    for plan in plans:
        for result_bytes in {size, machine.real_bytes(False)}:  # only a root is never packed
            rows = random_bitstrings(20, len(plan.outputs), 0)
            with mock.patch.object(ops, "tiled", partial(tiled_for, result_bytes)):
                program = build_program(plan, rows, replace(machine, least_tiled_macs=1))
            program.schedule.root.real_bytes = result_bytes
            yield program


def passes_back(machine):
    """Each tile of both kernels."""
    shapes = [(m, n, 5) for m in (4, 5) for n in (4, 5)] + [(3, 0, 2), (3, 0, 5), (1, 0, 8)]
    for shape in shapes:
        plan = one_step(*shape, "m")
        rows, eager = (
            random_bitstrings(1, len(plan.outputs), 0),
            replace(machine, least_tiled_macs=1),
        )
        yield build_reverse(plan, rows, {0, 1}, eager)


def needs_of(kernel):
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(kernel.asm["cubin"]), file.flush()
        line = [triton.knobs.nvidia.cuobjdump.path, "--dump-resource-usage", file.name]
        usage = subprocess.run(line, capture_output=True, text=True, check=True).stdout
    ptx, names = kernel.asm["ptx"], kernel.src.fn.arg_names
    return {
        "kernel": kernel.name,
        "constants": {names[at]: value for (at,), value in kernel.src.constants.items()},
        "types": [kernel.src.signature[name] for name in names[:3]],
        "warps": kernel.metadata.num_warps,
        "shared": kernel.metadata.shared,
        "registers": int(re.search(r"REG:(\d+)", usage)[1]),
        "spilled": int(re.search(r"STACK:(\d+)", usage)[1]),
        "cores": "wgmma" if "wgmma" in ptx else "mma" if "mma.sync" in ptx else None,
        "wide_stores": bool(re.search(r"st\.global\S*\.(v4\.b32|v2\.b64)", ptx)),
        "wide_loads": bool(re.search(r"ld\.global\S*\.(v4\.b32|v2\.b64)|cp\.async.*0x10", ptx)),
    }


def kernels_of(program):
    if isinstance(program, ReverseProgram):
        with mock.patch.object(runner, "device_of", lambda _: Device()):
            return runner.CardRunner(program).compile()
    steps = [step for walk in program.hoisted_walks + program.slice_walks for step in walk]
    return Launcher(program, NoArena()).compile(steps)


def compiled(capability, programs):
    driver = SimpleNamespace(
        get_current_device=lambda: 0,
        get_current_stream=lambda device: 0,
        get_current_target=lambda: GPUTarget("cuda", capability, 32),
    )
    triton.runtime.driver.set_active(driver)
    kernels = {}
    for program in programs:
        for made in kernels_of(program):
            kernel = made.result() if hasattr(made, "result") else made
            kernels[kernel.hash] = kernel
    return list(map(needs_of, kernels.values()))


if __name__ == "__main__":
    capability, (dtype, *job) = int(sys.argv[1]), sys.argv[3:]
    card = gpu.Card(80 << 30, int(sys.argv[2]))
    machine = gpu.Machine.on(card, 2, dtype.removeprefix("real-"), dtype.startswith("real-"))
    if job:
        plan = load_plan(job[0])
        rows = random_bitstrings(int(job[1]), len(plan.outputs), 0)
        print(json.dumps(compiled(capability, [build_program(plan, rows, machine, 1 << 40)])))
    else:
        print(json.dumps(compiled(capability, [*programs(machine), *passes_back(machine)])))
