"""Counts the gates of a loop or definition without unrolling it.

A few lines can loop a billion times, or define gates that double at each of 60 levels. The count
is never too high, so it refuses nothing valid. What it cannot foresee is counted as it is run.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from openqasm3 import ast

from matnc_hpc.circuit import limits
from matnc_hpc.circuit.builder import check_gate_count
from matnc_hpc.circuit.qasm.expressions import Evaluator
from matnc_hpc.circuit.qasm.library import Definition
from matnc_hpc.circuit.qasm.values import Scope, Unusable
from matnc_hpc.errors import InputError

_UNKNOWN = Unusable("a value that is not known yet")
_JUMPS = (ast.BreakStatement, ast.ContinueStatement, ast.ReturnStatement, ast.EndStatement)


def walk(node: Any) -> Iterator[Any]:
    """Every statement in a statement or list of them, at any depth."""
    if isinstance(node, list):
        for item in node:
            yield from walk(item)
    elif isinstance(node, ast.Statement):
        yield node
        if not isinstance(node, ast.QuantumGate):
            yield from walk([getattr(node, field.name) for field in fields(node)])


class Census:
    def __init__(
        self, outer: Evaluator, gates: Mapping[str, Definition], subroutines: Mapping[str, int]
    ) -> None:
        self._evaluator = Evaluator(outer.scope, outer.version)
        self._gates = gates
        self._subroutines = subroutines  # the least size of each
        self._unforeseen = 0

    def least_size(self, body: list[Any], parameters: Sequence[str] = ()) -> int:
        """Raises an InputError as soon as the count passes the limit."""
        scope = self._evaluator.scope = Scope(self._evaluator.scope)
        for name in {*parameters, *filter(None, map(_name_set_by, walk(body)))}:
            scope.declare(name, _UNKNOWN)
        return self._block(body)

    def _block(self, body: list[Any]) -> int:
        total = 0
        for node in body:
            if not isinstance(node, ast.QuantumGate) and _may_jump(node):
                break
            total += self._statement(node)
            check_gate_count(total)
        return total

    def _statement(self, node: Any) -> int:
        match node:
            case ast.QuantumGate(name=name) if name.name in self._gates:
                return self._gates[name.name].least_size * self._repeats(node.qubits)
            case ast.ForInLoop():
                return self._loop(node)
            case ast.Box(body=body) | ast.CompoundStatement(statements=body):
                return self._block(body)
            case ast.ExpressionStatement(expression=ast.FunctionCall(name=name)):
                return self._subroutines.get(name.name, 0)
        return 0

    def _repeats(self, operands: list[Any]) -> int:
        for operand in operands:
            if isinstance(operand, ast.Identifier):
                try:
                    if not (qubits := self._evaluator.qubits(operand)).single:
                        return len(qubits.items)
                except InputError:
                    continue
        return 1

    def _loop(self, node: ast.ForInLoop) -> int:
        try:
            values = self._evaluator.loop_values(node.set_declaration)
        except InputError:
            self._unforeseen += 1
            return 0
        turns = len(values[: limits.MAX_GATES + 1])  # a whole range may be too long for len
        unforeseen = self._unforeseen
        total = turns * self._turn(node, _UNKNOWN) if turns else 0
        check_gate_count(total)
        if self._unforeseen > unforeseen:  # an inner loop's range may depend on this variable
            total = 0
            for value in values:
                total += self._turn(node, value)
                check_gate_count(total)
        return total

    def _turn(self, node: ast.ForInLoop, value: Any) -> int:
        outer, name = self._evaluator.scope, node.identifier.name
        self._evaluator.scope = Scope(outer)
        is_changed = name in map(_name_set_by, walk(node.block))
        self._evaluator.scope.declare(name, _UNKNOWN if is_changed else value)
        size = self._block(node.block)
        self._evaluator.scope = outer
        return max(1, size)


def _may_jump(node: Any) -> bool:
    """Whether what follows it may be skipped, or it is a loop that may stop early."""
    return any(isinstance(inner, _JUMPS) for inner in walk(node))


def _name_set_by(node: Any) -> str | None:
    match node:
        case ast.ClassicalDeclaration(identifier=name) | ast.ConstantDeclaration(identifier=name):
            return name.name
        case ast.AliasStatement(target=name) | ast.ClassicalAssignment(lvalue=name):
            return name.name if isinstance(name, ast.Identifier) else name.name.name
    return None
