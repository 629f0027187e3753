"""RT_k and Q_k on a rectangular grid, where every operator is a reference matrix times the sizes of the cells."""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import MeshError
from ddr.mesh import Mesh
from ddr.mesh._curved import Maps, maps_of
from ddr.mesh._soup import roundoff
from ddr.polynomials._reference import cleaned

_SKEW = 1e-8  # of a side, that a rectangle may be off by


def rectangles(mesh: Mesh) -> tuple[Maps, Array, Array]:
    """Maps whose axes are the same in all cells, those axes as columns, and the sizes (cell, axis)."""
    maps, kind = maps_of(mesh), "rectangle" if mesh.dim == 2 else "rectangular box"
    if maps.cell.simplex:
        raise MeshError(f"cell 0 is a {'triangle' if mesh.dim == 2 else 'tetrahedron'}, not a {kind}")
    jacobians = maps.centre.jacobians[:, 0]
    left, _, right = np.linalg.svd(jacobians[maps.measures.argmax()])
    axes = left @ right
    along = axes.T @ jacobians
    sizes = abs(along).max(axis=2)
    skew = abs(along).sum(axis=2) - sizes
    bends = abs(maps.coefficients[:, maps.cell.exponents(maps.degree).sum(axis=1) > 1] @ axes).max(axis=1)
    if (bad := (skew + bends > _SKEW * sizes + roundoff(mesh.points)).any(axis=1)).any():
        raise MeshError(f"cell {bad.argmax()} is skewed, curved or turned: it is no {kind} along the axes of the grid")
    upper = (mesh.points[maps.corners] - maps.centre.points) @ axes > 0
    aligned = Maps(mesh, maps.cell, np.take_along_axis(maps.corners, np.argsort(upper @ 2 ** np.arange(mesh.dim)), 1))
    aligned.turns[:] = 0  # both cells of a facet now see it in the same order
    return aligned, axes, sizes


def diagonal(outer: Array, inner: Array) -> Sparse:
    return sparse.diags_array(np.outer(outer, inner).ravel())


