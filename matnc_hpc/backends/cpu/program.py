"""A graph, turned into everything that a slice will do on the cores."""

import hashlib
from dataclasses import dataclass, replace

from matnc_hpc.backends import protocol
from matnc_hpc.backends.cpu.describe import describe
from matnc_hpc.backends.cpu.machine import Machine
from matnc_hpc.backends.cpu.prices.forecast import first_that_fits
from matnc_hpc.backends.cpu.schedule.records import Records
from matnc_hpc.backends.cpu.schedule.schedule import Schedule
from matnc_hpc.backends.placement import check_addresses
from matnc_hpc.graph import Grown


@dataclass(frozen=True, eq=False, repr=False)
class Program(protocol.Program):
    machine: Machine
    schedule: Schedule
    records: Records

    def __repr__(self) -> str:
        return describe(self.schedule)


def lay_out(grown: Grown, machine: Machine, memory: int | None) -> Program:
    schedule, forecast = first_that_fits(grown.graph, machine, memory)
    check_addresses(schedule.arena_bytes)
    return Program(
        **vars(grown.work),
        machine=schedule.machine,
        forecast=forecast,
        arena_bytes=schedule.arena_bytes,
        shape=_digest(schedule) if grown.work.owners else "",
        schedule=schedule,
        records=Records(schedule, grown.sections),
    )


def _digest(schedule: Schedule) -> str:
    shapes = [
        (table, s.end_level, s.target, s.mode, s.slots, s.batch, s.in_place, s.exchange)
        for table, s in schedule.segments
    ]
    # The machine too, since a rescue in complex128 makes further programs for it.
    machine = replace(schedule.machine, process_bytes=0), schedule.machine.lane_bits
    return hashlib.sha256(repr((schedule.plan.digest(), machine, shapes)).encode()).hexdigest()
