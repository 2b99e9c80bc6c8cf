"""From results or amplitudes to an Xeb, for the command and for Python alike."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from matnc_hpc.errors import InputError
from matnc_hpc.fidelity.advice import cautions, zero_advice
from matnc_hpc.fidelity.figures import pooled_xeb
from matnc_hpc.fidelity.fit import goodness_of_fit
from matnc_hpc.fidelity.shots import Shots, checked, shots_of, shots_of_file, shots_of_result
from matnc_hpc.fidelity.xeb import CircuitXeb, Xeb
from matnc_hpc.result import Result, read_result
from matnc_hpc.textfile import FilePath, is_hdf5

Source = Result | FilePath


def analyse(
    source: ArrayLike | Source | Iterable[Source],
    num_qubits: int | None = None,
    counts: ArrayLike | None = None,
    note: Callable[[str], None] | None = None,
) -> Xeb:
    """Of amplitudes with their qubits and counts; or of results and files, one for each circuit.

    Doubts about the input are the first of the `warnings`, and `note` hears of them too.
    """
    warnings: list[str] = []
    named = list(_read(source, num_qubits, counts, warnings.append))
    if note:
        for doubt in warnings:
            note(doubt)
    circuits = [shots for _, shots in named]
    pooled = pooled_xeb(circuits)
    fit = goodness_of_fit(circuits, pooled.linear)
    warnings += cautions(circuits, pooled, fit)
    if advice := zero_advice(pooled):
        warnings.append(advice)
    rows = [
        CircuitXeb(
            **vars(pooled_xeb([shots])), file=name, qubits=shots.num_qubits, partial=shots.partial
        )
        for name, shots in named
    ]
    return Xeb(*astuple(pooled), fit=fit, warnings=warnings, circuits=rows, plotted=circuits)


def _read(
    source: Any, num_qubits: int | None, counts: ArrayLike | None, note: Callable[[str], None]
) -> Iterable[tuple[str, Shots]]:
    if _is_source(source):
        source = [source]
    elif isinstance(source, Iterable) and not isinstance(source, np.ndarray):
        source = list(source)
    if isinstance(source, list) and source and all(map(_is_source, source)):
        if num_qubits is not None or counts is not None:
            raise InputError("a result has its own qubits and counts; give those only with numbers")
        return _read_results(source, note)
    if num_qubits is None:
        raise InputError("give amplitudes with num_qubits, or one or more results or their paths")
    return [("amplitudes", checked(shots_of(source, num_qubits, counts), "amplitudes"))]


def _is_source(value: object) -> bool:
    return isinstance(value, Result | str | os.PathLike)


def _read_results(
    sources: list[Source], note: Callable[[str], None]
) -> Iterator[tuple[str, Shots]]:
    given: set[int | str] = set()
    jobs: dict[tuple[str, str], tuple[str, bool]] = {}
    for number, source in enumerate(sources, 1):
        name = f"result {number}" if isinstance(source, Result) else os.fspath(source)
        identity = id(source) if isinstance(source, Result) else os.path.realpath(source)
        if identity in given:
            raise InputError(f"{name}: given twice, which would count its shots twice")
        given.add(identity)
        if not isinstance(source, Result) and not is_hdf5(source):
            yield name, shots_of_file(source, note)
            continue
        result = source if isinstance(source, Result) else read_result(source)
        job = result.circuit_digest, result.rows.digest()
        if job in jobs:
            other, partial = jobs[job]
            if partial or result.partial:
                raise InputError(
                    f"{name}: holds slices of the same job as {other}, not another circuit; "
                    "join parts with 'matnc merge', and give only the whole"
                )
            note(f"{name} has the same circuit and shots as {other}, so they are pooled twice")
        jobs[job] = name, result.partial
        yield name, shots_of_result(result, name, note)
