"""Triton's interpreter has one set of globals, and the members of a team here are threads."""

import threading

from triton.runtime.interpreter import InterpretedFunction


def run_one_kernel_at_a_time():
    lock, run = threading.Lock(), InterpretedFunction.run

    def run_alone(*arguments, **options):
        with lock:
            return run(*arguments, **options)

    InterpretedFunction.run = run_alone
