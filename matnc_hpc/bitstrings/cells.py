"""Single values as people write them. Each parser raises ValueError with the cause."""

import cmath
import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from matnc_hpc.bitstrings.limits import MAX_COUNT
from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.bitstrings.reading import Reading

_PREFIXED = re.compile(r"0[xX][0-9a-fA-F]+|0[bB][01]+")
_DECIMAL = re.compile(r"0|[1-9][0-9]{0,3999}")
_TUPLE = re.compile(r"[(\[]\s*[01](?:[\s,]+[01])*[\s,]*[)\]]|[01](?:\s*,\s*[01])+")
_REGISTERS = re.compile(r"[01]+(?:\s+[01]+)+")
_SCIENTIFIC = re.compile(r"[0-9][.,]?[0-9]*[eE]\+?[0-9]+")
_THOUSANDS = re.compile(r"[0-9]{1,3}(?:[.,'\s][0-9]{3})+")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_AS_TEXT = "export the data again with that column as text"


def shown(value: object) -> str:
    """A value for a message, cut short if need be."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:60]}...{text[-10:]}"


def is_prefixed(cell: str) -> bool:
    return _PREFIXED.fullmatch(cell.strip()) is not None


def are_decimal(cells: Sequence[str], reading: Reading) -> bool:
    """Whether these must be numbers such as 0, 5 and 10, and cannot be bits that lost zeros."""
    if reading.circuit is None or not all(map(_DECIMAL.fullmatch, cells)):
        return False
    if set(cells) <= {"0", "1"}:
        return not reading.fits(1)
    # A digit such as 2 among strings as long as the bitstrings is a slip, not a number.
    return any(cell.strip("01") for cell in cells) and not (
        reading.number_width > 1 and all(len(cell) == reading.number_width for cell in cells)
    )


def bits_of_decimal(cell: str, width: int) -> str:
    if not _DECIMAL.fullmatch(cell):
        raise ValueError(f"{shown(cell)} is not a whole number, as the first bitstrings are")
    return bits_of_number(int(cell), width)


def bits_of(cell: str, reading: Reading) -> str:
    """The digits of "0110", "01 10", "(0, 1, 1, 0)", "0x6" or "0b110"."""
    cell = cell.strip()
    if cell and not cell.strip("01"):
        return cell
    if is_prefixed(cell):
        return bits_of_number(int(cell, 0), reading.number_width)
    if _TUPLE.fullmatch(cell) or _REGISTERS.fullmatch(cell):
        return re.sub("[^01]", "", cell)
    if _SCIENTIFIC.fullmatch(cell):
        raise ValueError(
            f"{shown(cell)} is a bitstring that a spreadsheet took for a number and rounded; "
            + _AS_TEXT
        )
    raise ValueError(f"{shown(cell)} is not a bitstring; write it with 0 and 1, or as 0x...")


def bits_of_number(number: int, width: int) -> str:
    if number < 0 or number >> width:
        found = "is negative" if number < 0 else f"has {number.bit_length()} bits"
        raise ValueError(f"the number {found}, so it is no bitstring of the circuit's {width} bits")
    return f"{number:0{width}b}"


def count_of(cell: str) -> int:
    if _THOUSANDS.fullmatch(cell):
        raise ValueError(
            f"the count {shown(cell)} may hold a thousands separator or a decimal mark; "
            "write it with digits only"
        )
    plain = cell.replace(",", ".")
    number = Decimal(plain) if _NUMBER.fullmatch(plain) else Decimal(-1)
    if not 0 <= number <= MAX_COUNT or number != int(number):
        raise ValueError(
            f"{shown(cell)} is not a count; give a whole number of shots from 0 to {MAX_COUNT:.0e}"
        )
    return int(number)


def real_of(cell: str) -> float:
    plain = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(plain) or not cmath.isfinite(float(plain)):
        raise ValueError(f"{shown(cell)} is not a finite number, as part of an amplitude must be")
    return float(plain)


def pack(
    strings: Sequence[str], reading: Reading, place: Callable[[int], str], width: int = 0
) -> Bitstrings:
    """Pack strings of 0 and 1, which must share one width that suits the circuit."""
    widths = dict.fromkeys(map(len, strings))
    width = width or next(filter(reading.fits, widths), 0)
    if list(widths) != [width]:
        row = next(row for row, bits in enumerate(strings) if len(bits) != width)
        raise reading.error(_wrong_width(strings, row, width, reading), place(row))
    digits = np.frombuffer("".join(strings).encode(), np.uint8)
    return Bitstrings.from_bits(digits.reshape(-1, width) & 1)


def _wrong_width(strings: Sequence[str], row: int, width: int, reading: Reading) -> str:
    bits = strings[row]
    cause = f"{shown(bits)} has {len(bits)} bits"
    cause += f", but other rows have {width}" if width else f": {reading.misfit(len(bits))}"
    expected = width or (reading.circuit.num_qubits if reading.circuit else 0)
    if len(bits) < expected and not any(other[0] == "0" != other for other in strings):
        return f"{cause}. No row begins with 0: if a spreadsheet dropped leading zeros, {_AS_TEXT}"
    return cause
