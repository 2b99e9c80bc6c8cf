"""XEB, its fit and its plot. A package named xeb would hide the public function."""

from matnc_hpc.fidelity.advice import cautions, zero_advice
from matnc_hpc.fidelity.fit import Fit, goodness_of_fit
from matnc_hpc.fidelity.plot import check_plot_name, save_plot
from matnc_hpc.fidelity.shots import Shots, read_shots, shots_of
from matnc_hpc.fidelity.xeb import Xeb, pooled_xeb

__all__ = [
    "Fit",
    "Shots",
    "Xeb",
    "cautions",
    "check_plot_name",
    "goodness_of_fit",
    "pooled_xeb",
    "read_shots",
    "save_plot",
    "shots_of",
    "zero_advice",
]
