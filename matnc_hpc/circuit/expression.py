"""Angles that depend on a circuit's parameters."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.errors import InputError

Reals = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Call:
    """A function that is not linear. It takes arrays, and can be pickled."""

    name: str
    function: Callable[..., Any]
    operands: tuple["Expression", ...]


@dataclass(frozen=True, eq=False)
class Expression:
    """A constant plus weighted terms, each a parameter's name or a call.

    >>> theta = parameter("theta")
    >>> angle = theta * 2 + call("sqrt", np.sqrt, theta) + 1
    >>> Evaluator({"theta": np.array([0.0, 4.0])}, 2).angle(angle)
    array([ 1., 11.])
    """

    constant: complex = 0.0
    terms: tuple[tuple[str | Call, complex], ...] = ()

    def __add__(self, other: "Expression | complex") -> "Expression":
        other = as_expression(other)
        weights = dict(self.terms)
        for term, weight in other.terms:
            weights[term] = weights.get(term, 0.0) + weight
        return Expression(self.constant + other.constant, tuple(weights.items()))

    def __sub__(self, other: "Expression | complex") -> "Expression":
        return self + other * -1.0

    def __mul__(self, other: "Expression | complex") -> "Expression":
        other = as_expression(other)
        if self.terms and other.terms:
            return call("*", np.multiply, self, other)
        scaled, factor = (self, other.constant) if self.terms else (other, self.constant)
        return Expression(scaled.constant * factor, tuple((t, w * factor) for t, w in scaled.terms))

    def __truediv__(self, other: "Expression | complex") -> "Expression":
        other = as_expression(other)
        if other.terms or not other.constant:
            return call("/", np.divide, self, other)
        by = other.constant
        return Expression(self.constant / by, tuple((t, w / by) for t, w in self.terms))

    @cached_property
    def names(self) -> tuple[str, ...]:
        found: list[str] = []
        for term, _ in self.terms:
            found += (
                [term] if isinstance(term, str) else [n for o in term.operands for n in o.names]
            )
        return tuple(dict.fromkeys(found))

    @cached_property
    def digest(self) -> str:
        """The same in whichever order a toolkit lists the terms."""
        terms = sorted(
            repr((t if isinstance(t, str) else (t.name, *(o.digest for o in t.operands)), w + 0j))
            for t, w in self.terms
        )
        return hashlib.sha256(f"{self.constant + 0j}{terms}".encode()).hexdigest()

    @property
    def is_linear(self) -> bool:
        """In the parameters, with real weights."""
        return not isinstance(self.constant, complex) and all(
            isinstance(term, str) and not isinstance(weight, complex) for term, weight in self.terms
        )


def parameter(name: str) -> Expression:
    return Expression(0.0, ((name, 1.0),))


def call(name: str, function: Callable[..., Any], *operands: Expression | complex) -> Expression:
    return Expression(0.0, ((Call(name, function, tuple(map(as_expression, operands))), 1.0),))


def as_expression(value: Expression | complex) -> Expression:
    if isinstance(value, Expression):
        return value
    number = complex(value)
    return Expression(number if number.imag else number.real)


class Evaluator:
    """Expressions at `count` points, of which `columns` holds each parameter's values."""

    def __init__(self, columns: Mapping[str, Reals], count: int) -> None:
        self._count = count
        self._known: dict[str | Call, Any] = dict(columns.items())  # expressions share their calls

    def angle(self, expression: Expression) -> Reals:
        with np.errstate(all="ignore"):
            values = self._value(expression)
        wrong = ~np.isfinite(values) | (np.abs(values.imag) > 1e-12 * (1 + np.abs(values.real)))
        if wrong.any():
            row = int(wrong.argmax())
            at = ", ".join(f"{name}={self._known[name][row]:g}" for name in expression.names)
            raise InputError(f"at {at} an angle is {values[row]}: it must be a finite real number")
        return np.asarray(values.real, np.float64)

    def _value(self, expression: Expression) -> NDArray[Any]:
        total = np.full(self._count, expression.constant)
        for term, weight in expression.terms:
            if isinstance(term, Call) and term not in self._known:
                self._known[term] = term.function(*map(self._value, term.operands))
            total = total + weight * self._known[term]
        return total
