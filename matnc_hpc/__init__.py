"""Exact amplitudes of a quantum circuit for many bitstrings at once.

The names below are the whole public interface. They load on first use, so that the command can
start without NumPy.
"""

from typing import TYPE_CHECKING, Any

from matnc_hpc.errors import InputError

__all__ = [
    "Circuit",
    "Estimate",
    "InputError",
    "Plan",
    "Result",
    "Results",
    "Stopped",
    "Xeb",
    "amplitudes",
    "contract_many",
    "estimate",
    "expectation",
    "generate",
    "load_plan",
    "load_result",
    "make_plan",
    "merge",
    "prepare",
    "prepare_expectation",
    "probabilities",
    "read_circuit",
    "run",
    "sample",
    "save_plan",
    "xeb",
]

if TYPE_CHECKING:
    from matnc_hpc.api.einsum import contract_many
    from matnc_hpc.api.fidelity import xeb
    from matnc_hpc.api.jobs import amplitudes, estimate, make_plan, merge, prepare, run
    from matnc_hpc.api.observables import expectation, prepare_expectation, probabilities
    from matnc_hpc.api.shots import generate, sample
    from matnc_hpc.circuit import Circuit, read_circuit
    from matnc_hpc.cluster import Stopped
    from matnc_hpc.fidelity import Xeb
    from matnc_hpc.job.estimate import Estimate
    from matnc_hpc.job.experiment.results import Results
    from matnc_hpc.plan import Plan, load_plan, save_plan
    from matnc_hpc.result import Result, load_result
else:
    _HOMES = {
        "api.einsum": ("contract_many",),
        "api.fidelity": ("xeb",),
        "api.jobs": ("amplitudes", "estimate", "make_plan", "merge", "prepare", "run"),
        "api.observables": ("expectation", "prepare_expectation", "probabilities"),
        "api.shots": ("generate", "sample"),
        "circuit": ("Circuit", "read_circuit"),
        "cluster": ("Stopped",),
        "fidelity": ("Xeb",),
        "job.estimate": ("Estimate",),
        "job.experiment.results": ("Results",),
        "plan": ("Plan", "load_plan", "save_plan"),
        "result": ("Result", "load_result"),
    }

    def __getattr__(name: str) -> Any:
        from importlib import import_module

        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
