"""XEB and its plot, sampling, and run-time estimates."""

from matnc_hpc.verify.advice import cautions, zero_advice
from matnc_hpc.verify.fit import Fit, goodness_of_fit
from matnc_hpc.verify.plot import check_plot_name, save_plot
from matnc_hpc.verify.sampling import Samples, draw_samples
from matnc_hpc.verify.shots import Shots, read_shots, shots_of
from matnc_hpc.verify.xeb import Xeb, pooled_xeb

__all__ = [
    "Fit",
    "Samples",
    "Shots",
    "Xeb",
    "cautions",
    "check_plot_name",
    "draw_samples",
    "goodness_of_fit",
    "pooled_xeb",
    "read_shots",
    "save_plot",
    "shots_of",
    "zero_advice",
]
