"""Convergence studies: tables with rates, and log-log plots."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import cycle
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import integer, unknown
from ddr._support.progress import track
from ddr.mesh import Mesh

Row: TypeAlias = dict[str, Any]
Meshes: TypeAlias = Iterable[Mesh] | Mapping[Any, Mesh]
_NOT_ERRORS = ("mesh", "degree", "cells", "h", "unknowns", "seconds")


class Convergence:
    """The result of `convergence`. It prints as a table.

    Attributes
    ----------
    errors : dict
        `errors[name][k]` has one value for each mesh.
    rates : dict
        `rates[name][k]` has one value for each step from a mesh to the next: log(e'/e) / log(h'/h). It is NaN where an
        error is zero or h stays the same.
    rows : list of dict
        One for each solve, as `pandas.DataFrame` and `csv.DictWriter` take them.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = list(rows)
        self._names = [name for name in self.rows[0] if f"{name}_rate" in self.rows[0]]
        self.errors = {name: self._column(name) for name in self._names}
        self.rates = {name: {k: r[1:] for k, r in self._column(f"{name}_rate").items()} for name in self._names}

    def _column(self, name: str) -> dict[int, Array]:
        degrees = dict.fromkeys(row["degree"] for row in self.rows)
        return {k: np.array([row[name] for row in self.rows if row["degree"] == k], dtype=float) for k in degrees}

    def _chosen(self, names: Sequence[str]) -> Sequence[str]:
        for name in names:
            if name not in self._names:
                raise unknown("error", name, self._names)
        return names or self._names

    def __repr__(self) -> str:
        return self.table()

    def table(self, *names: str) -> str:
        """The errors with these names, or all, as text: four to a table, so that it fits a terminal."""
        names, tables = tuple(self._chosen(names)), []
        formats = {"mesh": "", "degree": "", "cells": "", "h": ".4f", "unknowns": ""}
        if not all(1e-3 <= row["h"] < 1e4 for row in self.rows):
            formats["h"] = ".3e"
        for start in range(0, len(names), 4):
            columns = [("k" if key == "degree" else key, key, formats[key]) for key in formats if key in self.rows[0]]
            for name in names[start : start + 4]:
                columns += [(name, name, ".3e"), ("rate", f"{name}_rate", ".2f")]
            lines = [
                ["-" if row[key] is None else f"{row[key]:{spec}}" for _, key, spec in columns] for row in self.rows
            ]
            tables.append(_aligned([[title for title, _, _ in columns], *lines]))
        return "\n\n".join(tables)

    def plot(
        self, *names: str, ax: Any = None, slope: Callable[[int], float] | None = lambda k: k + 1, **style: Any
    ) -> Any:
        """Draw the errors against h on logarithmic axes, with a colour for each degree.

        Parameters
        ----------
        *names : str
            The errors to draw; by default all.
        ax : matplotlib.axes.Axes, optional
            Draw them all here. By default each has a panel in a new figure.
        slope : callable or None
            The slope of the dotted line for degree k; by default k + 1.
        **style
            For matplotlib's `plot`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        if ax is None:
            from matplotlib import pyplot

            return panels(self, self._chosen(names), pyplot.figure, slope, **style)
        _draw(self, ax, self._chosen(names), slope, style)
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": 3, "frameon": False}
        ax.legend(fontsize="small", **(below if len(ax.lines) > 6 else {}))  # so many lines leave no room inside
        return ax.figure


def convergence(
    solve: Callable[[Mesh, int], float | Mapping[str, float]],
    meshes: Meshes | Callable[[int], Meshes],
    degrees: int | Iterable[int] = 1,
) -> Convergence:
    """Solve on each mesh at each degree, and find how fast the errors fall with the largest diameter h.

    Parameters
    ----------
    solve : callable
        `solve(mesh, k)` gives an error, or a dict of errors by name. The keys "unknowns" and "seconds" are kept but get
        no rate, and "h" takes the place of `mesh.h`.
    meshes : sequence of Mesh, dict or callable
        From coarse to fine. The keys of a dict name the rows. A function gives the meshes for a degree.
    degrees : int or sequence of int

    Returns
    -------
    Convergence
    """
    listed = dict.fromkeys(integer("a degree", k, 0) for k in (degrees if isinstance(degrees, Iterable) else [degrees]))
    if not listed:
        raise ValueError("a convergence study needs at least one degree")
    named = {k: _named(meshes(k)) for k in listed} if callable(meshes) else dict.fromkeys(listed, _named(meshes))
    rows: list[Row] = []
    solves = [(k, *pair) for k in listed for pair in named[k]]
    for k, label, mesh in track(solves, label="meshes"):
        found, part = _checked(solve(mesh, k), f"on mesh {label} at degree {k}"), mesh._topology.part
        row: Row = {"mesh": label, "degree": k, "cells": part.num_cells, "h": float(part.ranks.max(mesh.h))}
        row |= {name: value for name, value in found.items() if name in _NOT_ERRORS}
        before = rows[-1] if rows and rows[-1]["degree"] == k else {}
        for name in (name for name in found if name not in _NOT_ERRORS):
            row |= {name: found[name], f"{name}_rate": _rate(before.get("h"), row["h"], before.get(name), found[name])}
        if rows and row.keys() != rows[0].keys():
            raise ValueError(f"solve must give the same names each time, but they change on mesh {label} at degree {k}")
        rows.append(row)
    return Convergence(rows)


def _named(meshes: Any) -> list[tuple[str, Mesh]]:
    if not isinstance(meshes, Iterable):
        raise ValueError(f"meshes must be a list of meshes, got {type(meshes).__name__}")
    pairs = list(meshes.items() if isinstance(meshes, Mapping) else enumerate(meshes))
    if not pairs:
        raise ValueError("a convergence study needs at least one mesh")
    for label, mesh in pairs:
        if not isinstance(mesh, Mesh):
            raise ValueError(f"mesh {label} must be a ddr.Mesh, such as ddr.mesh.box(8); got {type(mesh).__name__}")
    return [(str(label), mesh) for label, mesh in pairs]


def _checked(result: Any, place: str) -> Row:
    given, found = result if isinstance(result, Mapping) else {"error": result}, {}
    for name, value in given.items():
        if not isinstance(name, str) or name in _NOT_ERRORS[:3] or name in (f"{other}_rate" for other in given):
            raise ValueError(f"{name!r} cannot be the name of an error")
        value = value[()] if isinstance(value, np.ndarray) else value
        if not isinstance(value, Real) or not 0 <= float(value) < math.inf or (name == "h" and not value):
            raise ValueError(f"solve must give finite numbers that are not negative, but {name} is {value!r} {place}")
        found[name] = int(value) if name == "unknowns" and isinstance(value, Integral) else float(value)
    if found.keys() <= set(_NOT_ERRORS):
        raise ValueError(f"solve gave no error {place}; {', '.join(_NOT_ERRORS[3:])} do not count as errors")
    return found


def _rate(old_h: float | None, h: float, old_error: float | None, error: float) -> float | None:
    if not (old_h and old_error and error) or math.isclose(h, old_h):
        return None
    return math.log(error / old_error) / math.log(h / old_h)


def _aligned(lines: Sequence[Sequence[str]]) -> str:
    """Text in columns, the first to the left and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join("  ".join([label.ljust(first), *map(str.rjust, cells, widths)]) for label, *cells in lines)


