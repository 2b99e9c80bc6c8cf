"""Whether a plan meets the options, and how well, by the program's own forecast."""

import math
from dataclasses import dataclass

from matnc_hpc.backends import Machine, forecast
from matnc_hpc.errors import InputError
from matnc_hpc.options import Options
from matnc_hpc.plan import Plan, longest_share, plan_cost, slice_for_memory
from matnc_hpc.search.count import Count
from matnc_hpc.search.limits import MAX_WIDTH, Limits
from matnc_hpc.search.slicing import slice_for_ranks, slice_to_fit
from matnc_hpc.search.teams import complete_team, team_wanted
from matnc_hpc.units import format_bytes

WIDEST = 60  # where there is no bound: offsets into a tensor must fit 64 bits
PATIENCE = 12  # further slices in a row that save no memory, before a tree is given up
LARGEST_SHARE = 0.8  # of the free memory, that one tensor or table may start with
# A program's leaner variants take a forecast each and never halve its memory, so they are tried
# only for a plan that misses by fewer bits than this.
LEANER_BITS = 1
NOTABLE_SHARE = 0.01  # of the run
# A program needs less than 2^SAFE_BITS times its count of entries, with so many more for each
# tensor's records and for each thread's stack and tiles.
SAFE_BITS, TENSOR_ENTRIES, THREAD_ENTRIES = 3, 1 << 7, 1 << 16
FORECAST_SECONDS = 1e-3  # that a forecast takes, for each tensor


@dataclass(frozen=True)
class Evaluation:
    plan: Plan  # sliced for the MPI ranks
    score: float  # seconds or cost of the longest share; less is better
    seconds: float
    memory_bytes: int  # where the tensors lie; 0 if the options call for no forecast
    memory_seconds: float = 0.0  # of `seconds`: to get that memory, or to make do with it


class Evaluator:
    """Raises InputError at once where no plan of the network `shape` can meet the options."""

    def __init__(self, shape: Plan, k: int, options: Options, machine: Machine) -> None:
        if options.plan_trials is not None:  # whose plan must not depend on any clock
            machine = machine.at_reference_prices()
        self.k, self.options, self.machine = k, options, machine
        self.timed = machine if options.objective == "time" else None
        self.team = team_wanted(options)
        self.ranks = max(int(options.ranks or 1), 1 << self.team.bits)
        width = float(WIDEST if options.max_width is None else min(options.max_width, MAX_WIDTH))
        if len(shape.open) > width:
            raise InputError(
                f"the result has {len(shape.open)} open indices, more than the width of "
                f"{width:.0f}; {'raise --max-width or ' * (width < MAX_WIDTH)}open fewer qubits"
            )
        self.widest = Limits(width, width)
        self._forecasts = options.objective == "time" or options.memory is not None
        self.forecast_seconds = FORECAST_SECONDS * len(shape.inputs) * self._forecasts
        self._floor = 0
        self.memory: int | None = None  # the bound on that which holds the tensors
        self._fixed_entries = TENSOR_ENTRIES * len(shape.inputs) + THREAD_ENTRIES * machine.threads
        if options.memory is not None:
            self._floor, self.memory = machine.room(shape, k, options.memory)
            if self._floor > self.memory:
                raise InputError(
                    f"no plan fits in {format_bytes(self.memory)}: the process, the bitstrings and "
                    f"their amplitudes alone need {format_bytes(self._floor)}; raise "
                    + machine.memory_option
                )
            bits = self.bits_of(self.memory) + math.log2(LARGEST_SHARE)
            bits = min(width, max(bits, len(shape.open), machine.least_rank))
            self.widest = Limits(float(math.floor(bits)), bits)

    def evaluate(self, plan: Plan) -> Evaluation:
        plan = slice_for_ranks(plan, self.k, self.ranks)
        plan = complete_team(plan, self.k, self.team)
        share = longest_share(plan, self.ranks)
        counted = plan_cost(plan, self.k, self.team.send_price)
        cost = counted.cost / plan.slices * share
        if not self._forecasts:
            return Evaluation(plan, cost, self.rough_seconds(cost * self.ranks), 0)
        guess = usual = forecast(plan, self.k, self.machine)
        if 0 < self.bits_of(guess.device_bytes) - self.bits_of(self.memory) < LEANER_BITS:
            guess = forecast(plan, self.k, self.machine, self.options.memory)
        seconds = guess.setup_seconds + share * guess.slice_seconds
        seconds += self.rough_seconds(self.team.send_price * counted.sent)
        score = seconds if self.options.objective == "time" else cost
        thrift = share * max(0.0, guess.slice_seconds - usual.slice_seconds)
        return Evaluation(plan, score, seconds, guess.device_bytes, guess.page_seconds + thrift)

    def rough_seconds(self, macs: float) -> float:
        """The least time that so many MACs, or the annealer's cost, take on all MPI ranks."""
        return macs * self.machine.mac_seconds / self.ranks

    def counted_seconds(self, count: Count) -> float:
        """The time of an unsliced tree on one MPI rank."""
        return self.machine.counted_seconds(count.macs, count.made, count.rows)

    def surely_fits(self, entries: float) -> bool:
        bits = math.log2(entries + self._fixed_entries)
        return bits + SAFE_BITS <= self.bits_of(self.memory)

    def needs_no_slices(self, entries: float) -> bool:
        """Whether a tree of so many entries surely meets the options as it is."""
        is_free = self.ranks == 1 and self.options.max_width is None and self.options.team is None
        return is_free and self.surely_fits(entries)

    def fits(self, evaluation: Evaluation) -> bool:
        return self.memory is None or evaluation.memory_bytes <= self.memory

    def bits_of(self, memory_bytes: float | None) -> float:
        """log2 of the entries that tensors and tables have in a process of this size."""
        if memory_bytes is None:
            return math.inf
        return math.log2(max((memory_bytes - self._floor) / self.machine.entry_bytes, 1))

    def fit(self, plan: Plan) -> Evaluation | None:
        """Slice this very tree until it meets the options. None where it never does."""
        sliced = slice_to_fit(plan, self.k, self.widest)
        return self.shrink(self.evaluate(sliced)) if sliced else None

    def shrink(self, evaluation: Evaluation) -> Evaluation | None:
        """The same for a plan that is within the widest limits, and has been evaluated."""
        sizes = []
        while not self.fits(evaluation):
            sizes.append(evaluation.memory_bytes)
            if len(sizes) - sizes.index(min(sizes)) > PATIENCE:
                return None
            # One index halves the tensors at best, and a forecast takes far longer than slicing.
            bits = self.bits_of(evaluation.memory_bytes) - self.bits_of(self.memory)
            if (smaller := slice_for_memory(evaluation.plan, self.k, max(1, int(bits)))) is None:
                return None
            evaluation = self.evaluate(smaller)
        return self._trim(evaluation) if self.options.objective == "time" else evaluation

    def _trim(self, evaluation: Evaluation) -> Evaluation:
        """Slice on while that saves more time on fresh pages and lean batches than it costs."""
        least = max(NOTABLE_SHARE * evaluation.seconds, self.forecast_seconds)
        while evaluation.memory_seconds / 2 > least:
            if (smaller := slice_for_memory(evaluation.plan, self.k)) is None:
                break
            trimmed = self.evaluate(smaller)
            if trimmed.score >= evaluation.score or not self.fits(trimmed):
                break
            evaluation = trimmed
        return evaluation
