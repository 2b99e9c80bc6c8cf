"""The matrices of named gates, with the first qubit as the highest bit. Phases are Qiskit's."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matnc_hpc.circuit.gate import Matrix

_ROOT_HALF = 1 / math.sqrt(2)
_I = np.eye(2, dtype=np.complex128)
_X = np.array([[0, 1], [1, 0]], np.complex128)
_Y = np.array([[0, -1j], [1j, 0]])
_Z = np.array([[1, 0], [0, -1]], np.complex128)
_SX = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2


class Kind(NamedTuple):
    qubits: int
    angles: int
    rows: Callable[..., ArrayLike]
    is_rotation: bool = False  # diagonal only by an accident of its angles


def _cis(angle: float) -> complex:
    return cmath.exp(1j * angle)


def _fixed(rows: ArrayLike) -> Kind:
    return Kind(len(np.asarray(rows)).bit_length() - 1, 0, lambda: rows)


def _about(axis: ArrayLike) -> Callable[[float], Matrix]:
    turned = -1j * np.asarray(axis)
    one = np.eye(len(turned))
    return lambda theta: math.cos(theta / 2) * one + math.sin(theta / 2) * turned


def _u(theta: float, phi: float, lam: float, gamma: float = 0) -> ArrayLike:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    rows = np.array([[cos, -_cis(lam) * sin], [_cis(phi) * sin, _cis(phi + lam) * cos]])
    return rows * _cis(gamma) if gamma else rows


def _u2(phi: float, lam: float) -> ArrayLike:
    return np.array([[1, -_cis(lam)], [_cis(phi), _cis(phi + lam)]]) * _ROOT_HALF


def _r(theta: float, phi: float) -> ArrayLike:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    return [[cos, -1j * _cis(-phi) * sin], [-1j * _cis(phi) * sin, cos]]


def _on_states(states: list[int], rows: ArrayLike, size: int = 4) -> Matrix:
    """`rows` among these basis states, and the identity on the others."""
    matrix = np.eye(size, dtype=np.complex128)
    matrix[np.ix_(states, states)] = rows
    return matrix


def _ms(first: float, second: float, theta: float) -> ArrayLike:
    return _about(np.kron(_gpi(first), _gpi(second)))(theta)


def _gpi(phi: float) -> Matrix:
    return np.array([[0, _cis(-phi)], [_cis(phi), 0]])


def _phase_of(state: int) -> Kind:
    return Kind(2, 1, lambda angle: _on_states([state], _cis(angle)))


_PHASE = Kind(1, 1, lambda angle: np.array([[1, 0], [0, _cis(angle)]]))

KINDS = {
    "id": _fixed(_I),
    "x": _fixed(_X),
    "y": _fixed(_Y),
    "z": _fixed(_Z),
    "h": _fixed((_X + _Z) * _ROOT_HALF),
    "s": _fixed(np.diag([1, 1j])),
    "sdg": _fixed(np.diag([1, -1j])),
    "t": _fixed(np.diag([1, (1 + 1j) * _ROOT_HALF])),
    "tdg": _fixed(np.diag([1, (1 - 1j) * _ROOT_HALF])),
    "sx": _fixed(_SX),
    "sxdg": _fixed(_SX.conj()),
    "p": _PHASE,
    "u1": _PHASE,
    "u2": Kind(1, 2, _u2),
    "u3": Kind(1, 3, _u),
    "u": Kind(1, 3, _u),  # as the base of `cu` it has a fourth angle, the phase
    "r": Kind(1, 2, _r, True),
    "rx": Kind(1, 1, _about(_X), True),
    "ry": Kind(1, 1, _about(_Y), True),
    "rz": Kind(1, 1, _about(_Z)),
    "swap": _fixed(_on_states([1, 2], _X)),
    "iswap": _fixed(_on_states([1, 2], 1j * _X)),
    "dcx": _fixed(np.eye(4)[[0, 2, 3, 1]]),
    "ecr": _fixed((np.kron(_X, _I) - np.kron(_Y, _X)) * _ROOT_HALF),
    "rxx": Kind(2, 1, _about(np.kron(_X, _X)), True),
    "ryy": Kind(2, 1, _about(np.kron(_Y, _Y)), True),
    "rzz": Kind(2, 1, _about(np.kron(_Z, _Z))),
    "rzx": Kind(2, 1, _about(np.kron(_Z, _X)), True),
    "xx_plus_yy": Kind(2, 2, lambda theta, beta: _on_states([2, 1], _r(theta, beta)), True),
    "xx_minus_yy": Kind(2, 2, lambda theta, beta: _on_states([0, 3], _r(theta, beta)), True),
    "rccx": _fixed(_on_states([5], -1, 8) @ _on_states([6, 7], _Y, 8)),
    "rcccx": _fixed(_on_states([12, 13], 1j * _Z, 16) @ _on_states([14, 15], 1j * _Y, 16)),
    # Braket's
    "cphaseshift00": _phase_of(0),
    "cphaseshift01": _phase_of(1),
    "cphaseshift10": _phase_of(2),
    "pswap": Kind(2, 1, lambda angle: _on_states([1, 2], _cis(angle) * _X), True),
    "xy": Kind(2, 1, lambda theta: _on_states([1, 2], _r(-theta, 0)), True),
    "gpi": Kind(1, 1, _gpi, True),
    "gpi2": Kind(1, 1, lambda phi: _r(math.pi / 2, phi), True),
    "ms": Kind(2, 3, _ms, True),
}
