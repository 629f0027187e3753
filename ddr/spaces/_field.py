"""Fields: a polynomial in each cell."""

from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.memo import memo
from ddr._support.progress import stage
from ddr._support.threads import each, spans
from ddr.mesh import Mesh
from ddr.operators import _calculus as calculus
from ddr.operators._integration import Nodes, integrate
from ddr.operators._settling import settled
from ddr.polynomials import _monomials as monomials
from ddr.spaces._data import Data, Function, Shape
from ddr.spaces._pieces import covered, on_cells


class Field:
    """A scalar, vector or tensor that is a polynomial in each cell. Spaces and schemes make fields.

    A field is a function of points, so it also serves as data.

    Attributes
    ----------
    mesh : Mesh
    shape : tuple
        Of its values: (), (dim,) or (dim, dim).
    degree : int
        Of its polynomials.
    dofs : ndarray or None
        The unknowns that it comes from.
    """

    def __init__(self, mesh: Mesh, shape: Shape, degree: int, coefficients: Array, dofs: Array | None = None) -> None:
        self.mesh, self.shape, self.degree, self.dofs = mesh, shape, degree, dofs
        self._coefficients = coefficients  # (cell, monomial of the cell's coordinates, component)

    def __call__(self, points: Any) -> Array:
        """Evaluate the field.

        Parameters
        ----------
        points : array_like, shape (dim, ...)
            Points of the domain. One on a facet gets the value of one of the cells there.

        Returns
        -------
        ndarray, shape `shape` + (...)
        """
        cells, flat, shape = located(self.mesh, points)
        runs = spans(np.ones(len(cells), dtype=int), 2**20 / self._coefficients[0].size)
        values = each(lambda run: self._evaluate(cells[run], flat[:, run]), runs) or [np.zeros((*self.shape, 0))]
        return np.concatenate(values, axis=-1).reshape(self.shape + shape)

    def _evaluate(self, cells: Array, points: Array) -> Array:
        basis = cell_monomials(self.mesh, cells, points, self.degree)
        return np.einsum("mn,nmc->cn", basis, self._coefficients[cells]).reshape(*self.shape, len(cells))

    def _at(self, nodes: Nodes) -> Array:
        """Values at the quadrature points of any entities, with shape (components, simplices, points)."""
        dim, d = self.mesh.dim, nodes.geometry.d
        if d == dim:
            cells, basis = nodes.owners, nodes.monomials(self.degree)
        else:
            cells = self._cell_around(d)[nodes.owners]
            xi = self.mesh._geometry(dim).coordinates(cells, nodes.points.transpose(1, 2, 0))
            basis = monomials.evaluate(xi.transpose(2, 0, 1), self.degree)
        if self.degree == 0:
            return self._coefficients[cells, 0].T[:, :, None] * basis
        return (self._coefficients[cells].mT @ basis.transpose(1, 0, 2)).transpose(1, 0, 2)

    def _rule(self, tests: int) -> int | None:
        """The degree of the rule for its moments, if it is known."""
        return self.degree + tests

    @memo
    def _cell_around(self, d: int) -> Array:
        parts, cells = self.mesh._topology.closure(self.mesh.dim, d), np.empty(self.mesh._topology.counts[d], dtype=int)
        cells[parts.values] = parts.owner
        return cells

    def cell_means(self) -> Array:
        """The mean in each cell, with shape `shape` + (num_cells,)."""
        geometry = self.mesh._geometry(self.mesh.dim)
        integrals = np.einsum("em,emc->ce", calculus.moments(geometry, self.degree), self._coefficients)
        return (integrals / geometry.measures).reshape(*self.shape, -1)

    def integral(self) -> Array:
        """The integral over the domain, with shape `shape`."""
        return self.mesh._topology.part.ranks.dot(self.cell_means(), self.mesh._geometry(self.mesh.dim).measures)

    def norm(self) -> float:
        """The L2 norm."""
        return self.error(0)

    @stage("errors")
    def error(self, exact: Data, *, relative: bool = True, quadrature: int | None = None) -> float:
        """The L2 distance to other data.

        Parameters
        ----------
        exact : data
            What to compare with; zero in the regions that a dict leaves out.
        relative : bool
            Divide by the norm of `exact`, unless that is zero.
        quadrature : int, optional
            The degree of the rule. By default it is raised until the result settles to four or five digits.

        Returns
        -------
        float
        """
        pieces = on_cells(self.mesh, exact, [self.shape], "the exact field")
        parts = [(piece.entities, piece.function) for piece in pieces]
        rest, ranks = np.setdiff1d(np.arange(self.mesh.num_cells), covered(pieces)), self.mesh._topology.part.ranks
        if ranks.any(len(rest)):
            parts.append((rest, Function(0, [self.shape], "", self.mesh.points[:1])))
        squares = sum(self._squares(cells, function, quadrature) for cells, function in parts)
        distance, size = np.sqrt(np.maximum(ranks.sum(squares), 0))
        return float(distance / size if relative and size else distance)

    def _squares(self, cells: Array, exact: Function, quadrature: int | None) -> Array:
        """∫ |field - exact|² and ∫ |exact|²."""

        def squares(nodes: Nodes) -> Array:
            values = exact.at(nodes)
            return np.stack([np.einsum("csq,csq->sq", v, v) for v in (values - self._at(nodes), values)])

        def weighted(nodes: Nodes) -> Array:  # so that the distance decides, down to round-off
            return squares(nodes) * np.array([1, 1e-18])[:, None, None]

        geometry, ranks = self.mesh._geometry(self.mesh.dim), self.mesh._topology.part.ranks
        if quadrature is None and exact.constant is not None:
            quadrature = self._rule(self.degree)
        if quadrature is None:
            found = settled(geometry, cells, weighted, 0, 2 * self.degree + 2, 1e-4, ranks=ranks).integrals
            return found.sum(axis=(0, 1)) * [1, 1e18]
        return integrate(geometry, cells, squares, 0, quadrature).sum(axis=(0, 1)) if len(cells) else np.zeros(2)

    def plot(self, *, component: int | tuple[int, int] | None = None, **options: Any) -> Any:
        """Draw the field with matplotlib.

        Parameters
        ----------
        component : int or pair of int, optional
            By default a vector shows its length and direction, and a tensor its Frobenius norm.
        **options
            `label` for the colour bar, and those of `Mesh.plot`, such as `ax` and `slice`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from ddr.mesh._show._plot import plot

        index = () if component is None else tuple(np.atleast_1d(component))
        if index and index not in np.ndindex(self.shape):
            raise ValueError(f"a field with shape {self.shape} has no component {component!r}")

        def evaluate(cells: Array, points: Array) -> Array:
            values = self._evaluate(cells, points)[index]
            return np.linalg.norm(values, axis=(0, 1)) if values.ndim > 2 else values

        return plot(self.mesh, evaluate, **options)

    def _gradient(self) -> "Field":
        """The gradient within each cell, along a last axis."""
        dim, degree = self.mesh.dim, max(self.degree, 1)
        partials = monomials.partials(dim, degree)[:, :, : self._coefficients.shape[1]]
        along_xi = np.einsum("jam,emc->eacj", partials, self._coefficients, optimize=True)
        values = along_xi @ self.mesh._geometry(dim).coaxes[:, None]
        return Field(self.mesh, (*self.shape, dim), degree - 1, values.reshape(*values.shape[:2], -1))

    def _plus_square(self, other: "Field", factor: float) -> "Field":
        """self + factor |other|²."""
        dim, degree = self.mesh.dim, max(self.degree, 2 * other.degree)
        total = np.zeros((self.mesh.num_cells, monomials.count(dim, degree), 1))
        total[:, : self._coefficients.shape[1]] = self._coefficients
        for own, targets in enumerate(monomials.products(dim, other.degree, other.degree)):
            total[:, targets] += factor * other._coefficients @ other._coefficients[:, own, :, None]
        return Field(self.mesh, (), degree, total)

    def __repr__(self) -> str:
        return f"Field(shape={self.shape}, degree={self.degree}, cells={self.mesh.num_cells})"


def cell_monomials(mesh: Mesh, cells: Array, points: Array, degree: int) -> Array:
    """The monomials of each cell's coordinates at one point each, with shape (monomials, n)."""
    return monomials.evaluate(mesh._geometry(mesh.dim).coordinates(cells, points.T[:, None])[:, 0].T, degree)


def located(mesh: Mesh, points: Any) -> tuple[Array, Array, Shape]:
    """The cell of each of a user's points, the points with shape (dim, n), and the shape that they came in."""
    if isinstance(points, tuple):
        points = np.broadcast_arrays(*points)
    points = np.asarray(points, dtype=float)
    if points.shape[:1] != (mesh.dim,):
        raise ValueError(f"points must have shape ({mesh.dim}, n), one row a coordinate; got {points.shape}")
    flat = points.reshape(mesh.dim, -1)
    if not np.isfinite(flat).all():
        raise ValueError(f"point {np.isfinite(flat).all(axis=0).argmin()} is not finite")
    cells = mesh._locate(flat)
    if (cells < 0).any():
        raise ValueError(f"point {cells.argmin()}, {tuple(flat[:, cells.argmin()].tolist())}, is outside the mesh")
    return cells, flat, points.shape[1:]
