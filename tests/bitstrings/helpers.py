from matnc_hpc.bitstrings import load_bitstrings
from matnc_hpc.circuit import Circuit

FOUR = Circuit(4)


def load(tmp_path, content, circuit=FOUR, bit_order=None):
    """The rows of a file with this content, and the notes that reading it drew."""
    path = tmp_path / "shots"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    notes = []
    return load_bitstrings(path, circuit, bit_order, notes.append), notes


def strings(rows):
    return rows.to_ascii().astype(str).tolist()
