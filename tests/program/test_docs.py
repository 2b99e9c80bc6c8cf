import doctest
import re

from matnc_hpc.circuit import read_circuit
from tests.oracle import state_vector
from tests.test_layout import ORDER, ROOT

PAGE = ROOT / "docs" / "architecture.md"
TEXT = PAGE.read_text(encoding="utf-8")


def test_the_worked_example_runs_and_is_right(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert outcome.failed == 0 < outcome.attempted
    state = state_vector(read_circuit("five.qsim"))
    assert str([f"{state[int(bits, 2)]:.3f}" for bits in re.findall(r'b"(\d+)"', TEXT)]) in TEXT


def test_the_packages_are_listed_in_their_order():
    table = TEXT.split("| package |")[1].split("\n\n")[0]
    cells = " ".join(re.findall(r"^\| (`.*?) \|", table, re.MULTILINE))
    assert re.findall(r"(\w+)`", cells) == ["matnc_kernels", *ORDER]
