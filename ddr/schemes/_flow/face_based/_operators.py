"""The operators of the face-based scheme. Numbers are those of the equations of Bonelle, Ern and Milani (2020)."""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse, batches
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.mesh import Mesh
from ddr.operators._vector._convection import curls
from ddr.solvers._cells._condensation import Blocks
from ddr.spaces._data import Data, on_cells, on_facets
from ddr.spaces._data._pieces import means
from ddr.spaces._field import Field, field_of
from ddr.spaces._origin import Origin
from ddr.spaces._values._polynomial import Polynomial

_NONE = np.zeros(0, dtype=int)

_LONG = 8  # a cell's diameter over the mean distance to its facets, which is 3 or 4 in a square or a cube


class Cells:
    """Cells with equally many facets. Operators act on one component of (u_c, u_f, ...), and lead with the cell."""

    def __init__(self, mesh: Mesh, cells: Array, facets: Array, centroids: Array, beta: float, outlets: Array) -> None:
        self.cells, self.facets, dim = cells, facets, mesh.dim
        self.dofs = np.column_stack([cells, mesh.num_cells + facets])
        sides, count = mesh.facets.cells[facets], facets.shape[1]
        volumes, areas = mesh.cell_measures[cells, None], mesh.facets.measures[facets]
        normals = mesh.facets.normals[facets] * np.where(sides[..., :1] == cells[:, None, None], 1, -1)
        arms = mesh.facets.centroids[facets] - centroids[cells, None]
        self.interior, self.area_vectors = sides[..., 1] >= 0, areas[..., None] * normals
        self.jump, self.mean = np.c_[-np.ones(count), np.eye(count)], np.c_[np.ones(count), np.eye(count)] / 2
        self.gradient = self.area_vectors.mT @ self.jump / volumes[..., None]

        # A cell that is not star-shaped about its centroid has flat or inverted pyramids. They get the mean height.
        heights, typical = (arms * normals).sum(axis=2), dim * volumes / areas.sum(axis=1, keepdims=True)
        pyramids = areas * np.where(heights > 1e-3 * typical, heights, typical) / dim
        # The two terms of the gradient (3) are orthogonal, so ∫ G : G is the sum of their squares.
        misfit, weights = self.jump - arms @ self.gradient, (beta * areas) ** 2 / pyramids
        self.stiffness = volumes[..., None] * self.gradient.mT @ self.gradient
        self.stiffness += misfit.mT @ (weights[..., None] * misfit)
        self._outlets = np.nonzero(np.isin(facets, outlets))  # as (cell, facet of that cell)
        self._misfits = misfit[self._outlets]
        long = mesh.cell_diameters[cells] > _LONG * typical[:, 0]
        self._long = self.dofs[long], np.sqrt(volumes[long, :, None] / count) * misfit[long]

    def slippage(self, u: Array) -> float:
        """On long cells, the square of the L2 distance between the facets' velocities and the cell's own."""
        return float(((self._long[1] @ u[self._long[0]]) ** 2).sum())

    def advection(self, w: Array, upwind: bool) -> Array:
        """(5): Σ_f |f| (w_f · n) (u_f - u_c) (v_f + v_c) / 2, and upwind |f| |w_f · n| (u_f - u_c) (v_f - v_c).

        Where flow enters at a given pressure, v_f meets only the linear part of u_f - u_c. Between cells the rest
        cancels; there it would not, and such an inlet is so sensitive that a channel could be left with no solution.
        """
        fluxes = np.einsum("cfi,cfi->cf", self.area_vectors, w[self.dofs[:, 1:]])[..., None]
        matrix = (fluxes * self.mean + upwind * self.interior[..., None] * abs(fluxes) * self.jump).mT @ self.jump
        cell, facet = self._outlets
        matrix[cell, 1 + facet] -= fluxes[cell, facet].clip(max=0) * self._misfits / 2
        return matrix

    def advected(self, u: Array, upwind: bool) -> Array:
        """The derivative of (5) in the facets' w at w = u, with the axes (cell, test, component, facet, component)."""
        signs = np.sign(np.einsum("cfi,cfi->cf", self.area_vectors, u[self.dofs[:, 1:]]))[..., None]
        tests = self.mean + upwind * self.interior[..., None] * signs * self.jump
        derivative = np.einsum("cfa,cfi,cfj->caifj", tests, self.jump @ u[self.dofs], self.area_vectors)
        cell, facet = self._outlets
        entering = (signs[cell, facet] < 0) * self.area_vectors[cell, facet] / 2
        derivative[cell, 1 + facet, :, facet] -= np.einsum(
            "oa,oai,oj->oij", self._misfits, u[self.dofs[cell]], entering
        )
        return derivative


