import re

import numpy as np
import pytest

from matnc_hpc.circuit import read_circuit
from tests.cluster.jobs import amplitudes_in, assert_close, brickwork
from tests.oracle import state_vector


class Experiment:
    """Circuits c/R.qsim and their shots s/R.txt, in the current folder."""

    inputs = ("c/{r}.qsim", "s/{r}.txt")
    line = ("run", *inputs, "-o", "out/{r}.h5")

    def __init__(self, folder):
        self.folder, self.expected = folder, {}
        for name in "cs":
            (folder / name).mkdir()

    def add(self, *numbers, qubits=6, layers=4, cz=False):
        for r in numbers:
            circuit = self.folder / f"c/{r}.qsim"
            text = brickwork(qubits, layers, r)
            circuit.write_text(re.sub(r"fs (\d+ \d+) .*", r"cz \1", text) if cz else text)
            places = np.random.default_rng(r).choice(1 << qubits, 12, replace=False)
            (self.folder / f"s/{r}.txt").write_text("".join(f"{p:0{qubits}b}\n" for p in places))
            self.expected[r] = state_vector(read_circuit(circuit))[places]

    def check(self, folder="out"):
        assert self.files(folder).keys() == {f"{r}.h5" for r in self.expected}
        for r, expected in self.expected.items():
            assert_close(amplitudes_in(self.folder / folder / f"{r}.h5"), expected)

    def files(self, folder="out"):
        return {path.name: path.read_bytes() for path in (self.folder / folder).iterdir()}


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = Experiment(tmp_path)
    made.add(1, 2, 10)
    return made
