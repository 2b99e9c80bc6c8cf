"""From options to amplitudes: the one road that commands and Python share."""

from matnc_hpc.job.checkpoint import Ledger, checkpoint_path, find_checkpoint, mismatch  # noqa: F401
from matnc_hpc.job.compute import compute, zero_amplitudes  # noqa: F401
from matnc_hpc.job.planning import fit_program, machine_of, make_plan  # noqa: F401
from matnc_hpc.job.resolve import resolve  # noqa: F401
from matnc_hpc.job.rounds import DEFAULT_INTERVAL, Amplitudes, Pace, Poll, run_rounds, share  # noqa: F401
