"""Paths with fields, such as out/n{n}_r{r}.h5, which stand for many files."""

import glob
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from matnc_hpc.errors import InputError

Fields = dict[str, str]

SHOWN_NAMES = 5
_FIELD = re.compile(r"\{([A-Za-z_][A-Za-z0-9_]*)\}")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")


@dataclass(frozen=True)
class Pattern:
    """A field matches one character or more, within one name of the path.

    >>> pattern = Pattern("n{n}/n{n}_r{r}.h5")
    >>> pattern.names, pattern.match("n16/n16_r2.h5"), pattern.match("n16/n24_r2.h5")
    (('n', 'r'), {'n': '16', 'r': '2'}, None)
    >>> pattern.fill({"n": "24", "r": "7"})
    'n24/n24_r7.h5'
    """

    text: str

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(_FIELD.findall(self.text)))

    @property
    def literal_length(self) -> int:
        return len(_FIELD.sub("", self.text))

    def fill(self, fields: Mapping[str, str]) -> str:
        return _FIELD.sub(lambda field: fields[field[1]], self.text)

    def match(self, path: str) -> Fields | None:
        expression, seen = "", set()
        for place, piece in enumerate(_FIELD.split(os.path.normpath(self.text))):
            if place % 2 == 0:
                expression += re.escape(piece)
            else:
                expression += f"(?P={piece})" if piece in seen else f"(?P<{piece}>[^/]+?)"
                seen.add(piece)
        found = re.fullmatch(expression, os.path.normpath(path))
        return found.groupdict() if found else None

    def files(self) -> dict[str, Fields]:
        """The files that match, in natural order. As in a shell, hidden ones do not."""
        wildcards = "*".join(map(glob.escape, _FIELD.split(self.text)[::2]))
        found = [
            (path, fields)
            for path in glob.glob(wildcards)
            if (fields := self.match(path)) and not os.path.isdir(path)
        ]
        if not found:
            raise InputError(f"{self.text}: no file has this name, or matches it as a pattern")
        return dict(sorted(found, key=lambda file: natural_order(file[1].values())))


def pattern_of(source: object) -> Pattern | None:
    """None for what is no path, has no field, or is the very name of a file."""
    if not isinstance(source, str | os.PathLike):
        return None
    text = os.fsdecode(source)
    is_pattern = "\n" not in text and _FIELD.search(text) and not os.path.lexists(text)
    return Pattern(text) if is_pattern else None


def number_of(value: str) -> int | float | None:
    """
    >>> number_of("016"), number_of("-0.5"), number_of("nan")
    (16, -0.5, None)
    """
    if not _NUMBER.fullmatch(value):
        return None
    return int(value) if value.lstrip("+-").isdigit() else float(value)


def natural_order(values: Iterable[str]) -> list[tuple[object, ...]]:
    """A key for sorting by several fields: numbers by size, and then words.

    >>> sorted(["r10", "0.5", "r2", "10", "0.25", "9"], key=lambda value: natural_order([value]))
    ['0.25', '0.5', '9', '10', 'r2', 'r10']
    """
    keys: list[tuple[object, ...]] = []
    for value in values:
        if (number := number_of(value)) is not None:
            keys.append((0, number, value))
        else:
            runs = enumerate(re.split(r"([0-9]+)", value))
            keys.append((1, [int(run) if place % 2 else run for place, run in runs], value))
    return keys


def braced(names: Iterable[str]) -> str:
    return ", ".join(f"{{{name}}}" for name in names)


def first_few(items: list[str], separator: str = ", ") -> str:
    more = [f"and {len(items) - SHOWN_NAMES:,} more"] * (len(items) > SHOWN_NAMES)
    return separator.join(items[:SHOWN_NAMES] + more)
