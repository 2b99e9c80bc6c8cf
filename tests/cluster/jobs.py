"""Small jobs with plans made by hand, and their right answers slice by slice."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np

from matnc_hpc.circuit import read_circuit
from matnc_hpc.network import build_network
from matnc_hpc.plan import Plan, save_plan
from tests.oracle import einsum_amplitudes, state_vector


def brickwork(qubits, layers, seed):
    """A qsim circuit with generic angles, so that hardly any slice is zero."""
    rng = np.random.default_rng(seed)
    lines = [str(qubits)]
    for layer in range(layers):
        for qubit in range(qubits):
            lines.append(f"{2 * layer} rxy {qubit} {rng.uniform(0, 6)} {rng.uniform(1, 2)}")
        for qubit in range(layer % 2, qubits - 1, 2):
            lines.append(f"{2 * layer + 1} fs {qubit} {qubit + 1} {rng.uniform(0.5, 1)} 0.5")
    return "\n".join(lines) + "\n"


def chain_plan(network, sliced_count, backwards=False):
    """Take the tensors in one by one, and prefer to slice indices that share no tensor."""
    count = len(network.inputs)
    order = list(range(count))[:: -1 if backwards else 1]
    path = tuple(zip([order[0], *range(count, 2 * count - 2)], order[1:], strict=True))
    inner = sorted({index for legs in network.inputs for index in legs} - set(network.outputs))
    apart, near = [], set()
    for index in inner:
        if index not in near:
            apart.append(index)
            near.update(*(legs for legs in network.inputs if index in legs))
    sliced = (apart + [index for index in inner if index not in apart])[:sliced_count]
    assert len(sliced) == sliced_count
    return Plan(network.inputs, network.outputs, network.open, path, tuple(sliced), network.recipe)


@dataclass(frozen=True)
class Job:
    circuit: Path
    bitstrings: Path
    plan_file: Path
    plan: Plan
    bits: np.ndarray

    @property
    def inputs(self):
        return [self.circuit, self.bitstrings]

    @property
    def planned(self):
        return [*self.inputs, "--plan", self.plan_file]

    @cached_property
    def amplitudes(self):
        places = self.bits @ (1 << np.arange(self.bits.shape[1]))[::-1]
        return state_vector(read_circuit(self.circuit))[places]

    @cached_property
    def by_slice(self):
        """Column s is slice s, from np.einsum with the sliced indices left open."""
        network, sliced = build_network(read_circuit(self.circuit)), self.plan.sliced
        opened = replace(network, outputs=network.outputs + sliced, open=sliced[::-1])
        return einsum_amplitudes(opened, np.pad(self.bits, ((0, 0), (0, len(sliced)))))

    def sum_over(self, slices):
        return sum(
            (self.by_slice[:, start:stop].sum(axis=1) for start, stop in slices.spans),
            np.zeros(len(self.bits)),
        )


def make_job(folder, sliced=4, qubits=8, layers=8, rows=24, seed=0, backwards=False):
    folder.mkdir(exist_ok=True)
    circuit, bitstrings, plan_file = (folder / name for name in ("c.qsim", "b.txt", "plan.json"))
    circuit.write_text(brickwork(qubits, layers, seed))
    bits = np.random.default_rng(seed).integers(0, 2, (rows, qubits))
    bits[-1] = bits[0]  # a repeat
    bitstrings.write_text("".join("".join(map(str, row)) + "\n" for row in bits))
    plan = chain_plan(build_network(read_circuit(circuit)), sliced, backwards)
    save_plan(plan, plan_file)
    return Job(circuit, bitstrings, plan_file, plan, bits)


def amplitudes_in(path):
    """Read as an outside script would."""
    with h5py.File(path, locking=False) as file:
        return file["amplitudes"][...]


def assert_close(found, expected, tolerance=1e-5):
    assert found.shape == expected.shape
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)
