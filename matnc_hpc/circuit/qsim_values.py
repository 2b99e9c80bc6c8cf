"""The qubits and angles of a qsim file: numbers, or arithmetic on numbers and constants."""

import math
import re
from collections.abc import Mapping

from matnc_hpc.circuit import limits
from matnc_hpc.circuit.builder import UNITARY_ONLY
from matnc_hpc.errors import InputError

Number = int | float
Symbols = Mapping[str, Number | list[Number] | None]  # None is a measurement's tag

NAME = re.compile(r"[A-Za-z_][A-Za-z_0-9]*")
WHOLE = re.compile(r"-?[0-9]{1,18}")
_UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_DECIMAL = re.compile(rf"[-+]?{_UNSIGNED}")
_TOKEN = re.compile(rf"{_UNSIGNED}|{NAME.pattern}|\*\*|\S")
_MAY_SPAN_WORDS = re.compile(r"[*/%(\[]|[-+]\s")
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "%": 2, "**": 3}


def split_values(text: str) -> list[str]:
    """Spaces part the values, except in brackets and beside an operator that is no sign.

    >>> split_values("fs 0 nq - 1 pi / 2 -0.5")
    ['fs', '0', 'nq - 1', 'pi / 2', '-0.5']
    """
    if not _MAY_SPAN_WORDS.search(text):
        return text.split()
    values: list[list[str]] = []
    depth, unfinished = 0, False
    for word in text.split():
        if values and (unfinished or word[0] in "*/%[" or word in ("+", "-")):
            values[-1].append(word)
        else:
            values.append([word])
        depth += word.count("(") + word.count("[") - word.count(")") - word.count("]")
        unfinished = depth > 0 or word[-1] in "+-*/%"
    return [" ".join(words) for words in values]


def whole(text: str, symbols: Symbols, meaning: str) -> int:
    if WHOLE.fullmatch(text):
        return int(text)
    expected = f"{meaning}, a whole number"
    value = _Expression(text, symbols, expected).value()
    if not isinstance(value, int):
        raise InputError(f"expected {expected}, but found {text[:40]!r}")
    return value


def angle(text: str, symbols: Symbols) -> float:
    if _DECIMAL.fullmatch(text) and math.isfinite(value := float(text)):
        return value
    expected = "an angle in radians, such as -1.57 or pi/2"
    return float(_Expression(text, symbols, expected, may_truncate=False).value())


class _Expression:
    """qsim's rules: a sign binds tighter than `**`, and whole numbers divide as they do in C."""

    def __init__(
        self, text: str, symbols: Symbols, expected: str, may_truncate: bool = True
    ) -> None:
        self.text, self.symbols, self.expected = text, symbols, expected
        self.may_truncate = may_truncate
        self.tokens: list[str] = ["", *reversed(_TOKEN.findall(text))]  # the next is the last

    def value(self) -> Number:
        return self._closed_by("", 0)

    def _closed_by(self, end: str, depth: int) -> Number:
        value = self._operations(0, depth)
        if self.tokens.pop() != end:
            raise self._error()
        return value

    def _operations(self, above: int, depth: int) -> Number:
        value = self._operand(depth)
        while (precedence := _PRECEDENCE.get(self.tokens[-1], 0)) > above:
            sign = self.tokens.pop()
            right = self._operations(precedence, depth)
            try:
                value = self._in_range(self._apply(sign, value, right))
            except InputError:
                raise
            except (ArithmeticError, ValueError):
                raise self._error(f"{value} {sign} {right} has no finite real value") from None
        return value

    def _operand(self, depth: int) -> Number:
        if depth > limits.MAX_NESTING:
            raise self._error(f"it is nested more than {limits.MAX_NESTING} deep, the limit")
        token = self.tokens.pop()
        if token in ("+", "-"):
            return self._operand(depth + 1) * (1 if token == "+" else -1)
        if token == "(":
            return self._closed_by(")", depth + 1)
        if WHOLE.fullmatch(token):
            return int(token)
        if _DECIMAL.fullmatch(token):
            return self._in_range(float(token))
        if NAME.fullmatch(token):
            return self._symbol(token, depth)
        raise self._error()

    def _symbol(self, name: str, depth: int) -> Number:
        if name not in self.symbols:
            raise self._error(f"{name[:40]!r} is not defined")
        value = self.symbols[name]
        if value is None:
            raise InputError(f"{self.text[:40]!r} depends on a measured bit; {UNITARY_ONLY}")
        if not isinstance(value, list):
            return value
        index = self._closed_by("]", depth + 1) if self.tokens.pop() == "[" else None
        if not isinstance(index, int) or not 0 <= index < len(value):
            raise self._error(f"{name[:40]!r} needs an index from 0 to {len(value) - 1}")
        return value[index]

    def _apply(self, sign: str, left: Number, right: Number) -> Number:
        if sign in ("+", "-"):
            return left + right if sign == "+" else left - right
        if sign == "*":
            return left * right
        if sign == "**":
            return math.pow(left, right)
        if not (isinstance(left, int) and isinstance(right, int)):
            if sign == "%":
                raise self._error("'%' takes whole numbers")
            return left / right
        quotient = abs(left) // abs(right) * (1 if left * right > 0 else -1)
        remainder = left - quotient * right
        if sign == "/" and remainder and not self.may_truncate:
            raise self._error(
                f"qsim takes {left}/{right} as {quotient}, since both are whole numbers. "
                f"Write {left}.0/{right} or {quotient}, whichever is meant"
            )
        return quotient if sign == "/" else remainder

    def _in_range(self, value: Number) -> Number:
        if not abs(value) < (2**63 if isinstance(value, int) else math.inf):
            raise self._error("it is too large")
        return value

    def _error(self, cause: str = "") -> InputError:
        found = f"expected {self.expected}, but found {self.text[:40]!r}"
        return InputError(f"{found}: {cause}" if cause else found)
