"""Points whose cells are known, so that nothing is searched for; and what has values there."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from ddr._support.arrays import Array
from ddr._support.threads import each, spans
from ddr.mesh import Mesh
from ddr.mesh._curved import Frame, Maps
from ddr.operators._integrals._nodes import Nodes
from ddr.spaces._values._shapes import Shape

_STEP = 1e-3  # of differences, in a cell's whitened coordinates: the error is its fourth power, or round-off over it


class Sites:
    """Rows of points, each row in one cell. They may be those of a rule, `nodes`, or of a `frame` on mapped cells."""

    def __init__(self, cells: Array, source: Array | Nodes | Frame) -> None:
        self.cells, self._source = cells, source
        self.nodes = source if isinstance(source, Nodes) else None
        self.frame = source if isinstance(source, Frame) else None

    @classmethod
    def of_nodes(cls, mesh: Mesh, nodes: Nodes) -> Self:
        """An entity that is no cell is seen from one of the cells around it."""
        return cls(mesh._topology.cell_around(nodes.geometry.d)[nodes.owners], nodes)

    @cached_property
    def points(self) -> Array:
        """With shape (dim, rows, points)."""
        if isinstance(self._source, Frame):
            return np.moveaxis(self._source.points, -1, 0)
        return self._source.points if isinstance(self._source, Nodes) else self._source


class Values(ABC):
    """A scalar, vector or tensor in each cell of a mesh.

    Attributes
    ----------
    degree : of its polynomials, or of those that stand for it in a rule; None if it is rough.
    margin : what a rule for a number that is shown adds to that degree; 0 for a polynomial.
    maps : those of the cells, if it lives on mapped ones.
    """

    mesh: Mesh
    shape: Shape
    degree: int | None
    margin = 0
    maps: Maps | None = None

    @abstractmethod
    def at(self, sites: Sites) -> Array:
        """With shape `shape` + (rows, points)."""

    def evaluate(self, cells: Array, points: Array) -> Array:
        """At one point (dim, n) in each of some cells, with shape `shape` + (n,)."""
        runs = spans(np.ones(len(cells), dtype=int), 2**20 / (self.degree or 4) ** self.mesh.dim / 16)
        values = each(lambda run: self.at(Sites(cells[run], points[:, run, None]))[..., 0], runs)
        return np.concatenate(values or [np.zeros((*self.shape, 0))], axis=-1)

    def gradient(self) -> "Values":
        """Within each cell, along a last axis."""
        return _Differences(self)


class _Differences(Values):
    """The gradient by central differences of fourth order, along the axes of each cell."""

    def __init__(self, values: Values) -> None:
        self.mesh, self.shape, self._values = values.mesh, (*values.shape, values.mesh._coordinates), values
        self.degree, self.margin, self.maps = values.degree, values.margin, values.maps

    def at(self, sites: Sites) -> Array:
        geometry, slopes = self.mesh._geometry(self.mesh.dim), []
        for axis in geometry.axes[sites.cells].T:
            a, b, c, d = (
                self._values.at(Sites(sites.cells, sites.points + _STEP * shift * axis[:, :, None]))
                for shift in (1, -1, 2, -2)
            )
            slopes.append((8 * (a - b) - (c - d)) / (12 * _STEP))
        return np.einsum("a...sq,saj->...jsq", np.array(slopes), geometry.coaxes[sites.cells])
