"""Cirq's JSON, through Cirq's own reader."""

import json
import math
from collections.abc import Callable
from typing import Any

import cirq
import sympy

from matnc_hpc.circuit.builder import UNITARY_ONLY
from matnc_hpc.circuit.circuit import Circuit
from matnc_hpc.circuit.from_cirq import from_cirq
from matnc_hpc.errors import InputError

_ARITHMETIC = {"sympy.Add": sympy.Add, "sympy.Mul": sympy.Mul, "sympy.Pow": sympy.Pow}
_ATOMS = {f"sympy.{name}" for name in ("Symbol", "Float", "Integer", "Rational", "pi", "E")}


def parse_cirq_json(text: str, source: str) -> Circuit:
    # Cirq hands the file's values straight to constructors, which fail in every way there is,
    # some of them only when the gate is used.
    try:
        circuit = cirq.read_json(json_text=text, resolvers=[_resolver, *cirq.DEFAULT_RESOLVERS])
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: damaged JSON: {error.msg}") from None
    except Exception as error:
        raise _unreadable(source, error) from None
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"{source}: holds a {type(circuit).__name__}: save one cirq.Circuit")
    try:
        return from_cirq(circuit, source)
    except InputError:
        raise
    except Exception as error:
        raise _unreadable(source, error) from None


def _resolver(cirq_type: str) -> Callable[..., Any] | None:
    """SymPy may run a string as code, so a file gets only arithmetic on numbers and symbols."""
    if cirq_type == "SycamoreGate":  # which would otherwise need cirq-google
        return lambda: cirq.FSimGate(math.pi / 2, math.pi / 6)
    if cirq_type in _ARITHMETIC:
        return lambda args: _ARITHMETIC[cirq_type](*map(_operand, args))
    if cirq_type.startswith(("sympy.", "pandas.")) and cirq_type not in _ATOMS:
        raise InputError(f"{cirq_type[:40]!r} is classical logic or data; {UNITARY_ONLY}")
    return None


def _operand(value: Any) -> Any:
    """Numbers become floats, since an exact power of whole numbers can fill the memory."""
    return value if isinstance(value, sympy.Expr) and value.free_symbols else float(value)


def _unreadable(source: str, error: Exception) -> InputError:
    return InputError(f"{source}: cannot be read as a Cirq circuit: {str(error)[:300]}")