def _draw(study: Convergence, ax: Any, names: Sequence[str], slope: Any, style: Mapping[str, Any]) -> None:
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    sizes, style = study._column("h"), normalize_kwargs(dict(style), Line2D)
    ax.set(xscale="log", yscale="log")
    for k, h in sizes.items():
        order, lowest = np.argsort(h), math.inf
        for name, (marker, line) in zip(names, cycle(zip("os^d", ("-", "--", "-.", "-"), strict=True))):
            errors = np.where(study.errors[name][k] > 0, study.errors[name][k], np.nan)[order]
            label = f"k = {k}" if len(names) == 1 else name if len(sizes) == 1 else f"{name}, k = {k}"
            usual = {"marker": marker, "linestyle": line, "color": f"C{k}", "label": label}
            ax.plot(h[order], errors, **(usual | style))
            lowest = min(lowest, errors[0])
        if slope and h.min() < h.max() and lowest < math.inf:
            guide = 0.6 * lowest * (h[order] / h.min()) ** slope(k)
            ax.plot(h[order], guide, ":", color=style.get("color", f"C{k}"), label=f"slope {slope(k):g}")
    if not any(errors.any() for name in names for errors in study.errors[name].values()):
        ax.text(0.5, 0.5, "zero", transform=ax.transAxes, horizontalalignment="center")
    ax.set(xlabel="h", title=names[0] if len(names) == 1 else "")
    if max(map(max, sizes.values())) < 50 * min(map(min, sizes.values())):
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 1.5, 2, 3, 4, 6)), major_formatter=StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(True, alpha=0.3)


def panels(study: Convergence, names: Sequence[str], new_figure: Callable[..., Any], slope: Any, **style: Any) -> Any:
    """A figure with a panel for each error."""
    columns = min(4, len(names))
    lines = math.ceil(len(names) / columns)
    figure = new_figure(figsize=(3.4 * columns + 1.2, 3.2 * lines + 0.3), layout="constrained")
    for index, name in enumerate(names):
        _draw(study, figure.add_subplot(lines, columns, index + 1), [name], slope, style)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure
