"""Fixes the last bit of an angle that depends on a gate's parameter or a loop's variable.

Checkpoints and parts name their circuit by a hash of its angles, down to the sign of a zero. Those
on disk were made with the constants of a product gathered first, so that `pi * i / 3` is
`(pi / 3) * i`. This rounds in the same order, and never moves an angle by more than rounding does.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from openqasm3 import ast

from matnc_hpc.circuit.qasm.arithmetic import BINARY
from matnc_hpc.circuit.qasm.values import CONSTANTS

WHOLE_ZERO = float(0)  # a parameter given as `0`, told by identity: unlike `0.0` it has no sign
_ROUNDING = 1e-14


class _Multiple(NamedTuple):
    base: float
    factor: float = 1
    divisor: int = 1

    def value(self) -> float:
        if self.base:
            return self.factor * self.base / self.divisor
        if self.base is WHOLE_ZERO or isinstance(self.base, int):
            return WHOLE_ZERO
        is_product = isinstance(self.factor, float) or abs(self.factor) != 1
        return self.base if is_product else self.factor * self.base / self.divisor


def with_constants_gathered(node: Any, angle: float, value_of: Callable[[str], Any]) -> float:
    """`angle` is the value of `node`, taken from left to right."""
    try:
        gathered = _plain(_gathered(node, value_of))
    except (ArithmeticError, LookupError):
        return angle
    return gathered if math.isclose(gathered, angle, rel_tol=_ROUNDING) else angle


def _gathered(node: Any, value_of: Callable[[str], Any]) -> Any:
    match node:
        case ast.IntegerLiteral() | ast.FloatLiteral():
            return node.value
        case ast.Identifier() if type(value := value_of(node.name)) in (int, float):
            return value if value is CONSTANTS.get(node.name) else _Multiple(value)
        case ast.UnaryExpression() if node.op.name == "-":
            inner = _gathered(node.expression, value_of)
            return inner._replace(factor=-inner.factor) if isinstance(inner, _Multiple) else -inner
        case ast.BinaryExpression() if node.op.name in ("+", "-", "*", "/"):
            left, right = _gathered(node.lhs, value_of), _gathered(node.rhs, value_of)
            return _combined(node.op.name, left, right)
    raise LookupError


def _combined(symbol: str, left: Any, right: Any) -> Any:
    if symbol == "*" and isinstance(right, _Multiple):
        left, right = right, left
    if isinstance(left, _Multiple) and not isinstance(right, _Multiple):
        base, factor, divisor = left
        if symbol == "*":
            return _Multiple(base, factor * right / divisor)
        if symbol == "/" and all(isinstance(n, int) for n in (factor, right)) and divisor == 1:
            return _Multiple(base, factor, right)
        if symbol == "/":
            return _Multiple(base, factor / (divisor * right))
    value = BINARY[symbol](_plain(left), _plain(right))
    return _Multiple(value) if _Multiple in (type(left), type(right)) else value


def _plain(value: Any) -> Any:
    return value.value() if isinstance(value, _Multiple) else value
