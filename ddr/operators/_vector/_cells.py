"""The bilinear forms of vectors, as dense blocks on batches of cells of one size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ddr._support.arrays import Array, Ragged, Sparse, batches
from ddr._support.errors import OutOfMemory
from ddr._support.memory import available_bytes
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._bilinear import Bilinear
from ddr.operators._product import cell_blocks
from ddr.operators._stabilization import Invariant, Stabilization
from ddr.operators._vector._operators import Vectors
from ddr.polynomials import _forms as forms

Result = TypeVar("Result")


class Batch(NamedTuple):
    """Cells, and the unknowns of each. They descend, so a cell's own come first."""

    cells: Array
    dofs: Array

    def places(self, rows: Array, dofs: Array) -> Array:
        """Where some unknowns stand among those of these rows."""
        stride = self.dofs.max() + 1
        keys = np.arange(len(self.cells))[:, None] * stride - self.dofs
        return np.searchsorted(keys.ravel(), rows * stride - dofs) % self.dofs.shape[1]

    def dense(self, operator: Sparse) -> Array:
        """The blocks of a local operator, with the axes (cell, row, unknown)."""
        local = blocks.taken(operator, self.cells)
        rows, values = blocks.pattern(local).owner, np.zeros((len(self.cells), local.blocksize[0], self.dofs.shape[1]))
        values[rows, :, self.places(rows, local.indices)] = local.data[:, :, 0]
        return values


@dataclass(frozen=True, eq=False)
class CellMatrix:
    """A block (test, trial) for each cell of each batch, plus a sparse matrix `rim` on unknowns that cells share."""

    batches: Sequence[Batch]
    values: Sequence[Array]
    size: int
    rim: Sparse | None = None

    def __matmul__(self, u: Array) -> Array:
        pairs = zip(self.batches, self.values, strict=True)
        image = summed(self.batches, [values @ u[batch.dofs][:, :, None] for batch, values in pairs], self.size)
        return image if self.rim is None else image + self.rim @ u

    def plus(self, other: "CellMatrix", factor: float = 1.0) -> "CellMatrix":
        """This, plus a multiple of another."""
        total = replace(self, values=[a + factor * b for a, b in zip(self.values, other.values, strict=True)])
        return total if other.rim is None else total.with_rim(factor * other.rim)

    def with_rim(self, rim: Sparse) -> "CellMatrix":
        """This, plus a sparse matrix."""
        return replace(self, rim=rim if self.rim is None else self.rim + rim)

    def diagonal(self) -> Array:
        """That of the cells' blocks."""
        return summed(self.batches, [values.diagonal(axis1=1, axis2=2) for values in self.values], self.size)

    def bilinear(self) -> Bilinear:
        """The cells' blocks, as a form that can be assembled."""
        return Bilinear.of_blocks(zip((batch.dofs for batch in self.batches), self.values, strict=True), self.size)


def summed(runs: Sequence[Batch], values: Sequence[Array], size: int) -> Array:
    """The sum of a value for each unknown of each cell."""
    total = np.zeros(size, np.result_type(*values))
    for batch, local in zip(runs, values, strict=True):
        np.add.at(total, batch.dofs.ravel(), local.ravel())
    return total


