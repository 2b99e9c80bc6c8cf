"""The values of a circuit's parameters: one point, or the many of a sweep."""

import hashlib
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from matnc_hpc.circuit.expression import Evaluator, Reals
from matnc_hpc.circuit.points_table import listed, read_columns
from matnc_hpc.errors import InputError, located
from matnc_hpc.textfile import FilePath


@dataclass(frozen=True, eq=False)
class Points:
    """Finite values, with a row for each point and a column for each name."""

    names: tuple[str, ...]
    values: Reals
    swept: bool = True  # false for one point given as plain numbers, which adds no axis to results

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Points":
        return Points(self.names, self.values[rows], self.swept)

    def columns(self) -> dict[str, Reals]:
        return dict(zip(self.names, self.values.T, strict=True))

    def evaluator(self) -> Evaluator:
        return Evaluator(self.columns(), len(self))

    def digest(self) -> str:
        order = sorted(range(len(self.names)), key=self.names.__getitem__)
        sha = hashlib.sha256(f"{sorted(self.names)}{self.swept}".encode())
        sha.update((self.values[:, order] + 0.0).astype("<f8").tobytes())
        return sha.hexdigest()


@dataclass(frozen=True)
class PointsFile:
    """A table of points, and values that all of them share."""

    path: FilePath
    fixed: Mapping[str, float]


def points_for(names: tuple[str, ...], given: Any) -> Points:
    """The points that a user gives for the parameters `names`, checked, and in their order.

    `given` maps names to numbers or arrays; or is a list of such mappings, a Cirq sweep, an array
    whose last axis follows `names`, or the path of a CSV file. None does for no parameters.

    >>> points_for(("a", "b"), {"b": [1, 2], "a": 0.5}).values
    array([[0.5, 1. ],
           [0.5, 2. ]])
    """
    if isinstance(given, Points):
        if given.names == names:
            return given
        given = {n: v if given.swept else v[0] for n, v in given.columns().items()}
    if isinstance(given, str | os.PathLike):
        given = PointsFile(given, {})
    if isinstance(given, PointsFile):
        return _from_file(names, given)
    given = {} if given is None else getattr(given, "param_dict", given)
    if hasattr(given, "items"):
        return _from_mapping(names, given)
    if isinstance(given, Iterable) and not isinstance(given, np.ndarray):
        given = [getattr(row, "param_dict", row) for row in given]
        if given and all(isinstance(row, Mapping) for row in given):
            return _from_rows(names, given)
    values = _reals(given, "the parameters")
    if values.ndim not in (1, 2) or values.shape[-1] != len(names):
        raise InputError(
            f"the parameters have shape {values.shape}, and the circuit has {listed(names)}: "
            "give a value for each, in that order or by name"
        )
    return _checked(Points(names, np.atleast_2d(values), values.ndim == 2))


def _from_mapping(names: tuple[str, ...], given: Any) -> Points:
    try:  # what an optimiser passes at every call
        if len(given) == len(names) and isinstance(given, dict):
            row = list(given.values()) if tuple(given) == names else [given[n] for n in names]
            if {*map(type, row)} <= {float, int, np.float64}:
                return _checked(Points(names, np.array([row], np.float64), False))
    except (KeyError, OverflowError):
        pass
    columns: dict[str, Reals] = {}
    for key, value in given.items():
        name = str(getattr(key, "name", key))
        values = _reals(value, f"the parameter '{name}'")
        if name not in names and f"{name}[0]" in names and values.ndim:  # a vector of Qiskit's
            found = {f"{name}[{i}]": values[..., i] for i in range(values.shape[-1])}
        else:
            found = {name: values}
        if twice := found.keys() & columns.keys():
            raise InputError(f"the parameter '{min(twice)}' is given twice: give it once")
        columns |= found
    _check_names(names, columns)
    lengths = {name: values.shape for name, values in columns.items() if values.ndim}
    first = next(iter(lengths), "")
    for name, shape in lengths.items():
        if len(shape) > 1 or shape != lengths[first]:
            beside = f", where '{first}' has {lengths[first]}" if name != first else ""
            raise InputError(
                f"the parameter '{name}' has shape {shape}{beside}: give each a number, or a flat "
                "array with a value for every point"
            )
    table = np.empty((lengths[first][0] if lengths else 1, len(names)))
    for place, name in enumerate(names):
        table[:, place] = columns[name]
    return _checked(Points(names, table, bool(lengths)))


def _from_rows(names: tuple[str, ...], rows: Sequence[Mapping[Any, Any]]) -> Points:
    points = []
    for number, row in enumerate(rows):
        with located(f"point {number}"):
            points.append(_from_mapping(names, row))
            if points[-1].swept:
                raise InputError("it holds an array, where one number for each name is needed")
    return Points(names, np.concatenate([point.values for point in points]))


def _from_file(names: tuple[str, ...], file: PointsFile) -> Points:
    columns = read_columns(file.path, names, file.fixed)
    with located(str(file.path)):
        if twice := columns.keys() & file.fixed.keys():
            raise InputError(f"the parameter '{min(twice)}' is given here and by --param: drop one")
        return _from_mapping(names, {**columns, **file.fixed})


def _reals(value: Any, what: str) -> Reals:
    try:
        values = np.asarray(value)
        if values.dtype.kind in "biufO" or (values.dtype.kind == "c" and not values.imag.any()):
            return values.real.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} must be real numbers, not {value!r:.60}")


def _check_names(names: tuple[str, ...], given: Mapping[str, object]) -> None:
    known = set(names)
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"'{unknown[0]:.80}' is not a parameter: the circuit has {listed(names)}")
    if missing := [name for name in names if name not in given]:
        raise InputError(
            f"the circuit has {listed(missing)} with no value: "
            f"give --param '{missing[0]}=VALUE', or parameters={{'{missing[0]}': VALUE}} in Python"
        )


def _checked(points: Points) -> Points:
    if not len(points):
        raise InputError("the parameters hold no point: give at least one")
    # Quicker for an optimiser's point. For a sweep it would wake the threads of BLAS.
    if len(points) == 1 and math.isfinite(np.vdot(points.values, points.values)):
        return points
    for row, column in np.argwhere(~np.isfinite(points.values))[:1]:
        raise InputError(
            f"the parameter '{points.names[column]}' is {points.values[row, column]}"
            f"{f' at point {row}' if points.swept else ''}: it must be a finite number"
        )
    return points