class Staggered:
    """The unknowns are the moments of the normal velocity on each facet, and then those inside each cell.

    Operators give coefficients in the orthonormal polynomials of a cell or a facet, and components along `axes`.

    Attributes
    ----------
    broken : from the unknowns to the RT_k coefficients of each cell.
    areas, gaps : of each facet; the gap is the distance between the centres of its cells, or from one to the wall.
    normals : of each facet, outward on the boundary.
    lobatto : the squared norms of one facet's rows in `across`, by Gauss-Lobatto along each component's own axis.
        That rule errs on the top degree alone, and at k = 0 it is the trapezoidal rule.
    """

    def __init__(self, mesh: Mesh, k: int) -> None:
        self.maps, self.axes, self.sizes = rectangles(mesh)
        self.k, self.volumes = k, self.sizes.prod(axis=1)
        maps, cell, dim = self.maps, self.maps.cell, mesh.dim
        self._basis = cell.velocities(k)
        eta, weights = cell.facet.rule(2 * k + 2)
        self._traces = cleaned((cell.facet.basis(eta, k + 1).T * weights) @ cell.basis(cell.on_facets(eta), k + 1))
        self._pressures, self._low = (shape.exponents(k + 1).max(axis=1) <= k for shape in (cell, cell.facet))
        normal = [trace[self._low] @ self._basis[:, f // 2] for f, trace in enumerate(self._traces)]
        inside = self._basis[(cell.exponents(k + 1)[:, None] <= k - np.eye(dim)).all(axis=2)]
        self.facet_dofs = np.arange(maps.num_facets * len(normal[0])).reshape(maps.num_facets, -1)
        self.size = self.facet_dofs.size + maps.count * len(inside)
        own = np.arange(self.facet_dofs.size, self.size).reshape(maps.count, -1)
        dofs = np.hstack([self.facet_dofs[maps.facets].reshape(maps.count, -1), own]).ravel()
        self._gather = sparse.eye_array(self.size, format="csr")[dofs]
        self._dual = cleaned(np.linalg.inv(np.vstack([*normal, inside])))
        self.broken = self._local(np.ones(maps.count), np.eye(len(self._dual)))
        widths, (cells, local) = np.repeat(self.sizes, 2, axis=1), np.divmod(maps.sides[:, 0], 2 * dim)
        self.gaps = np.bincount(maps.facets.ravel(), widths.ravel() / 2)
        self.areas, self._signs = self.volumes[cells] / widths[cells, local], local % 2 * 2.0 - 1
        self.normals = cell.normals[local] @ self.axes.T
        self.lobatto = np.where(cell.facet.exponents(k + 1) > k, 2 + 1 / (k + 1), 1).ravel()

    def _local(self, factors: Array, matrix: Array, places: Sparse = None) -> Sparse:
        """factor × matrix on the RT_k coefficients of each cell, summed into the block rows `places`."""
        scaling = sparse.diags_array(factors) if places is None else places @ sparse.diags_array(factors)
        return sparse.kron(scaling, sparse.csr_array(cleaned(matrix @ self._dual)), format="csr") @ self._gather

    def _slopes(self, axis: int) -> Array:
        return np.tensordot(self.maps.cell.partials(self.k + 1)[axis], self._basis, 1)

    def partial(self, axis: int) -> Sparse:
        """√|K| ∂u/∂x_axis, so that products of coefficients are integrals."""
        return self._local(self.volumes**0.5 / self.sizes[:, axis], self._slopes(axis).reshape(-1, len(self._dual)))

    def divergence(self) -> Sparse:
        """div u, in Q_k."""
        parts = [self._local(1 / h, self._slopes(axis)[self._pressures, axis]) for axis, h in enumerate(self.sizes.T)]
        return sum(parts[1:], parts[0])

    def coefficients(self, u: Array) -> Array:
        """As `MappedVectors` takes them."""
        return np.tensordot((self.broken @ u).reshape(self.maps.count, -1), self._basis, (1, 2))

    def across(self, axis: int, facets: Array) -> tuple[Sparse, Sparse]:
        """On the chosen facets that are normal to an axis, the jump of the tangential velocity and its mean slope.

        The jump is the value below less that above, with zero outside. The mean is weighted by the widths of the cells.
        Rows are (facet, polynomial of degree k + 1, tangential component).
        """
        maps, tangential, jump, slope = self.maps, np.arange(len(self.axes)) != axis, 0, 0
        for local, sign in ((2 * axis, -1.0), (2 * axis + 1, 1.0)):
            own = maps.facets[:, local]
            places = sparse.csr_array((1.0 * facets[own], (own, np.arange(maps.count))), (maps.num_facets, maps.count))
            value, derivative = (
                np.tensordot(self._traces[local], v[:, tangential], 1).reshape(-1, len(self._dual))
                for v in (self._basis, self._slopes(axis))
            )
            jump += self._local(np.full(maps.count, sign), value, places)
            slope += self._local(1 / (2 * self.gaps[own]), derivative, places)
        return jump, slope

    def tangential(self, axis: int, vectors: Array) -> Array:
        """The jump, as in `across`, of a velocity with these traces (facet, polynomial, component) on the boundary."""
        return (self._signs[:, None, None] * vectors @ np.delete(self.axes, axis, axis=1)).ravel()

    def normal(self, outward: Array) -> Array:
        """The unknowns for an outward velocity (facet, polynomial of degree k + 1) on the boundary."""
        values = (self._signs[:, None] * outward[:, self._low]).ravel()
        return np.pad(values, (0, self.size - len(values)))

    def tractions(self, residual: Array, shears: list[Array]) -> Array:
        """∫ μ t on the boundary, (facet, polynomial, component), from its work against each normal unknown there.

        `shears` has the tangential parts for each axis, with the rows and the signs of a jump.
        """
        moments = np.zeros((self.maps.num_facets, len(self._low), len(self.axes)))
        moments[:, self._low] = residual[self.facet_dofs][..., None] * self.normals[:, None]
        for axis, shear in enumerate(shears):
            moments += shear.reshape(*moments.shape[:2], -1) @ np.delete(self.axes, axis, axis=1).T
        return self._signs[:, None, None] * self._low[:, None] * moments  # some higher ones meet no test function

    def gradient(self, u: Array, facets: Array, vectors: Array) -> Array:
        """∇u in Q_k, (cell, polynomial, i, j), with the jumps on the chosen facets spread over their cells.

        Without them it would miss all shear at k = 0. `vectors` are the traces of u on the walls.
        """
        maps, dim, coefficients = self.maps, len(self.axes), self.coefficients(u)
        slopes = np.stack([d @ coefficients for d in maps.cell.partials(self.k + 1)], 3) / self.sizes[:, None, None]
        for axis in range(dim):
            jumps = self.across(axis, facets)[0] @ u - self.tangential(axis, vectors)
            jumps = jumps.reshape(maps.num_facets, -1, dim - 1) / (2 * self.gaps[:, None, None])
            for local in (2 * axis, 2 * axis + 1):
                slopes[..., axis][:, :, np.arange(dim) != axis] -= self._traces[local].T @ jumps[maps.facets[:, local]]
        return self.axes @ slopes[:, self._pressures] @ self.axes.T
