"""Cells as polynomial images of one reference cell."""

from functools import cached_property

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError, coordinates
from ddr._support.threads import each, spans
from ddr.mesh._curved._corners import facet_numbers
from ddr.mesh._polygons import determinants
from ddr.mesh._search._boxes import BoxTree
from ddr.mesh._soup import roundoff
from ddr.mesh._tiling import Tiling
from ddr.polynomials._reference import Reference

_BUDGET = 2**19  # numbers in one temporary of a chunk


class Maps:
    """The map x(ξ) of each cell, which may reverse orientation. `nodes` are the images of the lattice of `degree`.

    Attributes
    ----------
    coefficients : of x - origin, with shape (cells, basis, dim).
    facets : the number of each facet of each cell.
    facet_of : that number for each facet of the mesh, which has several where a warped face is in triangles.
    turns : for each facet of each cell, the symmetry of the reference facet that leads to an order both cells share.
    """

    def __init__(self, mesh: Tiling, cell: Reference, corners: Array, nodes: Array | None = None, degree: int = 1):
        nodes = mesh.points[corners] if nodes is None else nodes
        self.cell, self.corners, self.degree, self.origins = cell, corners, degree, nodes[:, 0]
        self.count, self.nodes, self._roundoff = len(corners), nodes, roundoff(nodes)
        self.coefficients = cell.interpolation(degree) @ (nodes - nodes[:, :1])
        bends = abs(self.coefficients[:, cell.exponents(degree).sum(axis=1) > 1])
        self.affine = bool((bends <= self._roundoff).all())
        self.facets, self.facet_of = facet_numbers(mesh, cell, corners)
        self.num_facets = int(self.facet_of.max()) + 1
        ranks = corners[:, cell.facets].argsort(axis=2).argsort(axis=2)
        self.turns = (ranks[:, :, cell.facet.symmetries] @ 4 ** np.arange(ranks.shape[2])[::-1]).argmin(axis=2)
        self.centre = Frame(self, np.arange(self.count), cell.corners.mean(axis=0)[None])
        self._check()

    def _check(self) -> None:
        lattice = self.cell.lattice(1 if self.affine else 3 * self.degree)

        def check(cells: Array) -> None:
            frame = Frame(self, cells, lattice)
            signed = frame.determinants * np.sign(frame.determinants.sum(axis=1, keepdims=True))
            if (bad := signed.min(axis=1) <= 1e-10 * signed.max(axis=1)).any():
                place = coordinates(frame.points[bad.argmax(), signed[bad.argmax()].argmin()])
                raise MeshError(
                    f"cell {cells[bad.argmax()]} is inverted: the Jacobian of its map vanishes or changes sign near "
                    f"{place}"
                )

        each(check, self.chunks(len(lattice) * self.cell.dim**2))

    def chunks(self, cost: int, cells: Array | None = None) -> list[Array]:
        """Runs of the cells, each of which needs `cost` numbers."""
        cells = np.arange(self.count) if cells is None else cells
        return [cells[run] for run in spans(np.full(len(cells), cost), _BUDGET)]

    @cached_property
    def sides(self) -> Array:
        """For each facet, its two places in `facets.ravel()`; the same twice on the boundary."""
        order = np.argsort(self.facets.ravel(), kind="stable")
        ends = np.cumsum(np.bincount(self.facets.ravel()))
        return order[np.column_stack([np.r_[0, ends[:-1]], ends - 1])]

    @cached_property
    def measures(self) -> Array:
        points, weights = self.cell.rule(self.cell.dim * self.degree)
        chunks = self.chunks(points.size * self.cell.dim)
        return np.concatenate(each(lambda cells: Frame(self, cells, points).densities @ weights, chunks))

    def on_sides(self, sides: Array, eta: Array) -> tuple["Frame", Array]:
        """The frame and the normals at points of some sides. Both sides of a facet place `eta` at the same points."""
        cells, local = np.divmod(sides, len(self.cell.facets))
        frame = Frame(self, cells, self.cell.on_facets(self.cell.facet.turned(eta))[self.turns[cells, local], local])
        return frame, frame.normals(local[:, None])

    def inverse(self, cells: Array, points: Array) -> tuple[Array, Array]:
        """The ξ of one point (n, dim) in or near each cell, by Newton's method, and whether it was found."""
        xi, found = np.tile(self.centre.xi, (len(cells), 1)), np.zeros(len(cells), dtype=bool)
        active = np.arange(len(cells))
        for _ in range(20):
            frame = Frame(self, cells[active], xi[active, None])
            with np.errstate(all="ignore"):
                step = np.nan_to_num(frame.inverses[:, 0] @ (points[active] - frame.points[:, 0])[:, :, None])[:, :, 0]
            xi[active] = (xi[active] + step).clip(-0.3, 1.3)
            found[active] = abs(step).max(axis=1) < 1e-7  # the next step would be its square
            if not len(active := active[~found[active]]):
                break
        return xi, found

    @cached_property
    def _tree(self) -> BoxTree:
        points = Frame(self, np.arange(self.count), self.cell.lattice(2 * self.degree)).points
        margins = 0.05 * np.ptp(points, axis=1)
        return BoxTree(points.min(axis=1) - margins, points.max(axis=1) + margins)

    def find(self, points: Array) -> Array:
        """The cell of each point (n, dim), or -1. A hundredth of a cell is allowed for the error of the boundary."""
        found = np.full(len(points), -1)
        asked, cells = self._tree.holding(points)
        if len(asked):
            xi, converged = self.inverse(cells, points[asked])
            beyond = np.where(converged, self.cell.heights(xi).max(axis=1), np.inf)
            order = np.lexsort((beyond, asked))
            best = order[np.diff(asked[order], prepend=-1) > 0]
            found[asked[best]] = np.where(beyond[best] < 1e-2, cells[best], -1)
        return found


