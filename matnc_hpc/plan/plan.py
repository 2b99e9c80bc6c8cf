"""A contraction tree, the indices that are sliced, and those of them that a team shares."""

import hashlib
import json
from dataclasses import dataclass, replace
from numbers import Real

from matnc_hpc.errors import InputError
from matnc_hpc.options import check_number
from matnc_hpc.plan.cost import in_all_slices, step_macs
from matnc_hpc.plan.tree import Contraction, tree_of
from matnc_hpc.units import counted


@dataclass(frozen=True, repr=False)
class Plan(Contraction):
    """How to contract a `Network` with these `inputs`, `outputs` and `open` indices.

    >>> inputs, path = ((0, 1), (1, 2, 3), (0, 2, 4)), ((0, 1), (3, 2))
    >>> plan = Plan(inputs, (3, 4), (4,), path, sliced=(1, 2), team=(1,))
    >>> plan
    <Plan: 3 tensors, width 2, 2^2 slices, teams of 2, open qubits (1,)>
    >>> plan.macs(1), plan.with_team(1).team
    (24.0, ())
    """

    @property
    def width(self) -> int:
        """The largest rank of a tensor in one slice."""
        return max(map(len, tree_of(self).legs))

    @property
    def open_qubits(self) -> tuple[int, ...]:
        return tuple(self.outputs.index(index) for index in self.open)

    def macs(self, k: int) -> float:
        """The complex multiply-adds of all slices, for k uniform bitstrings."""
        check_number("k", k, Real, 1)
        return in_all_slices(self, sum(step_macs(tree_of(self), k)))

    def with_team(self, size: int) -> "Plan":
        """The same slices for a smaller team, which runs the other indices as ordinary slices."""
        sizes = [1 << bits for bits in range(len(self.team) + 1)]
        if size not in sizes:
            if self.team:
                made = f"teams of {self.team_size:,}; give a power of two up to that, or make"
            else:
                made = "no team; make"
            raise InputError(f"the team is {size}, but the plan has {made} a plan for that team")
        return replace(self, team=self.team[: sizes.index(size)])

    def digest(self) -> str:
        """A hash of everything that gives a slice's number its meaning, which the team does not."""
        content = [self.inputs, self.outputs, self.open, self.path, self.sliced, self.recipe]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    def __repr__(self) -> str:
        facts = [counted(len(self.inputs), "tensor"), f"width {self.width}"]
        facts += [f"2^{len(self.sliced)} slices" if self.sliced else "1 slice"]
        facts += [f"teams of {self.team_size:,}"] if self.team else []
        facts += [f"open qubits {self.open_qubits}"] if self.open else []
        return f"<Plan: {', '.join(facts)}>"
