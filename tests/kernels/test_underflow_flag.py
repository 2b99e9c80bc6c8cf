"""The underflow flag, read in this CPU's way and in that of every CPU but x86."""

import numba
import numpy as np
import pytest

from matnc_kernels.cpu import system


@numba.njit
def square(values):
    for i in range(len(values)):
        values[i] *= values[i]


def flag_reader():
    """Compiled anew, so that it follows what the test has made of `system`."""

    @numba.njit
    def squaring_underflows(values):
        mode = system.begin_arithmetic()
        square(values)
        return system.end_arithmetic(mode)

    return lambda *values: squaring_underflows(np.array(values, np.float32))


@pytest.mark.parametrize("x86", {system.is_x86(), False})
def test_only_a_result_that_was_too_small_raises_the_flag(monkeypatch, x86):
    monkeypatch.setattr(system, "is_x86", lambda: x86)
    underflows = flag_reader()
    assert underflows(0.1, 1e-30)
    assert not underflows(0.1, 0, 1e-15)


def test_a_cpu_without_the_flag_may_always_have_underflowed(monkeypatch):
    monkeypatch.setattr(system, "is_x86", lambda: False)
    monkeypatch.setattr(system, "underflow_bit", lambda: 0)
    assert flag_reader()(1)
