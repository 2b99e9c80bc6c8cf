"""The functions that users import. They print nothing, and raise InputError for bad input."""

import os
import warnings
from collections.abc import Callable, Hashable, Iterable
from numbers import Integral
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matnc_hpc import cluster
from matnc_hpc import job as road
from matnc_hpc.bitstrings import Bitstrings, BitstringSource, load_bitstrings
from matnc_hpc.circuit import as_circuit
from matnc_hpc.errors import InputError
from matnc_hpc.fidelity import Xeb, analyse
from matnc_hpc.network import Network, build_network, einsum_network
from matnc_hpc.options import Options as _Options
from matnc_hpc.plan import Plan, first_fault, load_plan
from matnc_hpc.result import Result
from matnc_hpc.textfile import FilePath
from matnc_hpc.units import parse_bytes


class Options(TypedDict, total=False):
    """Keyword arguments that mean what the command's options of the same names mean."""

    memory: int | str | None
    threads: int | None
    dtype: Any
    max_width: int | None
    plan_time: float | None
    plan_trials: int | None
    objective: Literal["time", "macs"]
    seed: int


def amplitudes(
    circuit: object,
    bitstrings: BitstringSource,
    *,
    bit_order: Literal["q0-first", "q0-last"] | None = None,
    open_qubits: Iterable[int] = (),
    plan: Plan | FilePath | None = None,
    comm: Any = None,
    progress: Callable[[float], None] | None = None,
    **options: Unpack[Options],
) -> NDArray[np.complex128]:
    """The amplitude of each bitstring, in input order.

    `circuit` is a path, a Circuit, or a circuit of Qiskit or Cirq. `bitstrings` is a path, counts,
    or strings, integers or rows of bits. With `open_qubits`, each row of the result holds the
    amplitudes of all their settings, the first of them as the highest bit.

    Every rank of `comm`, an mpi4py communicator, passes the same arguments and gets the result.
    `progress` is called now and then with the share of the contraction that is done.
    """
    team, settings = cluster.world_of(comm), _options(options, "complex64")

    def read() -> tuple[Network, Bitstrings, Plan | None]:
        parsed, saved = as_circuit(circuit), _checked_plan(plan)
        network = build_network(parsed, open_qubits, saved.recipe if saved else None)
        if saved:
            _check_match(saved, network)
        return network, load_bitstrings(bitstrings, parsed, bit_order), saved

    network, rows, saved = team.from_root(read)
    return road.compute(network, rows, settings, saved, team, progress)


def make_plan(
    circuit: object,
    k: int,
    *,
    open_qubits: Iterable[int] = (),
    ranks: int | None = None,
    comm: Any = None,
    **options: Unpack[Options],
) -> Plan:
    """A plan for about `k` bitstrings, sliced to balance `ranks` (by default, those of `comm`).

    It also serves every circuit that differs from this one only in the values of its gates.
    """
    for name, value in ("k", k), ("ranks", 1 if ranks is None else ranks):
        if not isinstance(value, Integral) or value < 1:
            raise InputError(f"{name} is {value!r}; give a whole number of 1 or more")
    team, settings = cluster.world_of(comm), _options(options, "complex64")
    network = team.from_root(lambda: build_network(as_circuit(circuit), open_qubits))
    return road.make_plan(network, int(k), settings, team, ranks)


def xeb(
    amplitudes: ArrayLike | Result | FilePath | Iterable[Result | FilePath],
    num_qubits: int | None = None,
    counts: ArrayLike | None = None,
) -> Xeb:
    """Linear and logarithmic XEB, their fit, and reasons not to take them for the fidelity.

    Give the amplitudes of measured bitstrings with the number of qubits and any counts; or just a
    result, the path of one, or a list of those, one for each circuit.
    """
    return analyse(amplitudes, num_qubits, counts, note=warnings.warn)


def contract_many(
    inputs: str | Iterable[Iterable[Hashable]],
    arrays: Iterable[ArrayLike],
    chosen: Iterable[Hashable],
    settings: ArrayLike,
    *,
    output: Iterable[Hashable] | None = None,
    comm: Any = None,
    progress: Callable[[float], None] | None = None,
    **options: Unpack[Options],
) -> NDArray[Any]:
    """Contract an einsum network once for each row of `settings` of its `chosen` indices.

    `inputs` is a string such as "ab,bc,cd->d", or each array's labels with the result's in
    `output`. The result has shape (rows, *output sizes). It is float64 where every array is real,
    else complex128. The kernels work in complex128 unless `dtype` says otherwise.
    """
    team, checked = cluster.world_of(comm), _options(options, "complex128")

    def read() -> Any:
        einsum = einsum_network(inputs, arrays, chosen, output)
        return einsum, Bitstrings.from_bits(einsum.bits(settings))

    einsum, rows = team.from_root(read)
    if not len(rows):
        return einsum.shaped(np.zeros(0, np.complex128))
    return einsum.shaped(road.compute(einsum.network, rows, checked, None, team, progress))


def _options(given: Options, default_dtype: str) -> _Options:
    if unknown := sorted(given.keys() - Options.__optional_keys__):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    values: dict[str, Any] = dict(given)
    if isinstance(values.get("memory"), str):
        values["memory"] = parse_bytes(values["memory"])
    dtype = values.get("dtype") or default_dtype
    values["dtype"] = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    return _Options(**values)


def _checked_plan(plan: object) -> Plan | None:
    if plan is None:
        return None
    if isinstance(plan, str | os.PathLike):
        return load_plan(plan)
    if not isinstance(plan, Plan):
        raise InputError(f"a {type(plan).__name__} is not a plan: give a Plan or the path of one")
    if fault := first_fault(plan):
        raise InputError(f"the plan is inconsistent: {fault}")
    return plan


def _check_match(plan: Plan, network: Network) -> None:
    if (plan.inputs, plan.outputs) != (network.inputs, network.outputs):
        raise InputError("the plan is for another circuit; make one with make_plan")
    if plan.open != network.open:
        planned = tuple(plan.outputs.index(index) for index in plan.open)
        raise InputError(f"the plan was made with open_qubits={planned}; give the same here")
