import gzip
import io

import numpy as np
import openpyxl
import pytest

from matnc_hpc.bitstrings import random_bitstrings
from matnc_hpc.circuit import Circuit
from matnc_hpc.errors import InputError
from tests.bitstrings.helpers import load, npz, strings, xlsx
from tests.bitstrings.test_forms import BITS, COUNTS, ROWS, listed


@pytest.mark.parametrize(
    ("content", "counts"),
    [
        (npz(arr_0=BITS), None),
        (npz(shots=BITS, seed=7), None),
        (npz(samples=ROWS, angles=[0.5, 0.25]), None),
        (npz(counts=COUNTS, bitstrings=ROWS), COUNTS),
        (gzip.compress(npz(x=BITS, counts=COUNTS)), COUNTS),
        (xlsx([[row] for row in ROWS]), None),
        (xlsx(BITS.tolist()), None),
        (xlsx(BITS.astype(bool).tolist()), None),
        (xlsx([["Run 7"], [], ["bitstring", "count"], *zip(ROWS, COUNTS, strict=True)]), COUNTS),
        (xlsx([[], *([None, None, *row] for row in zip(ROWS, COUNTS, strict=True))]), COUNTS),
        (xlsx([[int(row)] for row in ROWS], number_format="0000"), None),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_forms(tmp_path, content, counts):
    rows, _ = load(tmp_path, content)
    assert (strings(rows), listed(rows.counts)) == (ROWS, counts)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npz(a=BITS, b=BITS), "name the one"),
        (npz(counts=COUNTS), "name the one"),
        (npz(bits=BITS, counts=[1, 2]), "3 bitstrings but 2 counts"),
        (npz(bits=BITS, counts=[1, 2, 0.5]), "count 3: '0.5' is not a count"),
        (npz(bits=np.array(ROWS, object)), "pickled"),
        (npz(bits=BITS)[:-30], "damaged"),
        (xlsx([]), "no bitstrings"),
        (xlsx([[int(row)] for row in ROWS]), "line 1: .*leading zeros"),
        (xlsx([["0011"], [], [1.01e19]]), "line 3: .*rounded"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, content)


def test_the_sheet_that_was_read_is_named(tmp_path):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this run"])
    book.create_sheet("Shots").append(["0011"])
    book.save(stream)
    rows, notes = load(tmp_path, stream.getvalue())
    assert strings(rows) == ["0011"]
    assert "sheet 'Shots' of its 2" in notes[0]


def rounded(row):
    return str(int(row))[:15].ljust(len(str(int(row))), "0").zfill(len(row))


@pytest.mark.parametrize(("qubits", "shots"), [(16, 200), (20, 30), (53, 5)])
def test_bitstrings_that_a_spreadsheet_rounded_draw_a_warning(tmp_path, qubits, shots):
    rows = strings(random_bitstrings(shots, qubits))
    assert not load(tmp_path, "\n".join(rows), Circuit(qubits))[0].rounded
    with pytest.warns(RuntimeWarning, match="spreadsheet"):
        load(tmp_path, "\n".join(map(rounded, rows)), Circuit(qubits))


@pytest.mark.parametrize("name", ["out.h5", "out.txt"])
def test_run_and_then_xeb_both_warn_of_rounding(matnc, tmp_path, name):
    circuit, shots, out = tmp_path / "h.qsim", tmp_path / "shots.txt", tmp_path / name
    circuit.write_text("20\n" + "".join(f"h {q}\n" for q in range(20)))
    shots.write_text("\n".join(map(rounded, strings(random_bitstrings(50, 20)))))
    run = matnc("run", circuit, shots, "--bit-order", "q0-last", "-o", out, "--threads", 1)
    assert f"warning: {shots}: in every bitstring" in run.stderr
    xeb = matnc("xeb", out)
    assert f"warning: {out}: in every bitstring" in xeb.stderr
    assert "spreadsheet" in xeb.json["warnings"][0]
    with pytest.warns(RuntimeWarning, match="spreadsheet"):
        load(tmp_path, out.read_bytes(), Circuit(20))


@pytest.mark.parametrize(
    "rows",
    [
        [f"{1 << j:030b}" for j in range(30)],
        [row + "000" for row in strings(random_bitstrings(500, 15))],
        ["0" * 20, "11" + "0" * 18] * 500,
    ],
    ids=["one 1 in each", "ancillas", "two outcomes"],
)
def test_zeros_of_a_circuit_s_own_draw_none(tmp_path, rows):
    assert load(tmp_path, "\n".join(rows), Circuit(len(rows[0])))[0].rounded is False
