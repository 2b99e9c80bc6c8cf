"""Sums the slices of a plan on a device. `cpu` and `gpu` stand behind `protocol`."""

from matnc_hpc.backends.peak import READER_BYTES, READING_BYTES, least_peak_bytes, process_bytes
from matnc_hpc.backends.programs import backend_of, build_program, forecast, warm_up
from matnc_hpc.backends.protocol import Forecast, Machine, Program, SegmentProfile, Weights
