"""Seeded random networks, plans and bitstrings, and a slow contraction to check them against."""

import os
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
from hypothesis import settings

from matnc_hpc.backends import gpu
from matnc_hpc.backends.cpu import Machine
from matnc_hpc.backends.gpu.cards import open_card
from matnc_hpc.bitstrings import Bitstrings
from matnc_hpc.cluster import Communicator
from matnc_hpc.network import Network
from matnc_hpc.plan import Plan
from matnc_kernels.cpu.records import kernels

BACKEND = "cpu"  # which the fixture `backend` sets
# Triton's interpreter takes milliseconds for each block of threads, so it gets less to do.
INTERPRETED = bool(os.environ.get("TRITON_INTERPRET"))
on_both = pytest.mark.usefixtures("backend")


def random_network(rng, tensors, bonds, outputs, opened=0):
    """Bonds join two tensors, or more as hyperedges. Outputs sit on one tensor or several."""
    inputs = [[] for _ in range(tensors)]
    for index in range(outputs + (bonds if tensors > 1 else 0)):
        holders = (1 if index < outputs else 2) + (rng.random() < 0.25) * rng.integers(1, 3)
        for tensor in rng.permutation(tensors)[:holders]:
            inputs[tensor].append(index)
    inputs = tuple(tuple(rng.permutation(indices).astype(int).tolist()) for indices in inputs)
    arrays = tuple(random_array(rng, len(indices)) for indices in inputs)
    qubits = tuple(rng.permutation(outputs).tolist())
    return Network(inputs, arrays, qubits, tuple(rng.permutation(outputs)[:opened].tolist()))


def random_array(rng, rank):
    values = rng.normal(size=(2**rank, 2)).view(complex)
    return values.reshape((2,) * rank) / 2 ** (rank / 4)


def random_plan(rng, network, sliced=0, chain=0.5):
    """`chain` is how often a step goes on from the one before."""
    alive = rng.permutation(len(network.inputs)).tolist()
    path = []
    while len(alive) > 1:
        first = alive.pop(-1 if rng.random() < chain else rng.integers(len(alive)))
        path.append((first, alive.pop(rng.integers(len(alive)))))
        alive.append(len(network.inputs) + len(path) - 1)
    return plan_for(rng, network, path, sliced)


def plan_for(rng, network, path, sliced=0):
    bonds = sorted({i for indices in network.inputs for i in indices} - set(network.outputs))
    chosen = tuple(rng.permutation(bonds)[:sliced].astype(int).tolist())
    return Plan(network.inputs, network.outputs, network.open, tuple(path), chosen)


def random_bits(rng, kind, qubits):
    if kind == "all":
        return (np.arange(2**qubits)[:, None] >> np.arange(qubits) & 1).astype(np.uint8)
    bits = rng.integers(0, 2, (1 if kind == "one" else rng.integers(2, 200), qubits), np.uint8)
    if kind == "repeated":
        bits = bits[rng.integers(0, min(3, len(bits)), 20)]
    if kind == "shared":
        same = rng.random(qubits) < 0.6
        bits[1:, same] = bits[0, same]
    return bits


def usual(threads, dtype="complex64", real=False):
    """A machine of the back end that is under test, as a user would have it."""
    if BACKEND == "gpu":
        return gpu.Machine.on(card(), threads, dtype, real)
    return Machine.detect(threads, dtype, real=real)


@cache
def card():
    return open_card(Communicator(), None)


def small_tiles(rng, threads, dtype="complex128", real=False):
    """Limits so low that small networks are tiled, batched and shared out as large ones are."""
    if BACKEND == "gpu":
        return replace(
            usual(threads, dtype, real),
            batch_bits=int(rng.integers(7, 14)),
            packed_bits=5,
            sum_bits=int(rng.integers(3, 8)),
            least_tiled_macs=int(rng.choice([1 << 8, 1 << 16])),
        )
    machine = Machine.detect(threads, dtype, real=real)
    return replace(
        machine,
        tile_bits=machine.lane_bits + int(rng.integers(1, 7)),
        packed_bits=machine.lane_bits + 1,
        bypass_bytes=1 << 11,
        slab_bytes=1 << 13,
        run_bits=int(rng.integers(0, 3)),
        spare_bytes=1 << int(rng.integers(10, 22)),
        serial_seconds=float(rng.choice([0, 0, 1e-6])),
    )


def packed(bits):
    return Bitstrings.from_bits(bits)


def einsum_rows(network, bits, fixed=None):
    """Each row's amplitudes by `np.einsum`, with the indices in `fixed` set as well."""
    operands = []
    for indices, array in zip(network.inputs, network.arrays, strict=True):
        operands += [array[tuple((fixed or {}).get(i, slice(None)) for i in indices)]]
        operands += [[i for i in indices if i not in (fixed or {})]]
    closed = [index for index in network.outputs if index not in network.open]
    whole = np.einsum(*operands, [*closed, *network.open], optimize=("greedy", 1 << 26))
    columns = [network.outputs.index(index) for index in closed]
    rows = whole.reshape(2 ** len(closed), -1)[
        bits[:, columns] @ (1 << np.arange(len(closed)))[::-1]
    ]
    return rows if network.open else rows[:, 0]


