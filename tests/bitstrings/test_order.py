import numpy as np
import pytest

from matnc_hpc.bitstrings import load_bitstrings
from matnc_hpc.circuit import Circuit, Gate
from matnc_hpc.errors import InputError
from tests.bitstrings.helpers import FOUR, load, strings

QASM = Circuit(3, measured=(0, 1, 2), format="qasm")
ROTATED = Circuit(3, measured=(1, 2, 0), format="qasm")  # classical bit 0 reports qubit 1
MEASURE_ALL = Circuit(3, measured=(None, None, 0, 1, 2), format="qasm")
PARTLY = Circuit(3, (Gate("id", (1,), np.eye(2)),), measured=(0, 2), format="qasm")


@pytest.mark.parametrize(
    ("text", "circuit", "order", "row", "note"),
    [
        ("0001", FOUR, None, "0001", None),
        ("0001", FOUR, "q0-last", "1000", None),
        ('{"0001": 2}', FOUR, None, "0001", None),
        ('{"0x1": 2}', FOUR, None, "0001", "q0-first"),
        ("0x1,2", FOUR, None, "0001", "q0-first"),
        ('{"0x1": 2}', FOUR, "q0-first", "0001", None),
        ('{"0x1": 2}', FOUR, "q0-last", "1000", None),
        ('{"001": 2}', QASM, None, "001", "q0-first"),
        ('{"001": 2}', QASM, "q0-last", "100", None),
        ("100", ROTATED, None, "010", "q0-first"),
        ("1,0,0", ROTATED, None, "010", None),
        ('["001"]', QASM, None, "001", "q0-first"),
        ('{"memory": ["001"]}', QASM, None, "001", "q0-first"),
        ("bitstring,count\n001,5", QASM, None, "001", "q0-first"),
        ('{"(0, 0, 1)": 2}', QASM, None, "001", None),
        ("001", ROTATED, "q0-last", "010", None),
        ("100 0.5 0.5", ROTATED, None, "100", "by qubit"),
        ('{"011 00": 2}', MEASURE_ALL, "q0-last", "110", None),
        ("011 00", MEASURE_ALL, "q0-last", "110", None),
        ('{"0xc": 2}', MEASURE_ALL, "q0-last", "110", None),
        ("011 00", MEASURE_ALL, "q0-first", "100", "check --bit-order"),
        ("011", MEASURE_ALL, "q0-first", "011", None),
        ("011", PARTLY, None, "011", None),
        ("011", Circuit(3, measured=(2, 0, None)), None, "011", "only some qubits"),
        ("q3,q2,q1,q0\n0,0,0,1", FOUR, None, "1000", None),
        ("q3,q2,q1,q0\n0,0,0,1", FOUR, "q0-last", "1000", "not applied"),
        (",Q(3),Q(2),Q(1),Q(0)\n0,0,0,0,1", FOUR, None, "1000", None),
        ("q(3),q(2),q(1),q(0),\n0,0,0,1,0", FOUR, None, "1000", None),
        ("q(3),q(2),q(1),q(0),day\n0,0,0,1,x", FOUR, None, "1000", "ignored the columns ['day']"),
        (",m\n0,2", FOUR, "q0-first", "0010", "in decimal"),
        ("First run\n0001", FOUR, None, "0001", "skipped line 1"),
        ("bitstring,n_obs\n0001,5", FOUR, None, "0001", "ignored the columns ['n_obs']"),
    ],
)
def test_order_and_notes(tmp_path, text, circuit, order, row, note):
    rows, notes = load(tmp_path, text, circuit, order)
    assert strings(rows) == [row]
    assert [note in each for each in notes] == ([True] if note else [])


@pytest.mark.parametrize("text", ["01", '{"0x1": 3}', "[1, 2]"])
def test_bits_of_only_the_measured_qubits_are_refused(tmp_path, text):
    with pytest.raises(InputError, match="measures only 2"):
        load(tmp_path, text, PARTLY)


@pytest.mark.parametrize("source", [{"001": 1}, ["001"], {1: 1}])
def test_a_note_is_a_warning_in_python(source):
    with pytest.warns(UserWarning, match="q0-last"):
        load_bitstrings(source, QASM)


def test_unknown_order():
    with pytest.raises(InputError, match="q0-first or q0-last"):
        load_bitstrings(["0001"], FOUR, "little")