class Frame:
    """The maps of some cells at reference points (points, dim) or (cells, points, dim). Axes start (cell, point)."""

    def __init__(self, maps: Maps, cells: Array, xi: Array) -> None:
        self.maps, self.cells, self.xi = maps, cells, xi
        self._basis = maps.cell.basis(xi, maps.degree)

    def _values(self, derivatives: Array) -> Array:
        """Derivatives of x, given as maps of coefficients (..., basis, basis), with the component of x first."""
        coefficients = np.tensordot(self.maps.coefficients[self.cells], derivatives, (1, -1))
        values = self._basis @ coefficients.reshape(len(self.cells), -1, derivatives.shape[-1]).mT
        return values.reshape(*values.shape[:2], *coefficients.shape[1:-1])

    @cached_property
    def points(self) -> Array:
        return self.maps.origins[self.cells, None] + self._basis @ self.maps.coefficients[self.cells]

    @cached_property
    def jacobians(self) -> Array:
        """∂x_i/∂ξ_a."""
        return self._values(self.maps.cell.partials(self.maps.degree))

    @property
    def hessians(self) -> Array:
        """∂²x_i/∂ξ_m ∂ξ_a."""
        partials = self.maps.cell.partials(self.maps.degree)
        return self._values(partials[:, None] @ partials)

    @cached_property
    def determinants(self) -> Array:
        return determinants(self.jacobians)

    @cached_property
    def densities(self) -> Array:
        """∫ f over a cell is the mean of f times these."""
        return abs(self.determinants) * self.maps.cell.volume

    @cached_property
    def inverses(self) -> Array:
        """∂ξ_a/∂x_i, by cofactors: several times faster than LAPACK at this size."""
        if self.maps.cell.dim == 2:
            adjugates = self.jacobians[..., ::-1, ::-1].mT * [[1, -1], [-1, 1]]
        else:
            adjugates = np.cross(self.jacobians.mT[..., [1, 2, 0], :], self.jacobians.mT[..., [2, 0, 1], :])
        return adjugates / self.determinants[..., None, None]

    def normals(self, local: Array) -> Array:
        """At points on the facets `local` (broadcast to cells, points): ∫ f n is the mean of f times these."""
        return np.einsum("...a,...ai->...i", self.maps.cell.normals[local], self.inverses) * self.densities[..., None]
