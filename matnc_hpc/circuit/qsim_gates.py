"""The unitary gates of qsim's file format, with qsim's global phases."""

from cmath import exp
from collections.abc import Sequence
from functools import lru_cache
from math import cos, sin, sqrt

import numpy as np

from matnc_hpc.circuit.gate import Gate, GateKind, Matrix, fixed_kind, without_rounding_noise

Rows = Sequence[Sequence[complex]]

_R = sqrt(0.5)
_P, _M = 0.5 + 0.5j, 0.5 - 0.5j


def _rxy(axis: float, angle: float) -> Rows:
    """A rotation about the axis in the XY plane that lies `axis` radians from X."""
    c, s = cos(angle / 2), -1j * sin(angle / 2)
    return [[c, s * exp(-1j * axis)], [s * exp(1j * axis), c]]


def _ry(angle: float) -> Rows:
    c, s = cos(angle / 2), sin(angle / 2)
    return [[c, -s], [s, c]]


def _fsim(theta: float, phi: float) -> Rows:
    c, s = cos(theta), -1j * sin(theta)
    return [[1, 0, 0, 0], [0, c, s, 0], [0, s, c, 0], [0, 0, 0, exp(-1j * phi)]]


_CNOT = fixed_kind(np.eye(4)[[0, 1, 3, 2]])

QSIM_GATES = {
    "p": GateKind(0, 1, lambda phi: [[exp(1j * phi)]]),
    "id1": fixed_kind([[1, 0], [0, 1]]),
    "h": fixed_kind([[_R, _R], [_R, -_R]]),
    "x": fixed_kind([[0, 1], [1, 0]]),
    "y": fixed_kind([[0, -1j], [1j, 0]]),
    "z": fixed_kind([[1, 0], [0, -1]]),
    "s": fixed_kind([[1, 0], [0, 1j]]),
    "t": fixed_kind([[1, 0], [0, _R + _R * 1j]]),
    "x_1_2": fixed_kind([[_P, _M], [_M, _P]]),
    "y_1_2": fixed_kind([[_P, -_P], [_P, _P]]),
    "hz_1_2": fixed_kind([[_P, -1j * _R], [_R, _P]]),
    "rx": GateKind(1, 1, lambda phi: _rxy(0, phi), always_mixes=True),
    "ry": GateKind(1, 1, _ry, always_mixes=True),
    "rz": GateKind(1, 1, lambda phi: [[exp(-0.5j * phi), 0], [0, exp(0.5j * phi)]]),
    "rxy": GateKind(1, 2, _rxy, always_mixes=True),
    "id2": fixed_kind(np.eye(4)),
    "cz": fixed_kind(np.diag([1, 1, 1, -1])),
    "cnot": _CNOT,
    "cx": _CNOT,
    "sw": fixed_kind(np.eye(4)[[0, 2, 1, 3]]),
    "is": fixed_kind([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]]),
    "fs": GateKind(2, 2, _fsim, always_mixes=True),
    "cp": GateKind(2, 1, lambda phi: _fsim(0, phi)),
}


def qsim_gate(
    name: str,
    targets: tuple[int, ...],
    angles: tuple[float, ...] = (),
    controls: tuple[int, ...] = (),
) -> Gate:
    mixes = QSIM_GATES[name].always_mixes
    return Gate(name, targets, _matrix(name, angles), angles, controls, (1,) * len(controls), mixes)


@lru_cache(maxsize=4096)
def _matrix(name: str, angles: tuple[float, ...]) -> Matrix:
    return without_rounding_noise(QSIM_GATES[name].matrix(*angles), angles)
