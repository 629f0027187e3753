"""The operators of the face-based scheme. Numbers are those of the equations of Bonelle, Ern and Milani (2020)."""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse, batches
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.mesh import Mesh
from ddr.solvers._condensation import Blocks
from ddr.spaces._data import Data, on_cells, on_facets
from ddr.spaces._data._pieces import means
from ddr.spaces._field import Field, field_of
from ddr.spaces._origin import Origin
from ddr.spaces._values._polynomial import Polynomial


class Cells:
    """Cells with equally many facets. Operators act on one component of (u_c, u_f, ...), and lead with the cell."""

    def __init__(self, mesh: Mesh, cells: Array, facets: Array, centroids: Array, beta: float) -> None:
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

    def advection(self, w: Array, upwind: bool) -> Array:
        """(5): Σ_f |f| (w_f · n) (u_f - u_c) (v_f + v_c) / 2, and upwind |f| |w_f · n| (u_f - u_c) (v_f - v_c)."""
        fluxes = np.einsum("cfi,cfi->cf", self.area_vectors, w[self.dofs[:, 1:]])[..., None]
        return (fluxes * self.mean + upwind * self.interior[..., None] * abs(fluxes) * self.jump).mT @ self.jump


class FaceBased:
    """Velocities with shape (cells + facets, dim): a vector in each cell, and then one on each facet."""

    @stage("assembly")
    def __init__(self, mesh: Mesh, beta: float) -> None:
        self.mesh, self.volumes = mesh, mesh.cell_measures
        self.facets, of_cells, centroids = mesh.facets, mesh.facets.of_cells, mesh.centroids
        self.area_vectors = self.facets.measures[:, None] * self.facets.normals
        around = Ragged(of_cells.indptr, of_cells.indices)
        self.batches: list[Cells] = each(
            lambda cells: Cells(mesh, cells, around.table(cells), centroids, beta), batches(around.lengths)
        )

    @stage("assembly")
    def momentum(self, viscosity: float, w: Array | None = None, upwind: bool = False) -> list[Blocks]:
        """ν ∫ G u : G v, plus the advection by w. The blocks are the same for each component."""

        def blocks(c: Cells) -> Blocks:
            return Blocks(c.cells, viscosity * c.stiffness + (0 if w is None else c.advection(w, upwind)), c.facets)

        return each(blocks, self.batches)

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
        spin = slopes - slopes.mT
        curl = spin[:, [0], [1]] if mesh.dim == 2 else spin[:, [1, 2, 0], [2, 0, 1]]
        velocity = field_of(Polynomial.affine(mesh, u[: mesh.num_cells], slopes), u.ravel(), Origin("means"))
        return velocity, Field(mesh, () if mesh.dim == 2 else (3,), 0, curl[:, None])
