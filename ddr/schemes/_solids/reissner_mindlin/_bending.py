"""The bending energy of a rotation."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.operators import _blocks as blocks
from ddr.operators._rotation import Cells, Enriched
from ddr.polynomials import _monomials as monomials
from ddr.schemes._solids.reissner_mindlin._gradient import SPLIT, Reconstructions

_LEAST = 0.05  # of its stiffness, a cell keeps this much where a curve runs through it


class _Part(NamedTuple):
    """A batch of cells. The energy is the sum of the squares of rows @ θ[dofs], which start with those of G_s θ."""

    cells: Array
    dofs: Array
    rows: Array
    whitening: Array
    skew: Array
    higher: Sparse
    hidden: Array | None

    def values(self, theta: Array) -> Array:
        return np.einsum("cru,cu->cr", self.rows, theta[self.dofs])


class Bending:
    """β0 [(G_s θ, G_s η) + s(θ, η) + j(θ, η)] + β1 (tr G_s θ, tr G_s η), with one β0 and one β1 a cell.

    It is kept as a sum of squares: applying its matrix would square the round-off of stretched cells. The term j
    exists at k = 0 only. `visit` sees each batch of cells, so that another form need not build them again.
    `slivers` is a rule (cells, points, weights) for strips beside some cells, which bend as those cells do.
    """

    @stage("operators")
    def __init__(
        self,
        operators: Enriched,
        beta0: Array,
        beta1: Array,
        clamped: Array,
        visit: Callable[[Cells], None] | None = None,
        slivers: tuple[Array, Array, Array] | None = None,
    ) -> None:
        self._slivers = slivers
        self._operators, self._beta0 = operators, beta0
        self._roots = np.sqrt(np.column_stack([beta0 + 2 * beta1, beta0, beta0]))  # of the moduli along SPLIT
        self._size, self.has_jumps = len(operators.layout(1)), operators.degree == 0
        parts = operators.each_batch(partial(self._part, visit=visit))
        self.parts = [part._replace(higher=None) for part in parts]
        self._dofs = np.concatenate([part.dofs.ravel() for part in parts])
        if self.has_jumps:
            order = np.argsort(np.concatenate([part.cells for part in parts]))
            self._higher = blocks.taken(blocks.joined([part.higher for part in parts]), order).tocsr()
            self._jumps, self._weights = self._edge_jumps(clamped)

    def _part(self, batch: Cells, visit: Callable[[Cells], None] | None) -> _Part:
        if visit:
            visit(batch)
        local, cells, (count, width) = Reconstructions(batch), batch.cells, batch.dofs.shape
        strain = self._roots[cells, :, None, None] * local.gradient[:, :3]
        self._widen(cells, strain, local.whitening)
        strain = strain.reshape(count, -1, width)
        gaps = batch.gaps(local.corrected, (self._beta0[cells] / batch.geometry.diameters[cells])[:, None])
        skew = self._roots[cells, 1, None, None] * local.gradient[:, 3, :1]
        higher = blocks.local_operator(local.higher, batch.dofs, self._size) if self.has_jumps else None
        return _Part(cells, batch.dofs, np.hstack([strain, gaps]), local.whitening, skew, higher, local.hidden)

    def _widen(self, cells: Array, strain: Array, whitening: Array) -> None:
        """Change the strain to a basis that is orthonormal on each cell with its slivers, in place."""
        if self._slivers is None or not (found := np.isin(self._slivers[0], cells)).any():
            return
        owners, points, weights = (array[found] for array in self._slivers)
        order = cells.argsort()
        places = order[np.searchsorted(cells, owners, sorter=order)]
        values = self._operators.cell_monomials(owners, points) @ whitening[places].mT
        places, rows = np.unique(places, return_inverse=True)
        grams = np.tile(np.eye(whitening.shape[1]), (len(places), 1, 1))
        np.add.at(grams, rows, values.mT * weights[:, None] @ values)
        sizes, axes = np.linalg.eigh(grams)
        roots = np.sqrt(sizes.clip(_LEAST))[..., None]
        strain[places] = (roots * axes.mT)[:, None] @ strain[places]
        whitening[places] = axes.mT / roots @ whitening[places]

    def _edge_jumps(self, clamped: Array) -> tuple[Sparse, Array]:
        """The Legendre coefficients of the jumps of p_T θ, whose squares add up to ‖jump‖² / h_E, and their weights."""
        facets = self._operators.mesh.facets
        # The harmonic mean lets the softer side decide. On the boundary, both sides are the one cell.
        around = np.where(facets.cells < 0, facets.cells[:, ::-1], facets.cells)
        weights = 2 / (1 / self._beta0[around]).sum(axis=1)
        weights[np.setdiff1d(facets.on(), clamped)] = 0
        return self._operators.jumps(), np.repeat(weights, 2)[:, None]

    def energy(self, theta: Array) -> float:
        """The form of θ with itself, without j."""
        return float(sum((part.values(theta) ** 2).sum() for part in self.parts))

    def __matmul__(self, theta: Array) -> Array:
        def pushes(part: _Part) -> Array:
            return np.einsum("cr,cru->cu", part.values(theta), part.rows).ravel()

        images = each(pushes, self.parts)
        image = np.bincount(self._dofs, np.concatenate(images), self._size)
        if self.has_jumps:
            image += self._against_jumps(self._jumps @ (self._higher @ theta).reshape(-1, 2))
        return image

    def _against_jumps(self, values: Array) -> Array:
        return (self._jumps.T @ (self._weights * values)).ravel() @ self._higher

    def jump_load(self, edges: Array, moments: Array) -> Array:
        """What j gives the right side, for a datum with these moments (edges, 2, 2) on clamped boundary edges."""
        facets = self._operators.mesh.facets
        scales, values = 1 / facets.measures[edges], np.zeros((len(facets), 2, 2))
        values[edges] = np.linalg.inv(self._operators.legendre) @ moments * scales[:, None, None]
        return self._against_jumps(values.reshape(-1, 2))

    def hidden_load(self, moments: Array) -> Array:
        """The work of a load, from its moments against P_{k-2} in each cell, on the deflection that θ restores."""
        load = np.zeros(self._size)
        for part in self.parts:
            if part.hidden is not None:
                np.add.at(load, part.dofs, np.einsum("ca,cau->cu", moments[part.cells], part.hidden))
        return load

    def jump_matrix(self, matrix: Sparse) -> Sparse:
        """matrix.T @ β0 j @ matrix. It couples the unknowns of neighbouring cells."""
        rows = self._jump_rows() @ (self._higher @ matrix)
        return rows.T @ rows

    def _jump_rows(self) -> Sparse:
        return sparse.kron(self._jumps * np.sqrt(self._weights), sparse.eye_array(2), "csr")

    def root(self) -> Sparse:
        """A with Aᵀ A the form."""
        rows = [blocks.local_operator(part.rows, part.dofs, self._size).tocsr() for part in self.parts]
        return sparse.vstack([*rows, self._jump_rows() @ self._higher] if self.has_jumps else rows, format="csr")

    def stress(self, theta: Array) -> Array:
        """β0 G_s θ + β1 tr G_s θ I, as coefficients with shape (cells, monomials, 4)."""
        count = monomials.count(2, self._operators.degree)
        stress = np.empty((len(self._beta0), count, 4))
        for part in self.parts:
            split = self._roots[part.cells, :, None] * part.values(theta)[:, : 3 * count].reshape(-1, 3, count)
            stress[part.cells] = (split @ part.whitening).mT @ SPLIT[:3]
        return stress
