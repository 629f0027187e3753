"""Convergence studies: tables with rates, and log-log plots."""

import math
import os
from collections.abc import Sequence
from itertools import groupby, product
from pathlib import Path
from typing import Any, TypeAlias

from ddr._command._run import run
from ddr._support.files import replacing
from ddr._support.progress import track

Row: TypeAlias = dict[str, Any]
_FIXED = ("mesh", "degree", "cells", "h", "unknowns", "seconds")


def study(problem: str, meshes: Sequence[Any], degrees: Sequence[int | None], **options: Any) -> list[Row]:
    """One row for each degree and mesh: each error, and its rate against h from the row before."""
    rows: list[Row] = []
    built = dict(enumerate(meshes))
    for degree, index in track(list(product(degrees, built)), label="meshes"):
        report = run(problem, built[index], degree, **options)
        if not report.errors:
            raise ValueError("this case has no exact solution, so there is no error to follow")
        built[index], name = report.mesh, meshes[index]
        row: Row = {
            "mesh": Path(name).name if isinstance(name, str) else str(index),
            "degree": report.degree,
            "cells": report.cells,
            "h": report.h,
            "unknowns": sum(report.dims.values()),
            "seconds": report.seconds["total"],
        }
        for name, error in report.errors.items():
            row |= {name: error, f"{name}_rate": _rate(rows[-1], row["h"], name, error) if index else None}
        rows.append(row)
    return rows


def _rate(before: Row, h: float, name: str, error: float) -> float | None:
    if math.isclose(h, before["h"]) or not error or not before[name]:
        return None
    return math.log(error / before[name]) / math.log(h / before["h"])


def error_names(rows: Sequence[Row]) -> list[str]:
    return [name for name in rows[0] if name not in _FIXED and not name.endswith("_rate")]


def aligned(lines: Sequence[Sequence[Any]]) -> str:
    """Text in columns, the first to the left and the others to the right."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*lines, strict=True)]
    sides = ["<"] + [">"] * (len(widths) - 1)
    return "\n".join(
        "  ".join(f"{cell!s:{side}{width}}" for cell, side, width in zip(line, sides, widths, strict=True)).rstrip()
        for line in lines
    )


def table(rows: Sequence[Row], names: Sequence[str] | None = None) -> str:
    """The rows as text, four errors to a table so that it fits a terminal."""
    names, tables = names or error_names(rows), []
    for start in range(0, len(names), 4):
        lines = [["mesh", "k", "cells", "h", "unknowns"]]
        lines += [[row["mesh"], row["degree"], row["cells"], f"{row['h']:.4f}", row["unknowns"]] for row in rows]
        for name in names[start : start + 4]:
            lines[0] += [name, "rate"]
            for line, row in zip(lines[1:], rows, strict=True):
                line += [f"{row[name]:.3e}", "-" if row[f"{name}_rate"] is None else f"{row[f'{name}_rate']:.2f}"]
        tables.append(aligned(lines))
    return "\n\n".join(tables)


def draw(ax: Any, rows: Sequence[Row], name: str, *, slopes: bool = True, **style: Any) -> None:
    """One error against h, a colour for each degree, with dotted lines of slope k + 1."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    suffix = style.pop("label", "")
    for degree, group in groupby(rows, lambda row: row["degree"]):
        h, errors = zip(*sorted((row["h"], row[name]) for row in group), strict=True)
        ax.loglog(h, errors, **({"marker": "o", "color": f"C{degree}", "label": f"k = {degree}{suffix}"} | style))
        if slopes and h[0] < h[-1]:
            guide = [0.6 * errors[0] * (step / h[0]) ** (degree + 1) for step in h]
            ax.loglog(h, guide, ":", color=f"C{degree}", label=f"slope {degree + 1}")
    ax.xaxis.set(major_locator=LogLocator(subs=(1, 1.5, 2, 3, 4, 6)), major_formatter=StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel="h", title=name)
    ax.grid(True, alpha=0.3)


def save_plot(path: str | os.PathLike[str], rows: Sequence[Row], title: str) -> None:
    """A log-log panel for each error."""
    from matplotlib.figure import Figure

    names = error_names(rows)
    columns = min(4, len(names))
    lines = math.ceil(len(names) / columns)
    figure = Figure(figsize=(3.4 * columns + 1.2, 3.2 * lines + 0.3), layout="constrained")
    for index, name in enumerate(names):
        draw(figure.add_subplot(lines, columns, index + 1), rows, name)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(title)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
