"""An observable's networks: which MPI ranks contract each, and their plans and programs."""

import contextlib
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from matnc_hpc.circuit import Points
from matnc_hpc.cluster import Communicator
from matnc_hpc.job.context import Context
from matnc_hpc.job.expect.inputs import ExpectInputs
from matnc_hpc.job.inputs import Inputs, SavedPlan, over_memory
from matnc_hpc.job.prepared import Prepared, plan_for, prepare
from matnc_hpc.job.reach import plan_in_reach
from matnc_hpc.network import build_network
from matnc_hpc.observables import label
from matnc_hpc.observer import Observer
from matnc_hpc.plan import Plan
from matnc_hpc.units import counted

# One MPI rank takes a network whole if it costs less than the first, or less than the second and
# little of that rank's work. Both are MACs before any search, for all points.
SMALL_MACS, MOST_DEALT_MACS = 2e9, 1e12
WORTH_A_SEARCH = 1e6  # MACs; below this a search that the user asks for could not show
EXPECTED_CALLS = 200  # that an optimiser makes, which decides how long a plan is searched for
KEPT_FRACTION = 0.25  # of the free memory, for arenas that are kept between those calls
ARENA_PAGE_BYTES = 2 << 20
GATE_BYTES = 2 << 10  # a cone's gate, with what its network keeps of it
TABLE_COPIES = 3


@dataclass(frozen=True, eq=False)
class ConeNetwork:
    number: int  # of its cone
    inputs: Inputs
    columns: slice  # of the table
    shape: int  # networks of one shape differ only in their values, and share a program
    macs: float  # of one point, before any search

    def at(self, points: Points | None) -> Points | None:
        """A cone that no parameter reaches is contracted once for all points."""
        return points if self.inputs.network.tape else None

    @property
    def total_macs(self) -> float:
        return self.macs * self.inputs.num_points


