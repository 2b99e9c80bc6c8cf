"""Exact amplitudes of a quantum circuit for many bitstrings at once.

The names below are the whole public interface. They load on first use, so that the command can
start without NumPy.
"""

from typing import TYPE_CHECKING, Any

from matnc_hpc.errors import InputError as InputError

if TYPE_CHECKING:
    from matnc_hpc.api.einsum import contract_many as contract_many
    from matnc_hpc.api.fidelity import xeb as xeb
    from matnc_hpc.api.jobs import (
        amplitudes as amplitudes,
        estimate as estimate,
        make_plan as make_plan,
        merge as merge,
        prepare as prepare,
        run as run,
    )
    from matnc_hpc.api.observables import (
        expectation as expectation,
        prepare_expectation as prepare_expectation,
        probabilities as probabilities,
    )
    from matnc_hpc.api.shots import generate as generate, sample as sample
    from matnc_hpc.circuit import Circuit as Circuit, read_circuit as read_circuit
    from matnc_hpc.cluster import Stopped as Stopped
    from matnc_hpc.fidelity import Xeb as Xeb
    from matnc_hpc.job.estimate import Estimate as Estimate
    from matnc_hpc.job.experiment.results import Results as Results
    from matnc_hpc.plan import Plan as Plan, load_plan as load_plan, save_plan as save_plan
    from matnc_hpc.result import Result as Result, load_result as load_result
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
    __all__ = sorted(["InputError", *(name for names in _HOMES.values() for name in names)])

    def __getattr__(name: str) -> Any:
        from importlib import import_module

        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
