"""The space of a plate's rotations."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._bilinear import Bilinear
from ddr.operators._rotation import Cells, Enriched
from ddr.operators._stabilization import Invariant
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Piece
from ddr.spaces._data._weights import Weight
from ddr.spaces._limits import check_no_surface
from ddr.spaces._space import Space, by_cell

_enriched: WeakKeyDictionary[Complex, Enriched] = WeakKeyDictionary()


class RotationSpace(Space):
    """Hcurl of a 2D complex, enriched with a normal component in P^k on each edge.

    Its fields are the potentials of Hcurl. Its traces are whole vectors, so `boundary_load` gives ∫ g · θ (with
    `normal`, ∫ g θ · n for a scalar g), and `mass` stabilises both components.

    Parameters
    ----------
    X : DDR
        On a 2D mesh.
    """

    _operators: Enriched

    def __init__(self, X: Complex) -> None:
        if not isinstance(X, Complex):
            raise ValueError(f"expected a complex, such as ddr.DDR(mesh, 1); got {type(X).__name__}")
        check_no_surface(X.mesh, "a plate's rotation")
        if X.mesh.dim != 2:
            raise ValueError("a plate needs a 2D mesh of its mid-surface, and this mesh is 3D")
        if X.Hcurl._degree != X.degree:
            raise ValueError(f"a plate needs the complex ddr.DDR, not {type(X).__name__}")
        super().__init__(enriched(X), "Hcurl", X.Hcurl._stabilization, X.Hcurl._quadrature)
        self._name, self._fluxes = "Rotation", X.Hdiv

    @property
    def tangential(self) -> Sparse:
        """The matrix from this space to Hcurl that drops the normal components."""
        return self._operators.tangential.copy()

    def cell_mass(self, weight: Data = 1.0) -> list[Array]:
        """For each cell, the dense block of `mass(weight)` on its `cell_dofs`."""
        return by_cell((cells, values) for cells, _, values in self._mass_blocks(self._weight(weight)))

    def _traces(self, d: int, entities: Array) -> tuple[Sparse, Array]:
        if d == 2:
            return super()._traces(d, entities)
        operators, edges, k = self._operators, self.mesh._geometry(1), self._degree
        # An edge's unknowns are the moments of θ · t, and then those of θ · n.
        inverse = np.linalg.inv(calculus.gram(edges, entities, k, k))
        own = np.einsum("eab,fg->eafgb", inverse, np.eye(2)).reshape(len(entities), 2 * (k + 1), -1)
        dofs = operators.edge_dofs[entities].reshape(len(entities), -1)
        return blocks.local_operator(own, dofs, self.dim), operators.frames[entities].mT

    def _mass_blocks(self, weight: Weight) -> list[tuple[Array, Array, Array]]:
        """‖P_T θ‖² + σ Σ_E h_E ‖P_T θ - θ_E‖²_E, by batches of cells; by default h_E is |T| / ((k + 1) |∂T|)."""
        grams = weight.blocks()[0]

        def build(batch: Cells) -> tuple[Array, Array, Array]:
            heights = batch.lengths
            if isinstance(self._stabilization, Invariant):
                heights = (batch.geometry.measures[batch.cells] / heights.sum(axis=1) / (self._degree + 1))[:, None]
            gaps = batch.gaps(batch.potential, heights)
            scales = self._stabilization * weight.means[batch.cells, None, None]
            values = batch.form.mT @ grams[batch.cells] @ batch.form + gaps.mT @ (scales * gaps)
            return batch.cells, batch.dofs, values

        return self._operators.each_batch(build)

    def _weighted_product(self, weight: Weight) -> Bilinear:
        return Bilinear.of_blocks(((dofs, values) for _, dofs, values in self._mass_blocks(weight)), self.dim)

    def _interpolate(self, pieces: Sequence[Piece]) -> Array:
        dofs, normal = super()._interpolate(pieces), self._operators.edge_dofs[:, 1]
        on_edges = [Piece(1, self.mesh._topology.within(d, entities, 1), function) for d, entities, function in pieces]
        dofs[normal.ravel()] = self._fluxes._interpolate(on_edges)[: normal.size]
        return dofs

    def _with_normal(self, values: Array, normals: Array) -> Array:
        """The data is a scalar or a tensor, and is applied to the outward normal."""
        if values.shape[2] == 1:
            return values * normals
        return (values.reshape(*values.shape[:2], 2, 2) * normals[:, :, None]).sum(axis=3)


def enriched(X: Complex) -> Enriched:
    """The operators of a complex's rotations, built once."""
    if X not in _enriched:
        _enriched[X] = Enriched(X._operators)
    return _enriched[X]


def published_factor(X: Complex) -> float:
    """The σ of a complex's product, or 1 in place of the default, under which a thin plate's shear force oscillates."""
    return 1.0 if isinstance(X.Hcurl._stabilization, Invariant) else X.Hcurl._stabilization
