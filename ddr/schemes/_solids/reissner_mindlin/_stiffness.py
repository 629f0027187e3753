"""The plate's matrix as one dense block a cell."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr.operators._blocks import local_operator
from ddr.operators._rotation import Cells
from ddr.schemes._solids._plates._material import Material
from ddr.schemes._solids._plates._supports import CLAMPED, Supports
from ddr.schemes._solids.reissner_mindlin._bending import Bending
from ddr.spaces._complex import Complex
from ddr.spaces._rotation import enriched, published_factor


class _Part(NamedTuple):
    """A batch of the bending's cells: their unknowns (θ - G u, u), and the shear's blocks on the columns `sheared`."""

    dofs: Array
    sheared: Array
    shear: Array


class Stiffness:
    """The bending and the shear on vectors x = (θ - G u, u), where θ = to_rotation @ x.

    Attributes
    ----------
    bending : the form on θ.
    inner : whether each unknown is a cell's own, and not `linked` to others by a support.
    """

    def __init__(self, X: Complex, material: Material, supports: Supports, to_rotation: Sparse, linked: Array) -> None:
        (cut, size), edges, k = to_rotation.shape, len(X.mesh.facets), X.degree
        self._to_rotation, self.inner = to_rotation, np.ones(size, dtype=bool)
        self.inner[: 2 * (k + 1) * edges] = self.inner[cut : cut + len(X.mesh.points) + k * edges] = False
        self.inner[linked] = False
        deflections, parts = X.H1.cell_dofs(), {}

        def add_part(batch: Cells) -> None:
            dofs = np.hstack([batch.dofs, cut + np.array([deflections[cell] for cell in batch.cells.tolist()])])
            sheared, mass = batch.tangential_mass(published_factor(X))
            parts[batch.cells[0]] = _Part(dofs, sheared, material.shear[batch.cells, None, None] * mass)

        clamped, slivers = np.flatnonzero(supports.kinds == CLAMPED), supports.curves.slivers(2 * k)
        self.bending = Bending(enriched(X), material.beta0, material.beta1, clamped, add_part, slivers)
        self._parts = [parts[part.cells[0]] for part in self.bending.parts]
        self._homes = np.empty((2, X.mesh.num_cells), dtype=int)  # the part of each cell, and its place there
        self._shapes = np.empty(X.mesh.num_cells, dtype=int)  # equal where cells can be in one batch
        for index, (part, (dofs, *_)) in enumerate(zip(self.bending.parts, self._parts, strict=True)):
            self._shapes[part.cells] = dofs.shape[1] * size + self.inner[dofs].sum(axis=1)
            self._homes[0, part.cells], self._homes[1, part.cells] = index, np.arange(len(part.cells))
        self._sheared = np.concatenate([part.dofs[:, part.sheared].ravel() for part in self._parts])

    def shared_dofs(self) -> Ragged:
        """The unknowns on the boundary of each cell."""
        lengths = np.concatenate([(~self.inner[part.dofs]).sum(axis=1) for part in self._parts])
        rows = Ragged.from_lengths(lengths, np.concatenate([part.dofs[~self.inner[part.dofs]] for part in self._parts]))
        return rows.take(np.lexsort(self._homes[::-1]).argsort())

    def shear(self, x: Array) -> Array:
        """The shear's form against the tangential components of a rotation, or of the first part of an x."""
        images = [(part.shear @ x[part.dofs[:, part.sheared], None]).ravel() for part in self._parts]
        return np.bincount(self._sheared, np.concatenate(images), len(x))

    def __matmul__(self, x: Array) -> Array:
        return (self.bending @ (self._to_rotation @ x)) @ self._to_rotation + self.shear(x)

    def root(self) -> Sparse:
        """A with Aᵀ A the whole form."""
        bending = self.bending.root() @ self._to_rotation
        shears = [
            local_operator(np.linalg.cholesky(shear).mT, dofs[:, at], len(self.inner))
            for dofs, at, shear in self._parts
        ]
        return sparse.vstack([bending, *(rows.tocsr() for rows in shears)], format="csr")

    def blocks(self, cells: Array, *, mimic_jumps: bool, shift: float) -> list[tuple[Array, Array, Array]]:
        """Batches (cells, unknowns, blocks) of the form without j, with each cell's own unknowns first.

        What j adds is Korn's inequality, so a share of the skew gradient mimics it, within each cell. The
        diagonal is multiplied by 1 + shift.
        """
        cells = cells[np.argsort(self._homes[0, cells], kind="stable")]
        shapes = self._shapes[cells]
        return [self._batch(cells[shapes == shape], mimic_jumps, shift) for shape in np.unique(shapes)]

    def _batch(self, cells: Array, mimic_jumps: bool, shift: float) -> tuple[Array, Array, Array]:
        homes, places = self._homes[:, cells]
        pieces = [(self._parts[i], self.bending.parts[i], places[homes == i]) for i in np.unique(homes)]
        dofs, shear, rows, skew = map(
            np.concatenate,
            zip(*((a.dofs[at], a.shear[at], b.rows[at], b.skew[at]) for a, b, at in pieces), strict=True),
        )
        rows = np.hstack([rows, skew / 2]) if mimic_jumps else rows
        order = np.argsort(~self.inner[dofs[0]], kind="stable")
        moved = order.argsort()
        rows = rows @ _dense(self._to_rotation, dofs[:, : rows.shape[2]], dofs, moved)
        values, sheared = rows.mT @ rows, moved[pieces[0][0].sheared]
        values[:, sheared[:, None], sheared] += shear
        np.einsum("cii->ci", values)[:] *= 1 + shift
        return cells, dofs[:, order], values


def _dense(matrix: Sparse, rows: Array, columns: Array, moved: Array) -> Array:
    """matrix[rows[c], columns[c]] for each c, with column i at moved[i]. The ascending columns hold all entries."""
    entries, size = matrix[rows.ravel()].tocoo(), matrix.shape[1]
    keys = np.arange(len(columns))[:, None] * size + columns
    found = np.searchsorted(keys.ravel(), entries.row.astype(np.int64) // rows.shape[1] * size + entries.col)
    dense = np.zeros((rows.size, len(moved)))
    dense[entries.row, moved[found % len(moved)]] = entries.data
    return dense.reshape(*rows.shape, -1)
