"""Samples from all the amplitudes, which are computed in parts that fit the memory.

No part is kept. The amplitudes pass by in chunks, and a chunk replaces each shot by one of its own
bitstrings with the chance (its weight) / (the weight of all chunks so far). So after any chunk the
shots are exact and independent samples of the chunks so far. Chunks have one size and one order,
whatever the size of the parts.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from matnc_hpc.bitstrings import Bitstrings, chunks
from matnc_hpc.errors import NoPlan
from matnc_hpc.execute.inputs import Inputs, SavedPlan, least_memory
from matnc_hpc.execute.plans import for_ranks
from matnc_hpc.execute.rounds import Amplitudes
from matnc_hpc.execute.task import Stage, Task
from matnc_hpc.network import Network, build_network
from matnc_hpc.network.recipe import Recipe
from matnc_hpc.units import counted
from matnc_hpc.workloads.fusing import asks_nothing
from matnc_hpc.workloads.sampling.batches import OPEN_QUBITS, growing_patch
from matnc_hpc.workloads.sampling.bits import set_bits, zeros
from matnc_hpc.workloads.sampling.method import GATE_SECONDS, TASK_SECONDS, Draw, Drawing, Method

MOST_QUBITS = 48  # only to look at the amplitudes of more would take months
CHUNK_BITS = 20
CHUNK_BYTES = 16  # for each amplitude of a chunk: its magnitude, and the sum of the squares so far
# For each amplitude of a part that is summed over slices: 48, and as much again to contract in.
SUMMED_BYTES = 96
# The room, in state vectors, in which a plan with no slices makes all amplitudes, or half of them:
# the state evolves in place, and only putting its bits in order takes a second.
WHOLE_STATES, HALF_STATES = 2.1, 1.3
PARTS_A_STAGE = 256  # which share a program and its arena


class Exact(Method):
    """The journal has the `words` of the shots, as they are after so many `chunks` of a `weight`.

    A part has 2^`bits` amplitudes. Until the end, only the first MPI rank has the shots, with their
    bits in the order of the amplitudes'.
    """

    name = "exact"

    def __init__(self, draw: Draw) -> None:
        self._draw, self._n = draw, len(draw.qubits)
        self._chunk_bits = min(self._n, CHUNK_BITS)
        copies = 1 if draw.context.world.size == 1 else 3  # on their way to the other ranks
        self._held = 8 * draw.shots * copies + (CHUNK_BYTES << self._chunk_bits)
        self.own_seconds = TASK_SECONDS + GATE_SECONDS * len(draw.circuit.gates)
        self._built: Network | None = None

    @cached_property
    def _order(self) -> list[int]:
        """The qubits, from an amplitude's highest bit on. A part fixes the first: a tight patch."""
        first = growing_patch(self._draw.compact, self._n - self._chunk_bits)
        last = growing_patch(self._draw.compact, OPEN_QUBITS)
        return first + sorted(sorted(set(range(self._n)) - set(first)), key=last.__contains__)

    def _network(self, bits: int, recipe: Recipe | None = None) -> Network:
        draw, width = self._draw, self._draw.context.options.max_width
        count = bits if width is None else min(bits, width)
        if self._built is None:
            given = draw.saved.plan.recipe if draw.saved else None
            evolve = asks_nothing(draw.saved, draw.context.options)
            self._built = build_network(draw.circuit, (), given, evolve)
        network = build_network(draw.circuit, (), recipe) if recipe else self._built
        opened = self._order[self._n - count :]
        return replace(network, open=tuple(network.outputs[draw.qubits[q]] for q in opened))

    def _inputs(self, bits: int, part: int = 0, saved: SavedPlan | None = None) -> Inputs:
        """Its bits go into the tensors and not the rows, so that one program serves all parts."""
        network = replace(
            self._network(bits, saved.plan.recipe if saved else None), is_expectation=True
        )
        qubits = [self._draw.qubits[place] for place in self._order]
        fixed, closed = self._n - bits, self._n - len(network.open)
        ones = {network.outputs[qubits[at]] for at in range(fixed) if part >> fixed - 1 - at & 1}
        arrays = tuple(
            np.flip(array, tuple(axis for axis, index in enumerate(indices) if index in ones))
            for indices, array in zip(network.inputs, network.arrays, strict=True)
        )
        rows = zeros(1 << closed - fixed, len(network.outputs))
        set_bits(rows, qubits[fixed:closed], np.arange(len(rows)))
        held = self._draw.context.held_bytes + self._held
        return Inputs(replace(network, arrays=arrays), rows, saved, None, held, borrows=True)

    def _least_bytes(self, bits: int) -> int:
        inputs = self._inputs(bits)
        context = inputs.within(self._draw.planner.context)
        return least_memory(inputs.network, inputs.k, context)

    @cached_property
    def least_bytes(self) -> int:
        return self._least_bytes(self._chunk_bits) + (SUMMED_BYTES // 2 << self._chunk_bits)

    def _sizes(self) -> list[int]:
        """The bits of a part, the most first: every part repeats the work that all have in common.

        A part that needs no slices is read in the arena, so it takes no room of its own.
        """
        draw, n, world = self._draw, self._n, self._draw.context.world
        machine = draw.context.machine(anywhere=True)  # which a search leaves room for
        room = max(1, draw.context.memory - int(world.largest(machine.process_bytes)) - self._held)
        most = min(room // SUMMED_BYTES, machine.most_amplitudes)
        summed = min(n, max(self._chunk_bits, most.bit_length() - 1))
        states = room / machine.nbytes(n) * machine.is_host
        if draw.saved or draw.planner.ranks > 1 or draw.context.options.max_width is not None:
            states = 0
        lent = [n] * (states > WHOLE_STATES) + [n - 1] * (states > HALF_STATES)
        sizes = [*(bits for bits in lent if bits > summed), summed]
        begun = draw.journal.facts.get("bits", 0)  # so that its sum over slices is not lost
        return [begun, *sizes] if self._chunk_bits <= begun <= sizes[0] else sizes

    @cached_property
    def _part(self) -> tuple[int, Task]:
        """Its bits, and the task that stands for all parts."""
        draw, (*larger, least) = self._draw, self._sizes()

        def task_of(bits: int) -> Task:
            done = draw.journal.facts.get("chunks", 0) >> bits - self._chunk_bits
            task = Task.of(self._inputs(bits), lambda _: None, times=(1 << self._n - bits) - done)
            if draw.saved:  # its tree serves, whichever qubits it left open
                plan = for_ranks(draw.saved, draw.context, draw.planner.ranks)
                draw.planner.adopt(task, replace(plan, open=self._network(bits).open))
            return task

        for bits in larger:
            if self._least_bytes(bits) <= draw.context.memory:
                try:
                    draw.planner.survey([task := task_of(bits)])
                except NoPlan:
                    continue
                return bits, task
        return least, task_of(least)

    @property
    def what(self) -> str:
        parts = 1 << self._n - self._part[0]
        return f"from all 2^{self._n} amplitudes" + f", in {counted(parts, 'part')}" * (parts > 1)

    @property
    def amplitudes(self) -> float:
        return 2.0**self._n

    def tasks(self) -> Iterator[Task]:
        yield self._part[1]

    def stages(self) -> Drawing:
        draw, journal, (bits, like) = self._draw, self._draw.journal, self._part
        words = journal.arrays.setdefault("words", zeros(draw.shots, self._n).words)
        facts, parts = journal.facts, 1 << self._n - bits
        facts.update(bits=bits, chunks=facts.get("chunks", 0), weight=facts.get("weight", 0.0))

        def task_of(part: int) -> Task:
            key = repr((len(facts["drawn"]), bits, part))
            saved = journal.saved_plan(key)
            return Task(
                like.size,
                lambda _: (self._inputs(bits, part, saved), None),
                facts.update,
                condense=partial(self._redraw, words[:, 0], part << bits - self._chunk_bits),
                key=key,
                program=None if saved else like,
                like=like,
            )

        while (first := facts["chunks"] >> bits - self._chunk_bits) < parts:
            stop = min(parts, first + PARTS_A_STAGE)
            yield Stage(list(map(task_of, range(first, stop))), first / parts, stop / parts)
        shots = Bitstrings(draw.context.world.broadcast(words), self._n)
        return shots.take_columns(np.argsort(self._order).tolist(), in_place=True)

    def _redraw(self, words: NDArray[np.uint64], first: int, sums: Amplitudes) -> dict[str, float]:
        """By a part whose chunks are numbered from `first`. Gives the journal's new facts."""
        facts, by_chunk = self._draw.journal.facts, sums.reshape(-1, 1 << self._chunk_bits)
        weight, below = facts["weight"], np.empty(by_chunk.shape[1])
        stream = self._draw.rng.bit_generator
        assert isinstance(stream, np.random.PCG64)
        for number in range(facts["chunks"], first + len(by_chunk)):
            np.square(np.abs(by_chunk[number - first]), out=below, dtype=float)
            weight += float(np.cumsum(below, out=below)[-1])
            rng = np.random.Generator(stream.jumped(number))
            for some in chunks(len(words)) if below[-1] else ():
                points = rng.random(some.stop - some.start) * weight
                hit = np.flatnonzero(points < below[-1])
                picks = np.searchsorted(below[:-1], points[hit], side="right")
                picks += number << self._chunk_bits
                words[some][hit] = picks.view(np.uint64) << np.uint64(64 - self._n)
        return {"chunks": first + len(by_chunk), "weight": weight}
