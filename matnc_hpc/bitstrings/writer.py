"""The plainest bitstring file."""

import numpy as np

from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.output import PathLike, replacing


def write_bitstrings(rows: Bitstrings, path: PathLike) -> None:
    """One bare bitstring for each row."""
    with replacing(path) as draft, draft.open("wb") as file:
        for bits in rows.chunks():
            lines = np.pad(bits + ord("0"), ((0, 0), (0, 1)), constant_values=ord("\n"))
            file.write(lines.tobytes())
