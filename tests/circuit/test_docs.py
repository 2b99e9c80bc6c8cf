import doctest
import re
from pathlib import Path

from matnc_hpc.circuit import limits, read_circuit
from matnc_hpc.circuit.qsim_gates import QSIM_GATES
from matnc_hpc.cli.main import main

PAGE = Path(__file__).resolve().parents[2] / "docs" / "circuits.md"
TEXT = PAGE.read_text(encoding="utf-8")


def test_the_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testfile(
        str(PAGE), module_relative=False, optionflags=doctest.ELLIPSIS, encoding="utf-8"
    )
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = [line.split()[1:] for line in re.findall(r"^matnc generate .*", TEXT, re.MULTILINE)]
    assert [main(words) for words in commands] == [0, 0]
    assert [read_circuit(words[-1]).num_qubits for words in commands] == [53, 20]


def test_every_gate_and_limit_is_stated():
    assert all(re.search(f"`{name}[ `]", TEXT) for name in QSIM_GATES)
    stated = {int(n.replace(",", "")) for n in re.findall(r"\| ([0-9,]+) \|\n", TEXT)}
    actual = {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}
    actual["MAX_FILE_BYTES"] >>= 20
    assert stated == set(actual.values())
