"""Arithmetic, done at once on numbers and put off where it needs the value of an `input`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matnc_hpc.errors import InputError


@dataclass(frozen=True, eq=False)
class Formula:
    """`function` of the operands; or with no function, the input called `name`.

    >>> half = apply("/", lambda a, b: a / b, Formula("theta"), 2)
    >>> half.name, half.first_input()
    ('/', 'theta')
    """

    name: str
    function: Callable[..., Any] | None = None
    operands: tuple[Any, ...] = ()

    def first_input(self) -> str:
        formula = self
        while formula.function:
            formula = next(part for part in formula.operands if isinstance(part, Formula))
        return formula.name


Angle = float | Formula


def apply(name: str, function: Callable[..., Any], *operands: Any) -> Any:
    if Formula in map(type, operands):
        return Formula(name, function, operands)
    try:
        return function(*operands)
    except InputError:
        raise
    except ZeroDivisionError:
        raise InputError("an expression divides by zero") from None
    except OverflowError:
        raise InputError(f"the result of '{name}' is too large to be a finite number") from None
    except (TypeError, ValueError):
        shown = " and ".join(f"{operand!r:.40}" for operand in operands)
        raise InputError(f"'{name}' is not defined for {shown or 'no arguments'}") from None


def real(value: Any) -> float:
    if isinstance(value, complex):
        if value.imag:
            raise InputError(f"{value} is complex, where a real number is needed")
        value = value.real
    if not math.isfinite(value):
        raise InputError(f"a value is {value}: it must be a finite number")
    return float(value)
