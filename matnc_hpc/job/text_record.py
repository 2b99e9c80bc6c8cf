"""Text does not say what it was computed from, so an experiment keeps a hidden result beside it."""

import filecmp
import tempfile
from pathlib import Path

from matnc_hpc.errors import InputError
from matnc_hpc.result import Result, read_result, writer_of


def record_of(text: Path) -> Path:
    return text.with_name(f".{text.name}.h5")


def recorded_result(text: Path) -> Result | None:
    """The result that this file is the text of, byte for byte; None if there is no telling."""
    try:
        result = read_result(record_of(text))
        write = writer_of(result, text)
    except InputError:
        return None
    with tempfile.TemporaryDirectory(prefix="matnc-") as folder:
        write(again := Path(folder, text.name))
        return result if filecmp.cmp(again, text, shallow=False) else None
