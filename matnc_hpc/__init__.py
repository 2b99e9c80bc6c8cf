"""Exact amplitudes of a quantum circuit for many bitstrings at once.

The names below are the whole public interface. They load on first use, so that the command can
start without NumPy.
"""

from typing import TYPE_CHECKING, Any

from matnc_hpc.errors import InputError

__all__ = [
    "Circuit",
    "InputError",
    "Plan",
    "Xeb",
    "amplitudes",
    "contract_many",
    "load_plan",
    "make_plan",
    "read_circuit",
    "save_plan",
    "xeb",
]

if TYPE_CHECKING:
    from matnc_hpc.api import amplitudes, contract_many, make_plan, xeb
    from matnc_hpc.circuit import Circuit, read_circuit
    from matnc_hpc.fidelity import Xeb
    from matnc_hpc.plan import Plan, load_plan, save_plan
else:
    _HOMES = {
        "api": ("amplitudes", "contract_many", "make_plan", "xeb"),
        "circuit": ("Circuit", "read_circuit"),
        "plan": ("Plan", "load_plan", "save_plan"),
        "fidelity": ("Xeb",),
    }

    def __getattr__(name: str) -> Any:
        from importlib import import_module

        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
