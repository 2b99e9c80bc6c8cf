import pytest

from matnc_hpc.bitstrings import load_bitstrings
from matnc_hpc.bitstrings.readout import readout_of
from matnc_hpc.circuit import Circuit
from matnc_hpc.errors import InputError
from tests.circuit.helpers import QASM2, read


@pytest.mark.parametrize(
    ("measured", "width", "columns"),
    [
        ((2, 0, 1), 3, (1, 2, 0)),
        ((None, None, 2, 0, 1), 5, (3, 4, 2)),
        ((None, None, 2, 0, 1), 3, (1, 2, 0)),
        ((2, 0, 1, 2, 0, 1), 6, (4, 5, 3)),
        ((2, 0, 1, 2, 0, 1), 3, (1, 2, 0)),
    ],
)
def test_columns_follow_the_classical_bits(measured, width, columns):
    assert readout_of(Circuit(3, measured=measured), width).columns == dict(enumerate(columns))


@pytest.mark.parametrize(
    ("measured", "width", "message"),
    [
        ((), 4, "have 4 bits but the circuit has 3 qubits"),
        ((2, 0), 1, "2 of them measured into 2 classical bits"),
        ((None, None, 2, 0, 1), 4, "into 5 classical bits"),
        ((0, 1, 2, 2, 1, 0), 3, "into 6 classical bits"),
    ],
)
def test_other_widths_are_refused(measured, width, message):
    with pytest.raises(InputError, match=message):
        load_bitstrings(["0" * width], Circuit(3, measured=measured))


def test_registers_count_in_the_order_declared(tmp_path):
    text = QASM2 + "qreg a[1]; qreg b[2]; creg unused[1]; creg m[2]; creg n[1];"
    circuit = read(text + "measure a -> n; barrier b; h b; measure b -> m;", tmp_path)
    assert circuit.measured == (None, 1, 2, 0)
