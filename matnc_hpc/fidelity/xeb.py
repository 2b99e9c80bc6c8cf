"""All that an analysis found, as it is handed to the user."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matnc_hpc.errors import InputError
from matnc_hpc.fidelity.figures import Figures
from matnc_hpc.fidelity.fit import Fit
from matnc_hpc.fidelity.plot import check_plot_name, save_plot
from matnc_hpc.fidelity.shots import Shots
from matnc_hpc.output import PathLike, check_writable


@dataclass(frozen=True)
class CircuitXeb(Figures):
    file: str  # or, for what is no file, its place in the list
    qubits: int
    partial: bool


class Xeb(Figures):
    """The figures of all shots pooled, and with them `fit`, `warnings`, `partial` and `circuits`.

    Only the five figures are dataclass fields, so `astuple` and `==` see just those.
    """

    __slots__ = ("_shots", "circuits", "fit", "warnings")

    def __init__(
        self,
        shots: int,
        linear: float,
        linear_error: float,
        log: float,
        log_error: float,
        *,
        fit: Fit | None = None,
        warnings: Sequence[str] = (),
        circuits: Sequence[CircuitXeb] = (),
        plotted: Sequence[Shots] = (),
    ) -> None:
        super().__init__(shots, linear, linear_error, log, log_error)
        self.fit = fit
        self.warnings = list(warnings)
        self.circuits = list(circuits)
        self._shots = plotted

    @property
    def partial(self) -> bool:
        """Whether some result lacks slices."""
        return any(circuit.partial for circuit in self.circuits)

    def save_plot(self, path: PathLike) -> None:
        """Draw the histogram of 2^n p into a .png, .pdf or .svg file."""
        if not self._shots:
            raise InputError("this Xeb holds no shots to plot; take the one that xeb() returns")
        check_plot_name(path)
        check_writable(path, [])
        save_plot(self._shots, self, path)

    def table(self) -> str:
        """A row for each circuit, one for several pooled, and the fit."""
        rows = [_row(each.file, each.partial, str(each.qubits), each) for each in self.circuits]
        if len(rows) != 1:
            rows.append(_row("pooled", self.partial, "", self))
        rows.insert(0, ("file", "qubits", "shots", "linear XEB", "log XEB"))
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
        ]
        return "\n".join([*lines, _fit_line(self.fit)])

    def __str__(self) -> str:
        return "\n".join([self.table(), *(f"warning: {text}" for text in self.warnings)])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _row(name: str, partial: bool, qubits: str, figures: Figures) -> tuple[str, ...]:
    return (
        name + (" (partial)" if partial else ""),
        qubits,
        f"{figures.shots:,}",
        _measured(figures.linear, figures.linear_error),
        _measured(figures.log, figures.log_error),
    )


def _measured(value: float, error: float) -> str:
    if not 0 < error < 1000 or not abs(value) < 1e6:
        return f"{value:.6g} +/- {error:.3g}"
    decimals = min(8, max(4, 1 - math.floor(math.log10(error))))
    return f"{value:.{decimals}f} +/- {error:.{decimals}f}"


def _fit_line(fit: Fit | None) -> str:
    if fit is None:
        return "fit to (F x + 1 - F) e^-x: too few shots, or too few qubits, to test"
    return (
        f"fit to (F x + 1 - F) e^-x: chi-squared {fit.chi_squared:.1f} on "
        f"{fit.degrees_of_freedom} degrees of freedom, p = {fit.p_value:.2g}"
    )