class Networks:
    """`small` ones are dealt out whole, the dearest first. All ranks share each of the `large`.

    With `keeps`, their arenas stay for the next call, as far as the memory allows.
    """

    def __init__(
        self, inputs: ExpectInputs, context: Context, ranks: int, keeps: bool = False
    ) -> None:
        self._inputs, self._ranks, self._keeps = inputs, ranks, keeps
        self.all = _networks_of(inputs, context.world)
        context = context.holding(inputs.reader_bytes + self._own_bytes())
        free = context.memory - int(context.world.largest(context.machine().process_bytes))
        if free <= 0:
            what = f"the process, {counted(len(self.all), 'light cone')} and their values need"
            raise over_memory(what, context.memory - free, context)
        self._room = int(KEPT_FRACTION * free) if keeps and len(self.all) > 1 else 0
        self.context = context.holding(self._room)
        self._process_bytes = self.context.machine().process_bytes
        self._alone = replace(
            self.context, world=Communicator(), options=replace(context.options, team=None)
        )
        self._total = sum(network.total_macs for network in self.all)
        self._searched = sum({n.shape: n.macs for n in self.all}.values())
        dealt = max(SMALL_MACS, min(MOST_DEALT_MACS, self._total / (4 * ranks)))
        ordered = sorted(self.all, key=lambda network: (-network.total_macs, network.shape))
        self.large = [network for network in ordered if network.total_macs > dealt]
        self.small = ordered[len(self.large) :]
        self._dealt = dealt
        self._plans: dict[int, Plan] = {}
        self._last: tuple[int, Prepared] | None = None
        self._kept: dict[int, Prepared] = {}

    def close(self) -> None:
        for prepared in self._kept.values():
            prepared.close()
        self._kept, self._last = {}, None

    def check_room_for(self, points: Points | None) -> None:
        """Of a call with more points than the networks were made for."""
        if points is not None and len(points) > 1:
            needed = self._process_bytes + _table_bytes(self._inputs, len(points))
            if (needed := int(self.context.world.largest(needed))) > self.context.memory:
                raise over_memory(f"{len(points):,} points at once need", needed, self.context)

    def plan(self, network: ConeNetwork, observer: Observer, any_cost: bool = False) -> Plan:
        """All ranks call this for a large network. A small one is this rank's own affair."""
        if network.shape not in self._plans:
            context, inputs = self._searching(network, observer), network.inputs
            if self._is_small(network):
                if self._keeps and inputs.network.tape:
                    calls = np.zeros((EXPECTED_CALLS, len(self._inputs.names)))
                    inputs = replace(inputs, points=Points(self._inputs.names, calls))
                plan = plan_for(inputs, context, 1)
            elif any_cost:
                plan = plan_for(inputs, context, self._ranks)
            else:
                plan = plan_in_reach(inputs, context, self._ranks, self.name(network), network.macs)
            self._plans[network.shape] = plan
        return self._plans[network.shape]

    def name(self, network: ConeNetwork) -> str:
        cone = self._inputs.terms.cones[network.number]
        term = label(cone.example[:8]) + " ..." * (len(cone.example) > 8)
        return f"the term {term}, whose light cone has {counted(cone.qubits, 'qubit')},"

    @contextlib.contextmanager
    def prepared(
        self, network: ConeNetwork, observer: Observer, saved: SavedPlan | None = None
    ) -> Iterator[Prepared]:
        """With the plan of a checkpoint, if one is `saved`."""
        prepared = self._kept.get(network.number) or self._prepare(network, observer, saved)
        try:
            yield prepared
        finally:
            if network.number not in self._kept:
                prepared.close()

    def _prepare(
        self, network: ConeNetwork, observer: Observer, saved: SavedPlan | None
    ) -> Prepared:
        small = self._is_small(network)
        context = self._alone if small else self.context
        if saved:
            inputs = replace(network.inputs, saved=saved)
            return prepare(inputs, plan_for(inputs, context, self._ranks), context)
        if small and self._last and self._last[0] == network.shape:
            prepared = self._last[1].twin()
        else:
            self._last = None  # before the next program is made
            prepared = prepare(network.inputs, self.plan(network, observer), context)
            self._last = (network.shape, prepared) if small else None
        # What is kept has to be the same on all the ranks that share a network.
        own = prepared.program.memory_bytes - self._process_bytes + ARENA_PAGE_BYTES
        if self._keeps and (len(self.all) == 1 or not context.world.anyone(own > self._room)):
            self._kept[network.number] = prepared
            self._room -= own
        return prepared

    def _is_small(self, network: ConeNetwork) -> bool:
        return network.total_macs <= self._dealt

    def _searching(self, network: ConeNetwork, observer: Observer) -> Context:
        """The time that the user gives to the search is for all networks together."""
        context = self._alone if self._is_small(network) else self.context
        options = context.options
        if network.total_macs < WORTH_A_SEARCH:
            options = replace(options, plan_time=None, plan_trials=None)
        elif options.plan_time is not None and self._searched < np.inf:
            options = replace(options, plan_time=options.plan_time * network.macs / self._searched)
        return replace(context, options=options, observer=observer)

    def _own_bytes(self) -> int:
        inputs = self._inputs
        gates = sum(len(cone.circuit.gates) for cone in inputs.terms.cones)
        tapes = sum(tape.nbytes for n in self.all if (tape := n.inputs.network.tape))
        points = 1 if inputs.points is None else len(inputs.points)
        return GATE_BYTES * gates + tapes + _table_bytes(inputs, points)


def _table_bytes(inputs: ExpectInputs, points: int) -> int:
    return TABLE_COPIES * 8 * points * (inputs.rows + 1)


def _networks_of(inputs: ExpectInputs, world: Communicator) -> list[ConeNetwork]:
    shapes: dict[Hashable, int] = {}
    found: list[tuple[Inputs, int]] = []
    for cone in inputs.terms.cones:
        network = replace(build_network(cone.circuit), is_expectation=True)
        varying = network.tape and tuple(network.tape.slots)
        key = network.inputs, network.outputs, cone.rows.digest(), varying
        points = inputs.points if network.tape else None
        found.append(
            (Inputs(network, cone.rows, points=points), shapes.setdefault(key, len(shapes)))
        )
    macs = _rough_macs(list({shape: own for own, shape in found}.values()), world)
    ends = np.cumsum([0, *(own.k for own, _ in found)]).tolist()
    return [
        ConeNetwork(number, own, slice(*ends[number : number + 2]), shape, macs[shape])
        for number, (own, shape) in enumerate(found)
    ]


def _rough_macs(shapes: Sequence[Inputs], world: Communicator) -> list[float]:
    from matnc_hpc.search.rough import rough_macs

    mine = shapes[world.rank :: world.size]
    each = world.allgather(
        [max(1.0, rough_macs(own.network, own.k, SMALL_MACS / own.num_points)) for own in mine]
    )
    return [each[shape % world.size][shape // world.size] for shape in range(len(shapes))]
