"""The conditions that supports and columns put on the unknowns x = (θ - G u, u)."""

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import coordinates
from ddr.schemes._solids._plates._curves import gauss
from ddr.schemes._solids._plates._loads import Loads
from ddr.schemes._solids._plates._result import Reactions, reactions_of
from ddr.schemes._solids._plates._supports import CLAMPED, HARD, SOFT, Supports
from ddr.spaces._complex import Complex
from ddr.spaces._rotation import RotationSpace, enriched


class Restraints:
    """Some unknowns are held at given values, and others are tied to the free ones: x[tied] + ties @ x is given.

    A tie is a rigid arm from an edge to its curve, or a column that stands between vertices.

    Attributes
    ----------
    free : whether each unknown is neither held nor tied.
    tied : the tied unknowns.
    ties : a row for each, with entries on the free and the held unknowns.
    linked : the unknowns of u in the cells that have a column between their vertices.
    level : the unknowns of u = 1, θ = 0.
    """

    def __init__(self, X: Complex, rotations: RotationSpace, supports: Supports) -> None:
        self._supports, self._cut, self._operators = supports, rotations.dim, enriched(X)
        kinds, edge_dofs, vertices = supports.kinds, self._operators.edge_dofs, supports.columns.vertices
        self.level = np.concatenate([np.zeros(self._cut), X.H1.interpolate(1)])
        first = self._cut + len(X.mesh.points)
        self._on_edges = first + np.arange(len(kinds) * X.degree).reshape(len(kinds), X.degree)
        self.free = np.ones(len(self.level), dtype=bool)
        self.free[self._cut + X.H1.boundary_dofs(np.flatnonzero(kinds >= SOFT))] = False
        self.free[edge_dofs[kinds >= HARD, 0]] = self.free[edge_dofs[kinds == CLAMPED, 1]] = False
        self.free[self._cut + np.concatenate([vertices[vertices >= 0], supports.props])] = False

        self._armed, arms, self._sampling = self._arms()
        places = supports.columns.places[vertices < 0]
        values = sparse.hstack([sparse.csr_array((len(places), self._cut)), X.H1.evaluation(places.T)], format="csr")
        # A column's cell may have an edge with arms.
        self._through_arms = values[:, self._armed]
        values = values - self._through_arms @ (arms + self._picks(self._armed))
        self._pivots = self._column_pivots(values, places)
        self._unmixing = np.linalg.inv(values[:, self._pivots].toarray())
        columns = sparse.csr_array(self._unmixing) @ values
        self.free[self._pivots], self.tied = False, np.concatenate([self._armed, self._pivots])
        untied = np.ones(len(self.free))
        untied[self.tied] = 0
        self.ties = sparse.vstack([arms, columns], format="csr") @ sparse.diags_array(untied)
        deflections, cells = X.H1.cell_dofs() if len(places) else [], supports.columns.cells[vertices < 0]
        self.linked = self._cut + np.concatenate([self._pivots[:0], *(deflections[cell] for cell in cells)])

    def _picks(self, dofs: Array) -> Sparse:
        return sparse.csr_array((np.ones(len(dofs)), (np.arange(len(dofs)), dofs)), (len(dofs), len(self.free)))

    def _arms(self) -> tuple[Array, Sparse, Sparse]:
        """u + δ θ · n is held on the edges of curves, and at their vertices within a straight side.

        Returns those unknowns of u, their rows δ θ · n, and the matrix to them from values at the edges' `_nodes`.
        """
        supports, operators, k = self._supports, self._operators, self._operators.degree
        curves, (s, weights) = supports.curves, self._nodes()
        edges, count = curves.edges, len(curves.edges)
        if not count:
            return np.zeros(0, dtype=int), sparse.csr_array((0, len(self.free))), sparse.csr_array((0, 0))
        gaps, powers = curves.gaps(s), operators.edge_monomials(edges, curves.points(s))
        nodes = np.arange(gaps.size).reshape(gaps.shape)
        # θ · n at the nodes, from its moments.
        signs = (operators.frames[edges, 1] * curves.normals).sum(axis=1) / supports.mesh.facets.measures[edges]
        slopes = (signs[:, None] * gaps)[..., None] * powers @ np.linalg.inv(powers.mT * weights @ powers)
        lifts = _scattered(slopes, nodes[..., None], operators.edge_dofs[edges, None, 1], (gaps.size, len(self.free)))

        moments = self.level[self._on_edges[edges, :1], None] * (operators.tests(0, 1).matrix.T @ (powers.mT * weights))
        on_edges = _scattered(
            moments, np.arange(count * k).reshape(count, k, 1), nodes[:, None], (count * k, gaps.size)
        )
        off = (gaps[:, :2] != 0) & ~np.isin(curves.ends, supports.ends[supports.kinds == CLAMPED])
        vertices, rows, counts = np.unique(curves.ends[off], return_inverse=True, return_counts=True)
        at_vertices = _scattered(1 / counts[rows], rows, nodes[:, :2][off], (len(vertices), gaps.size))
        sampling = sparse.vstack([on_edges, at_vertices], format="csr")
        return np.concatenate([self._on_edges[edges].ravel(), self._cut + vertices]), sampling @ lifts, sampling

    def _nodes(self) -> tuple[Array, Array]:
        """The two ends of an edge, without weight, and then a Gauss rule."""
        s, weights = gauss(self._operators.degree + 2)
        return np.r_[0, 1, s], np.r_[0, 0, weights]

    def _column_pivots(self, values: Sparse, places: Array) -> Array:
        """For the columns between vertices, as many free unknowns of u that can meet their conditions."""
        if not len(places):
            return np.zeros(0, dtype=int)
        dofs = np.unique(values.indices)
        dofs = dofs[self.free[dofs] & (dofs >= self._cut)]
        table = values[:, dofs].toarray()
        triangle, order = qr(table.T, mode="r", pivoting=True) if len(dofs) else (table.T, np.arange(len(places)))
        if (rank := (abs(triangle.diagonal()) > 1e-6).sum()) < len(places):
            raise ValueError(
                f"the cell round the column at {coordinates(places[order[rank]])} has too few unknowns to meet all its "
                "supports: refine the mesh there, or raise the degree"
            )
        return dofs[qr(table, mode="r", pivoting=True)[1][: len(places)]]

    def basis(self, dofs: Array) -> Sparse:
        """`expanded` as a matrix, with columns for some of the free unknowns."""
        return sparse.csr_array(self._picks(dofs).T - self._picks(self.tied).T @ self.ties[:, dofs])

    def expanded(self, x: Array) -> Array:
        """From values of the free unknowns, and zeros, to a motion that the supports allow. It works in place."""
        x[self.tied] = -(self.ties @ x)
        return x

    def reduced(self, load: Array) -> Array:
        """The transpose of `expanded`, where the unknowns are free."""
        return load - load[self.tied] @ self.ties

    def prescribed(self, given: Array, loads: Loads) -> Array:
        """An x that meets every condition, from the interpolate of what is `given` on edges."""
        x, vertices = given * ~self.free, self._supports.columns.vertices
        x[self._cut + vertices[vertices >= 0]] = loads.settlements[vertices >= 0]
        arms = x[self._armed]
        if len(arms):
            arms += self._sampling @ self._supports.curves.deflections(loads.deflection, self._nodes()[0]).ravel()
        columns = self._unmixing @ (loads.settlements[vertices < 0] - self._through_arms @ arms)
        x[self.tied] = np.concatenate([arms, columns]) - self.ties @ x
        return x

    def reactions(self, defect: Array) -> Reactions:
        """From the loads less the plate's own forces. A force is the work of these on a deflection of 1."""
        vertices, on_ties = self._supports.columns.vertices, defect[self._pivots]
        between = on_ties @ self._unmixing
        forces = (defect - on_ties @ self.ties[len(self._armed) :]) * self.level
        forces[self._armed] -= (between @ self._through_arms) * self.level[self._armed]
        on_columns = forces[self._cut + vertices]
        on_columns[vertices < 0] = between
        return reactions_of(self._supports, forces[self._on_edges].sum(axis=1), forces[self._cut :], on_columns)


def _scattered(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    values, rows, columns = map(np.ravel, np.broadcast_arrays(values, rows, columns))
    return sparse.csr_array((values, (rows, columns)), shape)
