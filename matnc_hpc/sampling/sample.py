"""A sampling job, from the circuit's source to the file of shots."""

import re
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from matnc_hpc.errors import InputError
from matnc_hpc.job.context import Context
from matnc_hpc.job.inputs import read_circuit_of
from matnc_hpc.options import check_number
from matnc_hpc.output import Output, PathLike
from matnc_hpc.sampling.draw import METHODS, Samples, draw_samples

_BARE_BITSTRINGS = re.compile(rb"[01\r\n]*")


def sample(
    source: object,
    shots: int,
    fidelity: float,
    method: str | None,
    context: Context,
    path: PathLike | None = None,
    force: bool = False,
) -> Samples:
    """Each shot is ideal with chance `fidelity`, else uniform. Every rank gets the same samples."""
    check_number("shots", shots, Integral, 1)
    if not (isinstance(fidelity, Real) and 0 <= float(fidelity) <= 1):
        raise InputError(f"--fidelity is {fidelity}; give a number from 0 to 1")
    if method is not None and method not in METHODS:
        raise InputError(f"method is {method!r}; choose {' or '.join(map(repr, METHODS))}")

    def check_output() -> Output | None:
        if path is None:
            return None
        output = Output(path, [source] if isinstance(source, str | Path) else [])
        output.check_kind("a file of bare bitstrings", _BARE_BITSTRINGS.fullmatch, force)
        return output

    world = context.world
    output = world.from_root(check_output)
    circuit, library_bytes = world.from_root(lambda: read_circuit_of(source))
    samples = draw_samples(circuit, int(shots), fidelity, method, context.holding(library_bytes))

    def write(draft: Path) -> None:
        with draft.open("wb") as file:
            for rows in samples.as_reported():
                ends = ((0, 0), (0, 1))
                file.write(np.pad(rows.to_bits() + ord("0"), ends, constant_values=ord("\n")).data)

    if output:
        world.from_root(lambda: output.write_or_set_aside(write, "the shots"))
    return samples
