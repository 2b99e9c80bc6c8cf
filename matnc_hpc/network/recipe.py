"""The record, kept in a plan, of how a circuit's gates make the tensors of its network.

    version    of this record
    qubits     the circuit's number of qubits
    wiring     a hash of the qubits that each gate acts on
    forms      each gate's form (see `pieces`), with spaces between
    merges     numbers of pieces in pairs, with spaces between: the first absorbs the second
    structure  a hash of the indices that result
    shortened  where gates cancelled or were fused (see `shorten`); the above is of what was left

It holds no gate values, so it serves any circuit of the same wiring whose gates cancel alike,
whatever the simplifier would choose today.
"""

import hashlib
import json
import re
from collections.abc import Sequence
from typing import Any

from matnc_hpc.circuit import Circuit
from matnc_hpc.errors import InputError
from matnc_hpc.network.network import Network
from matnc_hpc.network.pieces import has_form
from matnc_hpc.network.simplify import Graph, Merge
from matnc_hpc.network.tensor import Tensor

VERSION = 2  # in 1 nothing is shortened, and wide gates were read otherwise
_FIELDS = {"qubits": int, "wiring": str, "forms": str, "merges": str, "structure": str}
_FORM = re.compile(r"swap|xx|[dg]{1,32}|p[0-9a-f.]+")
_NUMBER = re.compile(r"[0-9]{1,12}")

Recipe = dict[str, Any]


def write_recipe(
    circuit: Circuit,
    shortened: Recipe,
    forms: Sequence[str],
    merges: Sequence[Merge],
    network: Network,
) -> Recipe:
    return {
        "version": VERSION,
        "qubits": circuit.num_qubits,
        "wiring": wiring_of(circuit),
        "forms": " ".join(forms),
        "merges": " ".join(f"{first} {second}" for first, second in merges),
        "structure": _structure(network),
    } | ({"shortened": shortened} if shortened else {})


def with_merges(network: Network, merges: Sequence[Merge], outcome: Network) -> Recipe:
    """The network's recipe, and after it merges that are given by the numbers of its tensors."""
    words = network.recipe["merges"].split()
    absorbed = set(map(int, words[1::2]))
    pieces = [n for n in range(len(network.inputs) + len(absorbed)) if n not in absorbed]
    words += [str(pieces[tensor]) for merge in merges for tensor in merge]
    return network.recipe | {"merges": " ".join(words), "structure": _structure(outcome)}


def read_forms(recipe: Recipe, circuit: Circuit) -> list[str]:
    """The recipe's forms, once it is known to be for this circuit."""
    forms = recipe["forms"].split()
    if not all(map(_FORM.fullmatch, forms)):
        raise damaged("it has an unknown form of gate")
    if (recipe["qubits"], len(forms)) != (circuit.num_qubits, len(circuit.gates)):
        raise other_circuit(
            f"it has {recipe['qubits']} qubits and {len(forms)} gates, "
            f"and this one has {circuit.num_qubits} and {len(circuit.gates)}"
        )
    if recipe["wiring"] != wiring_of(circuit):
        raise other_circuit("its gates act on other qubits")
    for number, (gate, form) in enumerate(zip(circuit.gates, forms, strict=True), 1):
        if not has_form(gate, form):
            raise other_circuit(
                f"it takes gate {number} as diagonal or as a swap, "
                f"which '{gate.name}' on qubits {list(gate.qubits)} is not"
            )
    return forms


def read_merges(recipe: Recipe, pieces: Sequence[Tensor], outputs: Sequence[int]) -> list[Merge]:
    """The recipe's merges, tried on the indices first so that none can exhaust the memory."""
    words = recipe["merges"].split()
    if len(words) % 2 or not all(map(_NUMBER.fullmatch, words)):
        raise damaged("its merges are not pairs of numbers")
    merges = list(zip(map(int, words[::2]), map(int, words[1::2]), strict=True))
    graph = Graph((piece.indices for piece in pieces), outputs)
    for first, second in merges:
        exist = first != second and first in graph.legs and second in graph.legs
        if not exist or not graph.is_small(first, second):
            raise damaged(f"tensors {first} and {second} cannot be merged")
        graph.merge(first, second)
    return merges


def check_structure(recipe: Recipe, network: Network) -> None:
    if recipe["structure"] != _structure(network):
        raise damaged("it does not give the network that was planned")


def check_fields(recipe: Recipe) -> None:
    if not isinstance(recipe, dict) or not recipe:
        raise other_circuit("it does not record how a circuit's gates make its tensors")
    version = recipe.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(f"the plan's recipe has version {version}: upgrade matnc to use it")
    if version not in (1, VERSION):
        raise damaged("it has no valid version")
    for name, kind in _FIELDS.items():
        if type(recipe.get(name)) is not kind:
            raise damaged(f"'{name}' is missing or of the wrong type")


def wiring_of(circuit: Circuit) -> str:
    return _hash([gate.qubits for gate in circuit.gates])


def _structure(network: Network) -> str:
    return _hash([*network.inputs, network.outputs])


def _hash(groups: Sequence[Sequence[int]]) -> str:
    text = json.dumps(groups, separators=(",", ""), default=int)[2:-2].replace("],[", ";")
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def other_circuit(reason: str) -> InputError:
    return InputError(f"the plan is for another circuit: {reason}. Make a new plan for this one")


def damaged(reason: str) -> InputError:
    return InputError(f"the plan's recipe is damaged: {reason}. Make a new plan")
