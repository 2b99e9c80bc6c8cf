"""Applies the limits to OpenQASM's text, since the parsers would first try to build it all.

A few lines can declare a billion qubits, or define gates that double at each of 60 levels. This
pass only counts. What it cannot follow it leaves for the parser to refuse.
"""

import re
from dataclasses import dataclass, field

from matnc_hpc.circuit import limits
from matnc_hpc.circuit.builder import check_gate_count, check_size
from matnc_hpc.circuit.compose import check_dense, check_nesting
from matnc_hpc.circuit.qasm_source import Statement, statements
from matnc_hpc.errors import InputError

_WHOLE_REGISTER = re.compile(r"\b([^\W\d]\w*)\b(?!\s*\[\s*[0-9]+\s*\])")
_OLD_REGISTER = re.compile(r"(?P<kind>qreg|creg)\s+(?P<name>\w+)\s*(\[(?P<size>[^\]]*)\])?")
_NEW_REGISTER = re.compile(r"(?P<kind>qubit|bit)\b\s*(\[(?P<size>[^\]]*)\])?\s*(?P<name>\w+)")
_ANNOTATIONS = re.compile(r"\A(@\w.*\n\s*)+")
_LOOP_RANGE = re.compile(r"\bin\s*\[([^\]]*)")
_DEFINITION = re.compile(r"gate\s+(\w+)")
_PHYSICAL_QUBIT = re.compile(r"\$([0-9]+)")
_CONTROLS = re.compile(r"ctrl\s*\(\s*([0-9]+)\s*\)\s*@")
_POWER = re.compile(r"\bpow\s*\(.*@", re.DOTALL)
_HUGE_INDEX = re.compile(r"[\[$]\s*[0-9]{16}|ctrl\s*\(\s*[0-9]{16}")
_MAX_LOOP_DIGITS = 15  # Qiskit writes out a range that does not fit a machine word
_MAX_OPERATORS = 1000  # in one statement; the parsers recurse on each, and can overflow the stack


@dataclass
class _Scope:
    """The whole program, or the body of one definition."""

    name: str = ""
    gates: int = 0
    depth: int = 0


@dataclass
class _Census:
    qubits: int = 0
    classical_bits: int = 0
    registers: dict[str, int] = field(default_factory=dict)
    definitions: dict[str, _Scope] = field(default_factory=dict)
    scopes: list[_Scope] = field(default_factory=lambda: [_Scope()])

    def count(self, statement: Statement) -> None:
        text = _ANNOTATIONS.sub("", statement.text)
        _check_numbers(text)
        if register := _OLD_REGISTER.match(text) or _NEW_REGISTER.match(text):
            self._declare(register)
        elif statement.closer == "{":
            definition = _DEFINITION.match(text)
            self.scopes.append(_Scope(definition[1]) if definition else self.scopes[-1])
            check_nesting(len(self.scopes) - 1)
        elif text and not text.startswith(("barrier", "OPENQASM", "include")):
            self._apply(text)
        if statement.closer == "}" and len(self.scopes) > 1:
            scope = self.scopes.pop()
            self.definitions[scope.name] = scope

    def _declare(self, register: re.Match[str]) -> None:
        written = (register["size"] or "1").strip()
        if not re.fullmatch("[0-9]+", written):
            raise InputError(f"the register's size is {written[:40]!r}: write it as a number")
        size = self.registers[register["name"]] = int(written)
        if register["kind"] in ("qreg", "qubit"):
            self.qubits += size
        else:
            self.classical_bits += size
        check_size(self.qubits, self.classical_bits)

    def _apply(self, text: str) -> None:
        scope = self.scopes[-1]
        names = _WHOLE_REGISTER.findall(text)
        called = [self.definitions[name] for name in names if name in self.definitions]
        repeats = 1 if scope.name else max((self.registers.get(n, 1) for n in names), default=1)
        scope.gates += repeats * max([1, *(inner.gates for inner in called)])
        scope.depth = max([scope.depth, *(inner.depth + 1 for inner in called)])
        check_gate_count(scope.gates)
        check_nesting(scope.depth)


def check_limits(text: str, source: str) -> None:
    census = _Census()
    for statement in statements(text):
        try:
            census.count(statement)
        except InputError as error:
            raise InputError(f"{source}, line {statement.line}: {error}") from None


def _check_numbers(text: str) -> None:
    if _HUGE_INDEX.search(text):
        raise InputError(f"a size or index is far past the limit of {limits.MAX_QUBITS:,} qubits")
    if len(text) > _MAX_OPERATORS and sum(map(text.count, "(+-*/^@")) > _MAX_OPERATORS:
        raise InputError(f"an expression has more than {_MAX_OPERATORS:,} operators, the limit")
    for index in _PHYSICAL_QUBIT.findall(text):
        check_size(int(index) + 1)
    for bound in ":".join(_LOOP_RANGE.findall(text)).split(":"):
        if sum(map(str.isalnum, bound)) > _MAX_LOOP_DIGITS:
            raise InputError(f"the loop is far past the limit of {limits.MAX_GATES:,} gates")
    if "@" in text:
        operands = text.rpartition(")")[2].count(",") + 1
        if sum(map(int, _CONTROLS.findall(text))) > operands:
            raise InputError(f"the gate has more controls than its {operands} qubit(s)")
        if _POWER.search(text):
            check_dense("pow", operands - sum(map(int, _CONTROLS.findall(text.split("pow")[0]))))
