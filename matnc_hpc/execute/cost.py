"""What an estimate is asked for, and what it answers."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from matnc_hpc.errors import InputError
from matnc_hpc.execute.context import Context
from matnc_hpc.options import check_number
from matnc_hpc.units import counted, format_bytes, format_seconds


@dataclass(frozen=True, repr=False)
class Estimate:
    """The fields are the keys of `matnc estimate --json`."""

    macs: int
    width: int
    slices: int
    team: int
    sent: float
    send_price: float
    send_price_measured: bool
    memory_bytes: int
    seconds_per_slice: float
    threads: int
    core_hours: float
    cores: int
    ranks: int
    wall_seconds: float
    wall_seconds_by_phase: dict[str, float]
    backend: str = "cpu"
    gpu_hours: float | None = None  # these three are only for cards
    gpus: float | None = None
    gpu_memory_bytes: int | None = None
    quantum_speedup: float | None = None
    jobs: list[dict[str, Any]] | None = None  # of an experiment, with the keys of each

    def figures(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def __repr__(self) -> str:
        hours, phases = self.core_hours, self.wall_seconds_by_phase
        unit, own, on_card = "core-hours", counted(self.threads, "thread"), ""
        every = counted(self.cores, "core")
        if self.gpu_hours is not None and self.gpus is not None:
            unit, hours, own = "GPU-hours", self.gpu_hours, "the GPU"
            every = f"{self.gpus:,g} GPU{'s' * (self.gpus != 1)}"
            on_card = f" and {format_bytes(self.gpu_memory_bytes or 0)} of a GPU"
        lines = [
            f"MACs        {self.macs:.3g} in {counted(self.slices, 'slice')} of width {self.width}",
            f"one slice   {format_seconds(self.seconds_per_slice)} on {own}, measured here",
        ]
        if self.team > 1 or self.send_price_measured:
            teams = f"; teams of {self.team:,} send {self.sent:.3g} entries" * (self.team > 1)
            how = "measured here" if self.send_price_measured else "assumed"
            lines.append(f"send price  {self.send_price:.3g} MACs for an entry, {how}{teams}")
        lines += [
            f"{unit:<12}{hours:{',.0f' if 100 <= hours < 1e12 else '.3g'}} for all slices",
            f"memory      {format_bytes(self.memory_bytes)}{on_card} for each MPI rank",
            f"wall time   {format_seconds(self.wall_seconds)} on {every} "
            f"({counted(self.ranks, 'MPI rank')}), projected",
            "            "
            + ", ".join(f"{name} {format_seconds(part)}" for name, part in phases.items() if part),
        ]
        if self.jobs:
            timed = sum(job["timed"] for job in self.jobs)
            rest = "; the others are priced as timed ones of their size" * (timed < len(self.jobs))
            lines.insert(0, f"jobs        {len(self.jobs):,}, of which {timed:,} timed{rest}")
        if self.quantum_speedup is not None:
            lines.append(f"quantum speed-up over those cores: {self.quantum_speedup:.3g}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Target:
    """What an estimate is for: so many cores like these, and a device to compare them with."""

    cores: int | None = None  # by default those in use, or as many as one team needs
    fidelity: float | None = None
    device_seconds: float | None = None
    gpus: int | None = None  # in place of the cores

    def __post_init__(self) -> None:
        fidelity, seconds = self.fidelity, self.device_seconds
        check_number("cores", self.cores, Integral, 1)
        check_number("gpus", self.gpus, Integral, 1)
        if (fidelity is None) != (seconds is None):
            raise InputError("the quantum speed-up needs both --fidelity and --device-seconds")
        check_number("device_seconds", seconds, Real, 0)
        if fidelity is not None and not (
            isinstance(fidelity, Real) and 0 < fidelity <= 1 and seconds
        ):
            raise InputError(
                "give a --fidelity above 0 and at most 1, and --device-seconds above 0"
            )

    def ranks(self, context: Context) -> int | None:
        if self.gpus:
            return round(self.gpus / context.gpus)
        return self.cores and self.cores // context.threads

    def narrowed(self, context: Context) -> Context:
        if (self.cores and context.gpus) or (self.gpus and not context.gpus):
            raise InputError("--gpus is for a job that runs on GPUs, and --cores for any other")
        return replace(context, threads=min(context.threads, self.cores or context.threads))

    def speedup(self, classical_seconds: float) -> float | None:
        """Classical over quantum time, where k exact amplitudes are worth k / fidelity noisy shots.

        The paper's 203 hours, against Sycamore's 600 s for the same 3M shots at 0.2 %:

        >>> round(Target(None, 0.002, 600).speedup(203 * 3600), 1)
        2.4
        """
        if self.fidelity is None or self.device_seconds is None:
            return None
        return classical_seconds / (self.device_seconds / self.fidelity)
