"""OpenQASM 2 and 3, through Qiskit's parsers."""

import contextlib
import io
import math
import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import library

from matnc_hpc.circuit.circuit import Circuit
from matnc_hpc.circuit.from_qiskit import from_qiskit
from matnc_hpc.circuit.qasm_limits import check_limits
from matnc_hpc.circuit.qasm_source import (
    INCLUDE,
    QUANTINUUM_LIBRARIES,
    flattened,
    line_at,
    line_breaks,
    outer_statements,
)
from matnc_hpc.errors import InputError

_VERSION = re.compile(r"\bOPENQASM\s+([0-9.]*)")
_ONLY_IN_3 = re.compile(r"stdgates\.inc|\bqubit\b|\$[0-9]")
_POSITION = re.compile(r"(?:<input>:|L)?([0-9]+)[,:]C?[0-9]+: (.*)", re.DOTALL)

# Qiskit's OpenQASM 2 parser refuses names that begin with a capital, so they get this prefix.
_CAPITAL = "capital__"
_CAPITALISED = re.compile(r'("[^"\n]*")|(?<![\w.])(?!(?:OPENQASM|U|CX)\b)(?=[A-Z])')
_OWN_NAME = re.compile(r"\b(?:gate|qreg|creg)\s+(\w+)")


def _rxxyyzz(alpha: float, beta: float, gamma: float) -> Any:
    gate = QuantumCircuit(2, name="Rxxyyzz")
    gate.rxx(alpha, 0, 1)
    gate.ryy(beta, 0, 1)
    gate.rzz(gamma, 0, 1)
    return gate.to_gate()


_QISKIT_GATES = [
    # Qiskit would spell out the idle gate u0(n) as n identities.
    replace(gate, constructor=lambda _: library.IGate()) if gate.name == "u0" else gate
    for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
]
_QUANTINUUM_GATES = [
    qasm2.CustomInstruction(name, angles, qubits, constructor, builtin=True)
    for name, angles, qubits, constructor in [
        (_CAPITAL + "U1q", 2, 1, library.RGate),
        (_CAPITAL + "Rz", 1, 1, library.RZGate),
        (_CAPITAL + "RZZ", 1, 2, library.RZZGate),
        (_CAPITAL + "ZZ", 0, 2, lambda: library.RZZGate(math.pi / 2)),
        (_CAPITAL + "Rxxyyzz", 3, 2, _rxxyyzz),
        ("cs", 0, 2, library.CSGate),
        ("csdg", 0, 2, library.CSdgGate),
    ]
]


def parse_qasm(text: str, path: Path) -> Circuit:
    text = flattened(text, path)
    parse = _parse_3 if _is_version_3(text, path) else _parse_2
    check_limits(text, str(path))
    try:
        return replace(parse(text, str(path)), format="qasm")
    except InputError as error:
        raise InputError(str(error).replace(_CAPITAL, "")) from None


def _is_version_3(text: str, path: Path) -> bool:
    for header in _VERSION.finditer(text):
        if header[1] not in ("2", "2.0", "3", "3.0", "3.1"):
            raise InputError(
                f"{path}, line {line_at(text, header.start())}: "
                f"OpenQASM version {header[1][:20]!r} is unknown; matnc reads 2 and 3"
            )
        return header[1].startswith("3")
    return bool(_ONLY_IN_3.search(text))


def _parse_2(text: str, source: str) -> Circuit:
    known = list(_QISKIT_GATES)
    if set(INCLUDE.findall(text)) & set(QUANTINUUM_LIBRARIES):
        known += _QUANTINUUM_GATES
    text = _CAPITALISED.sub(lambda match: match[1] or _CAPITAL, _with_one_library(text))
    # Qiskit would let its own gate of that name silently replace one that the file defines.
    own = set(_OWN_NAME.findall(text))
    known = [gate for gate in known if gate.name not in own]
    outer = list(outer_statements(text))

    def load(last: int) -> Any:
        return qasm2.loads(
            text[: outer[last].end],
            include_path=(),
            custom_instructions=known,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )

    return _loaded(load, [statement.line for statement in outer], source)


def _with_one_library(text: str) -> str:
    """Quantinuum's library has all of qelib1.inc, which Qiskit lets a file include only once."""
    names = iter(['include "qelib1.inc";'])

    def library_once(match: re.Match[str]) -> str:
        if match[1] not in ("qelib1.inc", *QUANTINUUM_LIBRARIES):
            return match[0]
        return next(names, "") + line_breaks(match)

    return INCLUDE.sub(library_once, text)


def _parse_3(text: str, source: str) -> Circuit:
    import openqasm3
    from qiskit_qasm3_import import convert

    from matnc_hpc.circuit.qasm3_repairs import repair

    try:
        with contextlib.redirect_stderr(io.StringIO()):  # it prints what it also raises
            program = openqasm3.parse(text)
        repair(program)
    except Exception as error:
        raise _syntax_refusal(source, error) from None

    def load(last: int) -> Any:
        return convert(replace(program, statements=program.statements[: last + 1]))

    lines = [node.span.start_line if node.span else 1 for node in program.statements]
    return _loaded(load, lines, source)


def _loaded(load: Callable[[int], Any], lines: Sequence[int], source: str) -> Circuit:
    """`load(i)` is Qiskit's circuit up to statement i, which is on `lines[i]`.

    Qiskit keeps no line numbers, so a faulty statement is found by bisection. Its parsers meet bad
    input with exceptions of many kinds.
    """
    if not lines:
        raise InputError(f"{source}: the circuit has no qubits: it needs at least one")

    def first_line(holds: Callable[[int], bool]) -> int:
        return lines[bisect_left(range(len(lines) - 1), True, key=holds)]

    def fails(last: int) -> bool:
        try:
            load(last)
        except Exception:
            return True
        return False

    def place(instruction: int) -> str:
        return f"line {first_line(lambda last: len(load(last).data) > instruction)}"

    try:
        circuit = load(len(lines) - 1)
    except Exception as error:
        raise _refusal(source, error, first_line(fails)) from None
    return from_qiskit(circuit, source, place)


def _syntax_refusal(source: str, error: Exception) -> InputError:
    for cause in getattr(error.__cause__, "args", ()):
        if token := getattr(cause, "offendingToken", None):
            return InputError(f"{source}, line {token.line}: syntax error at {token.text[:40]!r}")
    return _refusal(source, error, getattr(error, "line", None))


def _refusal(source: str, error: Exception, line: int | None) -> InputError:
    cause = str(getattr(error, "message", error)) or type(error).__name__
    cause = cause[:300]
    if position := _POSITION.match(cause):
        line, cause = int(position[1]), position[2]
    return InputError(f"{source}, line {line}: {cause}" if line else f"{source}: {cause}")
