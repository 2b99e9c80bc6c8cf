"""qsim's text format, which the GRCS circuits share.

The first line is the number of qubits. Each other line is `time gate qubits... angles...`, or
`time c controls... gate qubits... angles...`, or `time m qubits...`.
"""

import cmath
import math
import re
from collections.abc import Iterator
from itertools import takewhile

from matnc_hpc.circuit.builder import CircuitBuilder, located
from matnc_hpc.circuit.circuit import Circuit
from matnc_hpc.circuit.gate import Gate
from matnc_hpc.circuit.qsim_gates import QSIM_GATES, qsim_gate
from matnc_hpc.errors import InputError

_WHOLE = re.compile(r"-?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


def parse_qsim(text: str, source: str) -> Circuit:
    lines = _lines(text)
    number, words = next(lines, (1, []))
    with located(f"{source}, line {number}"):
        if len(words) != 1:
            raise InputError("a qsim file begins with the number of qubits, alone on its line")
        builder = CircuitBuilder(_whole(words[0], "the number of qubits"))
    latest: dict[int, int] = {}
    for number, words in lines:
        try:
            _read_line(words, builder, latest)
        except InputError as error:
            raise InputError(f"{source}, line {number}: {error}") from None
    return builder.finish("qsim")


def format_qsim(circuit: Circuit) -> str:
    """The text of a circuit made of qsim's gates. A time step ends where a qubit recurs."""
    if circuit.format != "qsim":
        raise InputError(f"a {circuit.format} circuit has other gates than qsim's format holds")
    lines = [str(circuit.num_qubits)]
    if circuit.phase != 1:
        lines.append(f"0 p {cmath.phase(circuit.phase)!r}")
    time, size = 0, 0
    busy: set[int] = set()
    for gate in circuit.gates:
        if busy and (len(gate.qubits) != size or not busy.isdisjoint(gate.qubits)):
            time, busy = time + 1, set()
        busy.update(gate.qubits)
        size = len(gate.qubits)
        controls = ("c", *gate.controls) if gate.controls else ()
        lines.append(" ".join(map(str, (time, *controls, gate.name, *gate.targets, *gate.params))))
    return "\n".join(lines) + "\n"


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition("#")[0].split():
            yield number, words


def _read_line(words: list[str], builder: CircuitBuilder, latest: dict[int, int]) -> None:
    time = _whole(words[0], "the gate's time step")
    if words[1:2] == ["m"]:
        qubits = tuple(_whole(word, "a qubit") for word in words[2:])
        if not qubits:
            raise InputError("'m' names no qubit to measure")
        for qubit in qubits:
            builder.measure(qubit)
    else:
        gate = _gate(words[1:])
        builder.add(gate)
        qubits = gate.qubits
    for qubit in qubits:
        # Lines and time steps would then give two different circuits, and qsim refuses it too.
        if time < latest.get(qubit, time):
            raise InputError(
                f"time step {time} comes after step {latest[qubit]} on qubit {qubit}: "
                "sort the lines by time"
            )
        latest[qubit] = time


def _gate(words: list[str]) -> Gate:
    controls: tuple[int, ...] = ()
    if words[:1] == ["c"]:
        controls = tuple(map(int, takewhile(_WHOLE.fullmatch, words[1:])))
        if not controls:
            raise InputError("'c' needs its control qubits, then a gate, as in 'c 0 1 x 2'")
        words = words[1 + len(controls) :]
    if not words:
        raise InputError("the line ends before the gate's name: is the file cut short?")
    name, *values = words
    kind = QSIM_GATES.get(name)
    if kind is None:
        raise InputError(f"unknown gate {name[:40]!r}; qsim's gates are {', '.join(QSIM_GATES)}")
    if len(values) != kind.qubits + kind.angles:
        raise InputError(
            f"'{name}' takes {kind.qubits} qubit(s) and {kind.angles} angle(s), "
            f"but {len(values)} value(s) follow it"
        )
    targets = tuple(_whole(word, "a qubit") for word in values[: kind.qubits])
    return qsim_gate(name, targets, tuple(map(_angle, values[kind.qubits :])), controls)


def _whole(word: str, meaning: str) -> int:
    if not _WHOLE.fullmatch(word):
        raise InputError(f"expected {meaning}, a whole number, but found {word[:40]!r}")
    return int(word)


def _angle(word: str) -> float:
    if not _DECIMAL.fullmatch(word) or not math.isfinite(float(word)):
        raise InputError(f"expected an angle in radians, such as -1.57, but found {word[:40]!r}")
    return float(word)
