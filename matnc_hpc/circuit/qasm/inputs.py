"""Formulas of a program's `input`s, as the expressions that a circuit's gates hold."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from matnc_hpc.circuit.expression import Expression, as_expression, call, parameter
from matnc_hpc.circuit.qasm import arithmetic
from matnc_hpc.circuit.qasm.formula import Angle, Formula, apply, real
from matnc_hpc.errors import InputError

_LINEAR = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_TABLES: tuple[dict[str, Any], ...] = (arithmetic.BINARY, arithmetic.UNARY, arithmetic.FUNCTIONS)
# Some of them are lambdas, which cannot be pickled; their place can.
_PLACES = {function: (n, key) for n, table in enumerate(_TABLES) for key, function in table.items()}

Step = tuple[str, Any, tuple[Any, ...]]  # a name, its function or its place, and the operands


class Angles:
    """Sums and products of floats become NumPy's. All else keeps OpenQASM's own arithmetic."""

    def __init__(self) -> None:
        self._plain: dict[Formula, Expression | None] = {}  # formulas share their parts

    def of(self, angle: Angle) -> float | Expression:
        if not isinstance(angle, Formula):
            return real(angle)
        return self._as_floats(angle) or _point_by_point(angle)

    def _as_floats(self, value: Any) -> Expression | None:
        if not isinstance(value, Formula):
            return as_expression(real(value)) if type(value) in (int, float) else None
        if value not in self._plain:
            self._plain[value] = self._converted(value)
        return self._plain[value]

    def _converted(self, formula: Formula) -> Expression | None:
        first, *rest = formula.operands or (None,)
        if formula.function is float and isinstance(first, Formula) and first.function is None:
            return parameter(first.name)
        if formula.function is arithmetic.to_float and rest[0] in (None, 64):
            return self._as_floats(first)
        if formula.name not in _LINEAR or formula.function is None:
            return None
        operands = [found for found in map(self._as_floats, formula.operands) if found]
        if len(operands) < len(formula.operands):
            return None
        return _LINEAR[formula.name](*operands) if rest else operands[0] * -1.0


@dataclass(frozen=True)
class _Earlier:
    """The value of an input, or after those of a step."""

    number: int


@dataclass(frozen=True)
class _Steps:
    names: tuple[str, ...]
    steps: tuple[Step, ...]

    def __call__(self, *columns: Any) -> Any:
        return np.array([self._at(row) for row in np.column_stack(columns).tolist()])

    def _at(self, point: list[float]) -> float:
        known: list[Any] = list(point)
        try:
            for name, how, operands in self.steps:
                function = _TABLES[how[0]][how[1]] if isinstance(how, tuple) else how
                values = (known[o.number] if isinstance(o, _Earlier) else o for o in operands)
                known.append(apply(name, function, *values))
            return real(known[-1])
        except InputError as error:
            at = ", ".join(f"{n}={value:g}" for n, value in zip(self.names, point, strict=True))
            raise InputError(f"at {at}, {error}") from None


def _point_by_point(formula: Formula) -> Expression:
    parts: dict[Formula, None] = {}

    def visit(part: Any) -> None:
        if isinstance(part, Formula) and part not in parts:
            for operand in part.operands:
                visit(operand)
            parts[part] = None

    visit(formula)
    inputs = [part for part in parts if part.function is None]
    calls = [(part, part.function) for part in parts if part.function is not None]
    place = {part: _Earlier(n) for n, part in enumerate(inputs + [part for part, _ in calls])}
    steps = tuple(
        (
            part.name,
            _PLACES.get(function, function),
            tuple(place[o] if isinstance(o, Formula) else o for o in part.operands),
        )
        for part, function in calls
    )
    names = tuple(part.name for part in inputs)
    text = repr([(name, operands) for name, _, operands in steps])
    return call(text, _Steps(names, steps), *map(parameter, names))
