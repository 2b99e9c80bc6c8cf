"""Plan and bitstrings to Program: stems, reuse trees, segments, layouts and the arena."""

from matnc_hpc.program.blueprint import Forecast, forecast
from matnc_hpc.program.machine import Machine
from matnc_hpc.program.parallel import AMPLITUDES, BOTH, PIECES_WANTED, SERIAL, TILES, Share
from matnc_hpc.program.process import most_process_bytes
from matnc_hpc.program.program import Program, build_program
from matnc_hpc.program.stems import stem_of
from matnc_hpc.program.tables import Walk
from matnc_hpc.program.timing import CACHED_BITS, core_costs

__all__ = [
    "AMPLITUDES",
    "BOTH",
    "PIECES_WANTED",
    "SERIAL",
    "CACHED_BITS",
    "TILES",
    "Forecast",
    "Machine",
    "Program",
    "Share",
    "core_costs",
    "Walk",
    "build_program",
    "forecast",
    "most_process_bytes",
    "stem_of",
]
