"""matnc xeb: a device's fidelity, from the amplitudes of the bitstrings that it measured."""

import argparse
import math
import os
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from matnc_hpc.cli import console
from matnc_hpc.errors import InputError
from matnc_hpc.output import check_writable

if TYPE_CHECKING:
    from matnc_hpc.fidelity import Fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results",
        metavar="RESULT",
        nargs="+",
        help="results of 'matnc run', or amplitude files; one for each circuit",
    )
    parser.add_argument("--plot", metavar="FILE.png", help="save the histogram of 2^n p")


def execute(args: argparse.Namespace) -> dict[str, Any]:
    from matnc_hpc import fidelity

    _check_distinct(args.results)
    if args.plot:
        fidelity.check_plot_name(args.plot)
        check_writable(args.plot, args.results)
    circuits = [fidelity.read_shots(path, console.warn) for path in args.results]
    rows = [
        {"file": path, "qubits": shots.num_qubits, "partial": shots.partial}
        | asdict(fidelity.pooled_xeb([shots]))
        for path, shots in zip(args.results, circuits, strict=True)
    ]
    xeb = fidelity.pooled_xeb(circuits)
    fit = fidelity.goodness_of_fit(circuits, xeb.linear)
    pooled = asdict(xeb) | {"partial": any(shots.partial for shots in circuits)}
    _print_table([*rows, {"file": "pooled", "qubits": ""} | pooled] if len(rows) > 1 else rows)
    print(_fit_line(fit), flush=True)

    warnings = fidelity.cautions(circuits, xeb, fit)
    if len({shots.num_qubits for shots in circuits}) > 1:
        warnings.append("the circuits differ in size, so the pooled figure mixes their fidelities")
    if advice := fidelity.zero_advice(xeb):
        warnings.append(advice)
    for warning in warnings:
        console.warn(warning)
    if args.plot:
        fidelity.save_plot(circuits, xeb, args.plot)
        console.say(f"wrote {args.plot}")
    return pooled | {"fit": fit and asdict(fit), "warnings": warnings, "circuits": rows}


def _check_distinct(paths: list[str]) -> None:
    seen = set()
    for path in paths:
        if os.path.realpath(path) in seen:
            raise InputError(f"{path}: given twice, which would count its shots twice")
        seen.add(os.path.realpath(path))


def _print_table(rows: list[dict[str, Any]]) -> None:
    table = [("file", "qubits", "shots", "linear XEB", "log XEB")]
    for row in rows:
        name = row["file"] + (" (partial)" if row["partial"] else "")
        linear, log = (_measured(row[key], row[f"{key}_error"]) for key in ("linear", "log"))
        table.append((name, str(row["qubits"]), f"{row['shots']:,}", linear, log))
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    for name, *cells in table:
        print(name.ljust(first), *map(str.rjust, cells, widths), sep="  ")


def _measured(value: float, error: float) -> str:
    if not 0 < error < 1000 or not abs(value) < 1e6:
        return f"{value:.6g} +/- {error:.3g}"
    decimals = min(8, max(4, 1 - math.floor(math.log10(error))))
    return f"{value:.{decimals}f} +/- {error:.{decimals}f}"


def _fit_line(fit: "Fit | None") -> str:
    if fit is None:
        return "fit to (F x + 1 - F) e^-x: too few shots, or too few qubits, to test"
    return (
        f"fit to (F x + 1 - F) e^-x: chi-squared {fit.chi_squared:.1f} on "
        f"{fit.degrees_of_freedom} degrees of freedom, p = {fit.p_value:.2g}"
    )