def long_stem(rng, steps, rank, outputs, heavy=4):
    """A network and path shaped as good plans are: one large tensor meets many smaller ones."""
    numbers = iter(range(outputs, 10**6))
    alive = [next(numbers) for _ in range(rank)]
    inputs = [list(alive)]
    for _ in range(steps):
        alive = rng.permutation(alive).astype(int).tolist()
        summed, batch = rng.integers(0, heavy + 1), rng.integers(0, 3) * (rng.random() < 0.3)
        room = rank + 1 - len(alive[summed:])
        new = [next(numbers) for _ in range(min(room, max(0, summed + rng.integers(-2, 3))))]
        inputs.append(alive[: summed + batch] + new)
        alive = alive[summed:] + new
    inputs.append(alive)
    for index in range(outputs):
        for tensor in rng.permutation(steps + 1)[: 1 + (rng.random() < 0.2)]:
            inputs[tensor + 1].append(index)
    arrays = tuple(random_array(rng, len(indices)) for indices in inputs)
    path = [(len(inputs) + i - 1 if i else 0, i + 1) for i in range(len(inputs) - 1)]
    return Network(tuple(map(tuple, inputs)), arrays, tuple(range(outputs))), path


def einsum_along(network, path, bits):
    """Each row's amplitude by an `np.einsum` for each step, which allows more indices."""
    tensors = [
        (list(indices), a) for indices, a in zip(network.inputs, network.arrays, strict=True)
    ]
    for left, right in path:
        (a, x), (b, y) = tensors[left], tensors[right]
        tensors[left] = tensors[right] = ([], None)
        needed = {*network.outputs, *(i for indices, _ in tensors for i in indices)}
        label = {index: n for n, index in enumerate(dict.fromkeys(a + b))}
        kept = [index for index in label if index in needed]
        labels = ([label[i] for i in indices] for indices in (a, b, kept))
        tensors.append(
            (kept, np.einsum(x, next(labels), y, next(labels), next(labels), optimize=True))
        )
    indices, whole = tensors[-1]
    return whole[tuple(bits[:, network.outputs.index(index)] for index in indices)] * np.ones(
        len(bits)
    )


def distance(got, want):
    return np.linalg.norm(got - want) / np.linalg.norm(want)


def wide_trunk(rng, rank, steps):
    """A product state, 4 x 4 matrices on random pairs of its indices, and a closing product."""
    alive = list(range(1, rank + 1))
    inputs = [(0, *alive[: rank // 2]), tuple(alive[rank // 2 :])]
    for step in range(steps):
        alive = rng.permutation(alive).tolist()
        new = [rank + 2 * step + 1, rank + 2 * step + 2]
        inputs.append((*alive[:2], *new))
        alive = alive[2:] + new
    inputs += [tuple(alive[: rank // 2]), tuple(alive[rank // 2 :])]
    network = Network(tuple(inputs), tuple(random_array(rng, len(i)) for i in inputs), (0,))
    path = [(len(inputs) + i - 1 if i else 0, i + 1) for i in range(len(inputs) - 1)]
    return network, plan_for(rng, network, path)


def sliced(network, plan, number):
    """The network of one slice: each sliced index is zero where it has the other value."""
    arrays = [array.copy() for array in network.arrays]
    for indices, array in zip(network.inputs, arrays, strict=True):
        for bit, index in enumerate(plan.sliced):
            if index in indices:
                np.moveaxis(array, indices.index(index), 0)[1 - (number >> bit & 1)] = 0
    return replace(network, arrays=tuple(arrays))


def two_tables(rng, alone, new, batch, summed=8):
    """Two stems with 5 output indices each, then their product and whatever closes it."""
    numbers = iter(range(12, 10**6))
    alone, new, batch, summed = ([*islice(numbers, n)] for n in (alone, new, batch, summed))
    inputs, spare = [], next(numbers)
    for first, own in (0, [*alone, spare]), (5, new):
        inner = [*islice(numbers, 2)]
        last = rng.permutation(own + batch + summed).astype(int).tolist()
        inputs += [(first, first + 1, *inner, *last[2:])]
        inputs += [(*range(first + 2, first + 5), *inner, *last[:2])]
    inputs += [(10, spare), (11, *alone, *new, *batch)]
    arrays = tuple(random_array(rng, len(indices)) for indices in inputs)
    path = [(0, 1), (6, 4), (2, 3), (7, 8), (9, 5)]
    return Network(tuple(inputs), arrays, tuple(range(12))), path


def kinds_of(program):
    listed = list(kernels(program.machine.numbers))
    return {listed[op["kernel"]].kind for op in program.records.ops}


def examples(count):
    return settings(max_examples=max(4, count // 6) if INTERPRETED else count)
