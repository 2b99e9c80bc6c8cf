"""A network in the annealer's arrays, and trees on it."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matnc_hpc.backends import Machine, Weights
from matnc_hpc.plan import Plan, expected_rows
from matnc_hpc.search.annealer.bits import CHUNK_WORDS
from matnc_hpc.search.annealer.schedule import load
from matnc_hpc.search.annealer.state import ABOVE, NODE, VACANT, Model, State
from matnc_hpc.search.limits import MAX_SLICED, NO_TEAM, TeamWanted


class Problem:
    """What all trees of one network share. `shape` is a plan whose path does not matter.

    `timed` is the machine whose time is to be saved; without one, only MACs count.
    """

    def __init__(
        self,
        shape: Plan,
        k: int,
        timed: Machine | None,
        fewest_sliced: int = 0,
        team: TeamWanted = NO_TEAM,
    ) -> None:
        self.shape = shape
        fixed = sorted(set(shape.outputs) - set(shape.open))
        holders = Counter(index for indices in (*shape.inputs, shape.open) for index in indices)
        self._indices = sorted(holders.keys() - fixed)
        self._bit_of = {index: bit for bit, index in enumerate(self._indices)}
        steps = [()] * (len(shape.inputs) - 1)
        self._legs = _bitsets([*shape.inputs, *steps[1:], shape.open], self._bit_of, CHUNK_WORDS)
        self._bright = _bitsets([*shape.inputs, *steps], {x: bit for bit, x in enumerate(fixed)}, 1)
        self._rows = np.array([expected_rows(bits, k) for bits in range(len(fixed) + 1)])
        self.halt = np.zeros(1, np.bool_)
        hyper = sum(holders[index] > 2 for index in self._indices)
        self.hyper_share = hyper / max(len(self._indices), 1)
        self.model = Model(
            plain=all(holders[index] == 2 for index in self._indices),
            timed=timed is not None,
            weights=timed.weights(team.bits > 0) if timed else Weights(),
            fewest_sliced=fewest_sliced,
            most_sliced=MAX_SLICED,
            team_bits=team.bits,
            whole_team=team.whole,
            send_price=team.send_price,
        )

    def state_of(
        self, path: ArrayLike, sliced: Collection[int], seed: int, team: Sequence[int] = ()
    ) -> State:
        bits = 64 * self._legs.shape[1]
        vacancies = [VACANT] * (self.model.team_bits - len(team))
        state = State(
            nodes=np.zeros(len(self._legs), NODE),
            legs=self._legs.copy(),
            bright=self._bright.copy(),
            live=~_bitsets([sliced], self._bit_of, CHUNK_WORDS)[0],
            rows=self._rows,
            log_rows=np.log2(self._rows),
            gain=np.zeros(bits),
            relief=np.zeros(bits),
            team=np.array([self._bit_of[index] for index in team] + vacancies, np.int64),
            order=np.zeros(len(self.shape.inputs) - 1, np.uint32),
            above=np.zeros(len(self._legs), ABOVE),
            saving=np.zeros(bits),
            division=np.zeros(bits),
            draw=np.array([seed], np.int64),
            halt=self.halt,
        )
        load(state, np.array(path, np.int64))
        return state

    def for_fewer(self, state: State, k: float) -> State:
        """The very same tree, priced for about k bitstrings if that is fewer."""
        rows = np.minimum(self._rows, k)
        return state._replace(rows=rows, log_rows=np.log2(rows))

    def read(self, state: State) -> tuple[NDArray[np.int32], tuple[int, ...], tuple[int, ...]]:
        """The tree's path, its sliced indices, and the first of them, which are the team's."""
        count = len(self.shape.inputs)
        left, right = state.nodes["left"].tolist(), state.nodes["right"].tolist()
        steps, pending = [], [len(left) - 1]
        while pending:
            if (node := pending.pop()) >= count:
                steps.append(node)
                pending += (left[node], right[node])
        number = list(range(len(left)))
        for step, node in enumerate(reversed(steps)):
            number[node] = count + step
        path = [(number[left[node]], number[right[node]]) for node in reversed(steps)]
        cut = np.unpackbits((~state.live).astype("<i8").view(np.uint8), bitorder="little")
        team = tuple(sorted(self._indices[bit] for bit in state.team if bit != VACANT))
        others = (self._indices[bit] for bit in np.flatnonzero(cut) if bit not in state.team)
        return np.array(path, np.int32), (*team, *others), team


def _bitsets(
    sets: Sequence[Iterable[int]], bit_of: dict[int, int], chunk: int
) -> NDArray[np.int64]:
    """One row for each set, in whole chunks of words. Members without a bit are left out."""
    bits = np.zeros((len(sets), 64 * chunk * max(1, -(-len(bit_of) // (64 * chunk)))), np.bool_)
    for row, members in enumerate(sets):
        for member in members:
            if member in bit_of:
                bits[row, bit_of[member]] = True
    return np.packbits(bits, axis=1, bitorder="little").view("<i8").astype(np.int64)
