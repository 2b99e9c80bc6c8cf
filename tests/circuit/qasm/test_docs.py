import doctest
import re
from pathlib import Path

from matnc_hpc.circuit.qasm.library import known_gates

PAGE = Path(__file__).resolve().parents[3] / "docs" / "openqasm.md"


def test_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert outcome.failed == 0 < outcome.attempted


def test_brakets_gates_are_those_listed():
    [row] = re.findall(r"^\| OpenQASM 3 \|.*", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", row)) == known_gates(3).keys() - known_gates(2).keys()
