"""Networks to plan. Only their structure matters here, so they hold no values."""

import numpy as np

from matnc_hpc.backends.cpu import Machine
from matnc_hpc.circuit import generate
from matnc_hpc.network import Network, build_network
from matnc_hpc.plan import Plan
from matnc_hpc.search.rough import PathBuilder

MACHINE = Machine.detect(2)


def bare(inputs, outputs=(), open=()):
    return Network(tuple(map(tuple, inputs)), (), tuple(outputs), tuple(open))


def grid_circuit(device="4x4", cycles=10, open_qubits=()):
    return build_network(generate(device, cycles), open_qubits)


def random_network(rng, tensors, most_holders):
    """With hyperedges, outputs on several tensors, open outputs, and often islands."""
    inputs = [[] for _ in range(tensors)]
    summed = int(rng.integers(2 * tensors + 1))
    outputs = range(summed, summed + int(rng.choice([0, 3, 8, 70])))
    for index in range(outputs.stop):
        fewest = 2 if index < summed else 1
        holders = min(tensors, rng.integers(fewest, most_holders + fewest - 1))
        for tensor in rng.choice(tensors, holders, replace=False):
            inputs[tensor].append(index)
    return bare(inputs, outputs, outputs[: rng.integers(3)])


def ladder(rungs, rails):
    """A strip of rungs × rails tensors, shuffled, with an output on every tenth."""
    inputs = [[] for _ in range(rungs * rails)]
    links = [(t, t + rails) for t in range(len(inputs) - rails)]
    links += [(t, t + 1) for t in range(len(inputs)) if (t + 1) % rails]
    links += [(t,) for t in range(0, len(inputs), 10)]
    for index, link in enumerate(links):
        for tensor in link:
            inputs[tensor].append(index)
    np.random.default_rng(0).shuffle(inputs)
    return bare(inputs, [index for index, link in enumerate(links) if len(link) == 1])


def random_tree(rng, network):
    builder = PathBuilder(len(network.inputs))
    tops = list(range(len(network.inputs)))
    while len(tops) > 1:
        rng.shuffle(tops)
        tops.append(builder.join(tops.pop(), tops.pop()))
    return Plan(network.inputs, network.outputs, network.open, tuple(builder.steps))
