"""Rewrites an OpenQASM 3 program around two cases that Qiskit's importer silently misreads."""

from typing import Any

from openqasm3 import ast
from openqasm3.visitor import QASMVisitor


def repair(program: ast.Program) -> None:
    _Repairs().visit(program)


class _Repairs(QASMVisitor[None]):
    def __init__(self) -> None:
        self.renamed: dict[str, str] = {}

    def visit_QuantumGateDefinition(self, node: ast.QuantumGateDefinition) -> None:
        """The importer binds a gate's parameters in alphabetical order, not as they are listed."""
        self.renamed = {old.name: f"#{n:06}:{old.name}" for n, old in enumerate(node.arguments)}
        for part in (*node.arguments, *node.body):
            self.visit(part)
        self.renamed = {}

    def visit_Identifier(self, node: ast.Identifier) -> None:
        node.name = self.renamed.get(node.name, node.name)

    def visit_IndexedIdentifier(self, node: ast.IndexedIdentifier) -> None:
        for index in node.indices:
            _open_ends(index)

    def visit_IndexExpression(self, node: ast.IndexExpression) -> None:
        _open_ends(node.index)
        self.visit(node.collection)


def _open_ends(index: Any) -> None:
    """Made exclusive, the ends of q[0:-1] and q[3:-1:0] wrap round and select nothing."""
    for part in index if isinstance(index, list) else ():
        if isinstance(part, ast.RangeDefinition):
            downwards = (_literal(part.step) or 1) < 0
            if _literal(part.end) == (0 if downwards else -1):
                part.end = None


def _literal(node: Any) -> int | None:
    if isinstance(node, ast.UnaryExpression) and node.op.name == "-":
        value = _literal(node.expression)
        return None if value is None else -value
    return node.value if isinstance(node, ast.IntegerLiteral) else None
