"""OpenQASM's text, made ready for Qiskit's parsers. Every change keeps the line numbers."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from matnc_hpc.circuit import limits
from matnc_hpc.circuit.builder import located
from matnc_hpc.circuit.compose import check_nesting
from matnc_hpc.errors import InputError
from matnc_hpc.textfile import read_text

QUANTINUUM_LIBRARIES = ("hqslib1.inc", "hqslib1_dev.inc")
_BUILT_IN_LIBRARIES = ("qelib1.inc", "stdgates.inc", *QUANTINUUM_LIBRARIES)

INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']\s*;""")
_STRING_OR_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_STATEMENT = re.compile(r"\s*([^;{}]*)([;{}]|\Z)")


class Statement(NamedTuple):
    text: str
    closer: str  # ";", "{" or "}", or nothing at the end of the file
    line: int
    end: int  # the offset after the closer


def flattened(text: str, path: Path) -> str:
    """The text with no comments, and with each included file on the line of its `include`."""
    return _flattened(text, path, set(), 0)


def statements(text: str) -> Iterator[Statement]:
    line, counted = 1, 0
    for match in _STATEMENT.finditer(text):
        if match[1] or match[2]:
            line += text.count("\n", counted, match.start(1))
            counted = match.start(1)
            yield Statement(match[1], match[2], line, match.end())


def outer_statements(text: str) -> Iterator[Statement]:
    """Those after which an OpenQASM 2 program could end: all but the ones in definitions."""
    inside, last = False, len(text.rstrip())
    for statement in statements(text):
        inside = statement.closer == "{" or (inside and statement.closer != "}")
        if not inside or statement.end >= last:
            yield statement


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def line_breaks(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")


def _flattened(text: str, path: Path, seen: set[Path], depth: int) -> str:
    def uncommented(match: re.Match[str]) -> str:
        if match[0].startswith("/*") and not match[0][2:].endswith("*/"):
            line = line_at(text, match.start())
            raise InputError(f"{path}, line {line}: this comment is never closed with */")
        return match[1] or " " + line_breaks(match)

    def included(match: re.Match[str]) -> str:
        if match[1] in _BUILT_IN_LIBRARIES:
            return match[0]
        with located(f"{path}, line {line_at(bare, match.start())}"):
            check_nesting(depth)
            other = path.parent / match[1]
            if not _is_file(other):
                raise InputError(f"cannot find {match[1][:80]!r}: put it beside the circuit's file")
            if other.resolve() in seen:
                raise InputError(f"{match[1]!r} is included twice: include it once")
            seen.add(other.resolve())
            inner = _flattened(read_text(other, limits.MAX_FILE_BYTES), other, seen, depth + 1)
        return inner.replace("\n", " ") + line_breaks(match)

    # Word processors and web pages put in no-break spaces, which the parsers refuse.
    bare = _STRING_OR_COMMENT.sub(uncommented, text).replace("\xa0", " ")
    return INCLUDE.sub(included, bare)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a name that is too long
        return False