class Forms:
    """Weights come as their Gram matrices on the monomials of each cell, and their means there.

    Parameters
    ----------
    dofs, scalar_dofs : the ascending unknowns on the closure of each cell, of the vectors and of H1.
    stabilization : that of Hcurl, with the weight 1.
    """

    def __init__(self, vectors: Vectors, dofs: Ragged, scalar_dofs: Ragged, stabilization: Stabilization) -> None:
        self.vectors, self._scalar_dofs, self._stabilization = vectors, scalar_dofs, stabilization
        if (needed := 8 * 6 * (dofs.lengths**2).sum()) > available_bytes():
            raise OutOfMemory(f"the cells' matrices need {needed / 1e9:.0f} GB: take a lower degree or fewer cells")
        sides = vectors.sides.facets.lengths
        runs = [run[sides[run] == count] for run in batches(dofs.lengths) for count in np.unique(sides[run])]
        self.batches = [Batch(run, dofs.table(run)[:, ::-1].copy()) for run in runs]
        self.own = vectors.mesh.dim * len(vectors.tests(0, vectors.mesh.dim))

    def each(self, build: Callable[[Batch], Result]) -> list[Result]:
        """Work on each batch, on all cores."""
        return each(build, self.batches)

    @cached_property
    def _scalar_stabilization(self) -> Ragged:
        """That of (grad u, grad v) in H1."""
        plain, mesh, k = self.vectors.plain, self.vectors.mesh, self.vectors.degree
        gradient = cache(lambda d: blocks.composed(plain.potential(1, d), plain.derivative(0)))
        nothing = np.zeros((mesh.num_cells, *[forms.size(mesh.dim, 1, k)] * 2))
        return cell_blocks(mesh, 1, k, gradient, nothing, self._stabilization, self._scalar_dofs)

    @cached_property
    def _surplus_stabilization(self) -> Array:
        """(k + 1)² ‖b‖² / h_F."""
        facets, k, b = self.vectors.facets, self.vectors.degree, self.vectors.surplus_polynomials
        squares = b.mT @ calculus.gram(facets, np.arange(facets.count), k, k) @ b
        return (k + 1) ** 2 * squares / facets.diameters[:, None, None]

    def _stabilised(self, build: Callable[[Batch], Array], scales: Array) -> CellMatrix:
        """The blocks that `build` gives, plus a multiple of s_T."""
        vectors, scalar, surplus = self.vectors, self._scalar_stabilization, self._surplus_stabilization

        def both(batch: Batch) -> Array:
            cells, values = batch.cells, build(batch)
            rows, scale = np.arange(len(cells))[:, None, None], scales[cells, None, None, None]
            copies, facets = vectors.copies[self._scalar_dofs.table(cells)].mT, vectors.sides.facets.table(cells)
            alike = scalar.table(cells).reshape(len(cells), 1, copies.shape[2], -1)
            for dofs, added in ((copies, alike), (vectors.surplus[facets], surplus[facets])):
                places = batch.places(rows, dofs)
                values[rows[..., None], places[..., None], places[:, :, None]] += scale * added
            return values

        return CellMatrix(self.batches, self.each(both), vectors.size)

    @stage("assembly")
    def stiffness(self, grams: Array, means: Array, symmetric: bool, dilation: Array | None = None) -> CellMatrix:
        """∫ G u : G v, or 2 ∫ sym G u : sym G v, plus s_T; and ∫ D u D v with the Gram matrices `dilation`."""
        n, gradient = self.vectors.mesh.dim, self.vectors.gradient

        def build(batch: Batch) -> Array:
            count, width = batch.dofs.shape
            slopes = batch.dense(gradient).reshape(count, -1, n, n, width)

            def weighted(weights: Array, rows: Array) -> Array:
                return (weights[batch.cells] @ rows.reshape(count, weights.shape[1], -1)).reshape(rows.shape)

            stresses = weighted(grams, slopes + slopes.swapaxes(2, 3) if symmetric else slopes)
            if dilation is not None:
                stresses[:, :, range(n), range(n)] += weighted(dilation, np.einsum("cmiiw->cmw", slopes))[:, :, None]
            return slopes.reshape(count, -1, width).mT @ stresses.reshape(count, -1, width)

        return self._stabilised(build, means)

    @cached_property
    def sizes(self) -> Array:
        """h_T. By default it is 2 n^(3/2) |T| / |∂T|: the diameter of a cube, but about a thin cell's thickness."""
        cells, sides = self.vectors.cells, self.vectors.sides.facets
        if not isinstance(self._stabilization.factor, Invariant):
            return cells.diameters
        return 2 * cells.d**1.5 * cells.measures / np.bincount(sides.owner, self.vectors.facets.measures[sides.values])

    def stabilization(self, scales: Array) -> CellMatrix:
        """A multiple of s_T in each cell."""
        return self._stabilised(lambda batch: np.zeros((*batch.dofs.shape, batch.dofs.shape[1])), scales)

    @stage("assembly")
    def _product(self, operator: Sparse, grams: Array, means: Array | float) -> CellMatrix:
        """A product of polynomials, plus h_T² s_T / 100."""

        def build(batch: Batch) -> Array:
            values = batch.dense(operator)
            return values.mT @ (grams[batch.cells] @ values)

        return self._stabilised(build, means * self.sizes**2 / 100)

    def mass(self, grams: Array, means: Array) -> CellMatrix:
        """∫ P_T u · P_T v, stabilised, with Gram matrices on vectors."""
        return self._product(self.vectors.potential(0, self.vectors.mesh.dim), grams, means)

    def inertia(self) -> CellMatrix:
        """The mass that is the load ℓ(u, v) for a u of degree k + 1, so that a pressure can take up its gradient part.

        In place of P_T v it has the polynomial of that degree with the moments ℓ_T(·, v).
        """
        cells, degree = self.vectors.cells, self.vectors.degree + 1
        inverses = np.linalg.inv(calculus.gram(cells, np.arange(cells.count), degree, degree))
        return self._product(self.vectors.moments(degree), forms.kron(inverses, np.eye(cells.d)), 1.0)

    @cached_property
    def pressures(self) -> Array:
        """The coefficients of an orthonormal basis of P_k in each cell, which starts with the constant."""
        cells, k = self.vectors.cells, self.vectors.degree
        return np.linalg.inv(np.linalg.cholesky(calculus.gram(cells, np.arange(cells.count), k, k))).mT

    @cached_property
    def coupling(self) -> list[Array]:
        """-∫ q D v for those q, on each batch."""
        divergence, pressures = self.vectors.divergence, self.pressures
        return self.each(lambda batch: -np.linalg.solve(pressures[batch.cells], batch.dense(divergence)))
