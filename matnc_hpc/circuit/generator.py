"""Random circuits of the kind that Sycamore and Zuchongzhi ran."""

import math
import random
from collections.abc import Iterator, Sequence
from numbers import Integral

from matnc_hpc.circuit.builder import check_gate_count
from matnc_hpc.circuit.circuit import Circuit
from matnc_hpc.circuit.devices import device_named
from matnc_hpc.circuit.gate import Gate
from matnc_hpc.circuit.qsim_gates import qsim_gate
from matnc_hpc.errors import InputError

DEFAULT_PATTERN = "ABCDCDAB"
DEFAULT_FSIM = (math.pi / 2, math.pi / 6)
_ROOTS = ("x_1_2", "y_1_2", "hz_1_2")


def generate(
    device: str,
    cycles: int,
    seed: int = 0,
    pattern: str | None = None,
    fsim: Sequence[float] | None = None,
) -> Circuit:
    """`cycles` layers of fSim gates, with a random layer of √X, √Y and √W on each side of each.

    `pattern` names the layers of couplers and is repeated. `fsim` is (θ, φ) or (θ, φ, Δ₊, Δ₋,
    Δ₋,off). A deeper circuit of the same seed begins with the shallower one.
    """
    layout = device_named(device)
    cycles, seed = _whole(cycles, "cycles"), _whole(seed, "seed")
    if not isinstance(pattern, str | None):
        raise InputError(f"pattern is {pattern!r}: give a string of letters, such as 'ABCD'")
    pattern = DEFAULT_PATTERN if pattern is None else pattern.upper()
    if not pattern or not set(pattern) <= set(layout.layers):
        raise InputError(f"pattern {pattern!r}: {device} has the layers {''.join(layout.layers)}")
    angles = DEFAULT_FSIM if fsim is None else _fsim_angles(fsim)
    check_gate_count((cycles + 1) * layout.num_qubits)
    roots = _root_layers(layout.num_qubits, seed)
    gates = next(roots)
    for cycle in range(cycles):
        gates += _fsim_layer(layout.layers[pattern[cycle % len(pattern)]], angles) + next(roots)
        check_gate_count(len(gates))
    return Circuit(layout.num_qubits, tuple(gates))


def _whole(value: object, name: str) -> int:
    if not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} is {value!r}: give a whole number, 0 or more")
    return int(value)


def _fsim_angles(fsim: Sequence[float]) -> tuple[float, ...]:
    try:
        angles = () if isinstance(fsim, str | bytes) else tuple(map(float, fsim))
    except (TypeError, ValueError, OverflowError):
        angles = ()
    if len(angles) not in (2, 5) or not all(map(math.isfinite, angles)):
        raise InputError(f"fSim takes a list of 2 or 5 finite angles, not {fsim!r}")
    return angles


def _root_layers(num_qubits: int, seed: int) -> Iterator[list[Gate]]:
    """Layers in which no qubit gets the same gate twice running."""
    draw = random.Random(seed).random  # the one method whose stream Python promises to keep
    choices = [int(3 * draw()) for _ in range(num_qubits)]
    while True:
        yield [qsim_gate(_ROOTS[choice], (qubit,)) for qubit, choice in enumerate(choices)]
        choices = [(choice + 1 + int(2 * draw())) % 3 for choice in choices]


def _fsim_layer(pairs: list[tuple[int, int]], angles: tuple[float, ...]) -> list[Gate]:
    """The five-parameter gate is, up to a global phase, `fs` between Z rotations."""
    layer = [qsim_gate("fs", pair, angles[:2]) for pair in pairs]
    if len(angles) == 2:
        return layer
    plus, minus, off = angles[2:]

    def rotations(difference: float) -> list[Gate]:
        turns = (plus - difference) / 2, (plus + difference) / 2
        return [qsim_gate("rz", (pair[end],), (turns[end],)) for pair in pairs for end in (0, 1)]

    return rotations(minus + off) + layer + rotations(minus - off)
