"""Values on cells that are images of a reference cell."""

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.mesh._curved import Frame, Maps
from ddr.operators._piola import Vectors
from ddr.spaces._values._shapes import Shape
from ddr.spaces._values._sites import Sites, Values


class Mapped(Values):
    """Components that are polynomials on the reference cell, with coefficients (cell, basis, component)."""

    maps: Maps
    degree: int
    margin = 2

    def __init__(self, mesh: Mesh, maps: Maps, shape: Shape, degree: int, coefficients: Array) -> None:
        self.mesh, self.maps, self.shape, self.degree, self.coefficients = mesh, maps, shape, degree, coefficients

    def on(self, frame: Frame) -> Array:
        """Values with the axes (cell, point, component)."""
        return self.maps.cell.basis(frame.xi, self.degree) @ self.coefficients[frame.cells]

    def at(self, sites: Sites) -> Array:
        frame = sites.frame
        if frame is None or frame.maps is not self.maps:
            dim, rows, count = sites.points.shape
            xi = self.maps.inverse(np.repeat(sites.cells, count), sites.points.reshape(dim, -1).T)[0]
            frame = Frame(self.maps, sites.cells, xi.reshape(rows, count, dim))
        values = self.on(frame)
        return np.moveaxis(values, 2, 0).reshape(*self.shape, *values.shape[:2])


class MappedVectors(Mapped):
    """A vector that `Vectors` carries from the reference cell: by Piola's transform, unless `axes` are given."""

    def __init__(self, mesh: Mesh, maps: Maps, degree: int, coefficients: Array, axes: Array | None) -> None:
        super().__init__(mesh, maps, (mesh.dim,), degree, coefficients)
        self.axes = axes

    def vectors(self, frame: Frame) -> Vectors:
        return Vectors(frame, self.coefficients[frame.cells, :, :, None], self.degree, self.axes)

    def on(self, frame: Frame) -> Array:
        return self.vectors(frame).values[..., 0]

    def gradient(self) -> Values:
        return _Gradient(self)


class _Gradient(Mapped):
    def __init__(self, of: MappedVectors) -> None:
        super().__init__(of.mesh, of.maps, of.shape * 2, of.degree, of.coefficients)
        self._of = of

    def on(self, frame: Frame) -> Array:
        gradients = self._of.vectors(frame).gradients
        return gradients.reshape(*gradients.shape[:2], -1)