class FaceBased:
    """Velocities with shape (cells + facets, dim): a vector in each cell, and then one on each facet."""

    @stage("assembly")
    def __init__(self, mesh: Mesh, beta: float, outlets: Array = _NONE) -> None:
        self.mesh, self.volumes = mesh, mesh.cell_measures
        self.facets, of_cells, centroids = mesh.facets, mesh.facets.of_cells, mesh.centroids
        self.area_vectors = self.facets.measures[:, None] * self.facets.normals
        around = Ragged(of_cells.indptr, of_cells.indices)
        self.batches: list[Cells] = each(
            lambda cells: Cells(mesh, cells, around.table(cells), centroids, beta, outlets), batches(around.lengths)
        )

    @stage("assembly")
    def momentum(self, viscosity: float, w: Array | None = None, upwind: bool = False) -> list[Blocks]:
        """ν ∫ G u : G v, plus the advection by w. The blocks are the same for each component."""

        def blocks(c: Cells) -> Blocks:
            return Blocks(c.cells, viscosity * c.stiffness + (0 if w is None else c.advection(w, upwind)), c.facets)

        return each(blocks, self.batches)

    def split(self, x: Array) -> tuple[Array, Array]:
        """The velocities and the pressures of an iterate."""
        return x[: -len(self.volumes)].reshape(-1, self.mesh.dim), x[-len(self.volumes) :]

    def forces(self, x: Array, viscosity: float, convection: bool, upwind: bool) -> Array:
        """The left side of the momentum equation, on the boundary too, with the shape of a velocity."""
        u, p = self.split(x)
        forces = np.vstack([np.zeros((len(p), u.shape[1])), -(p @ self.facets.of_cells)[:, None] * self.area_vectors])
        for c, blocks in zip(self.batches, self.momentum(viscosity, u if convection else None, upwind), strict=True):
            np.add.at(forces, c.dofs, blocks.values @ u[c.dofs])
        return forces

    def outflow(self) -> Sparse:
        """(4): |c| D_c u = Σ_f |f| u_f · n, from the facets' velocities, flattened."""
        count, dim = self.area_vectors.shape
        fluxes = sparse.csr_array((self.area_vectors.ravel(), np.arange(count * dim), dim * np.arange(count + 1)))
        return self.facets.of_cells @ fluxes

    def interpolate(self, u: Data) -> Array:
        """The means in the cells and on the facets."""
        mesh, vector = self.mesh, (self.mesh.dim,)
        inside = means(mesh, mesh.dim, on_cells(mesh, u, [vector], "the velocity"), mesh.dim)
        pieces = on_facets(mesh, u, [vector], "the velocity", np.arange(len(self.facets)))
        return np.vstack([inside, means(mesh, mesh.dim - 1, pieces, mesh.dim)])

    def gradient_norm(self, u: Array) -> float:
        """The L2 norm of G u."""
        local = ((c.stiffness, u[c.dofs] - u[c.cells, None]) for c in self.batches)
        return float(np.sqrt(max(sum(np.vdot(v, stiffness @ v) for stiffness, v in local), 0)))

    def fields(self, u: Array) -> tuple[Field, Field]:
        """The velocity u_c + G⁰_c u (x - x_c), and its curl."""
        mesh, slopes = self.mesh, np.empty((self.mesh.num_cells, self.mesh.dim, self.mesh.dim))
        for c in self.batches:
            slopes[c.cells] = c.gradient @ u[c.dofs]
        velocity = field_of(Polynomial.affine(mesh, u[: mesh.num_cells], slopes), u.ravel(), Origin("means"))
        return velocity, Field(mesh, () if mesh.dim == 2 else (3,), 0, curls(slopes.mT[:, None]))
