"""A polynomial in each cell."""

from collections.abc import Callable
from math import prod

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.operators import _calculus as calculus
from ddr.polynomials import _monomials as monomials
from ddr.spaces._values._shapes import Shape
from ddr.spaces._values._sites import Sites, Values


class Polynomial(Values):
    """With coefficients (cell, monomial of the cell's coordinates, component)."""

    degree: int

    def __init__(self, mesh: Mesh, shape: Shape, degree: int, coefficients: Array) -> None:
        self.mesh, self.shape, self.degree, self.coefficients = mesh, shape, degree, coefficients

    @classmethod
    def affine(cls, mesh: Mesh, values: Array, slopes: Array) -> "Polynomial":
        """The vectors with these values at the centroids, and these derivatives (cell, along, component)."""
        along_xi = mesh._geometry(mesh.dim).axes.mT @ slopes
        return cls(mesh, values.shape[1:], 1, np.concatenate([values[:, None], along_xi], axis=1))

    def at(self, sites: Sites) -> Array:
        geometry, coefficients = self.mesh._geometry(self.mesh.dim), self.coefficients[sites.cells]
        if sites.nodes is not None and sites.nodes.geometry is geometry:
            basis = sites.nodes.monomials(self.degree)
        else:
            xi = geometry.coordinates(sites.cells, sites.points.transpose(1, 2, 0))
            basis = monomials.evaluate(xi.transpose(2, 0, 1), self.degree)
        if self.degree == 0 or basis.shape[2] == 1:
            values = np.einsum("smc,msq->csq", coefficients, basis)
        else:
            values = (coefficients.mT @ basis.transpose(1, 0, 2)).transpose(1, 0, 2)
        return values.reshape(*self.shape, *basis.shape[1:])

    def moments(self, cells: Array, tests: int) -> Array:
        """∫ ξ^α v on some cells, with shape (cells, monomials, components)."""
        return calculus.gram(self.mesh._geometry(self.mesh.dim), cells, tests, self.degree) @ self.coefficients[cells]

    def gradient(self) -> "Polynomial":
        dim, degree = self.mesh.dim, max(self.degree, 1)
        partials = monomials.partials(dim, degree)[:, :, : self.coefficients.shape[1]]
        along_xi = np.einsum("jam,emc->eacj", partials, self.coefficients, optimize=True)
        values = along_xi @ self.mesh._geometry(dim).coaxes[:, None]
        return Polynomial(
            self.mesh, (*self.shape, self.mesh._coordinates), degree - 1, values.reshape(*values.shape[:2], -1)
        )

    def _spread(self, degree: int) -> Array:
        """The coefficients up to a degree, laid out as values are: `shape` + (cell, monomial)."""
        missing = monomials.count(self.mesh.dim, degree) - self.coefficients.shape[1]
        wide = np.pad(self.coefficients, [(0, 0), (0, missing), (0, 0)]) if missing else self.coefficients
        return np.moveaxis(wide, 2, 0).reshape(*self.shape, *wide.shape[:2])

    def _like(self, spread: Array, degree: int) -> "Polynomial":
        flat = spread.reshape(prod(spread.shape[:-2]), *spread.shape[-2:])
        return Polynomial(self.mesh, spread.shape[:-2], degree, np.ascontiguousarray(np.moveaxis(flat, 0, 2)))

    def linear(self, function: Callable[..., Array], *others: "Polynomial") -> "Polynomial":
        """A function that is linear in the values of this and the others together."""
        degree = max(one.degree for one in (self, *others))
        return self._like(function(*(one._spread(degree) for one in (self, *others))), degree)

    def bilinear(self, function: Callable[[Array, Array], Array], other: "Polynomial") -> "Polynomial":
        """A function that is linear in the values of this, and in those of the other."""
        ours, theirs, degree = self._spread(self.degree), other._spread(other.degree), self.degree + other.degree
        total = None
        for own, targets in enumerate(monomials.products(self.mesh.dim, self.degree, other.degree)):
            term = function(ours[..., own, None], theirs)
            if total is None:
                total = np.zeros((*term.shape[:-1], monomials.count(self.mesh.dim, degree)), term.dtype)
            total[..., targets] += term
        assert total is not None
        return self._like(total, degree)
