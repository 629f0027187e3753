"""What a simple support on a curve changes in the mixed scheme, as `_plates._curves` explains."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._construction import selection
from ddr.operators._divdiv._jumps import Jumps
from ddr.operators._divdiv._operators import DivDiv
from ddr.polynomials import _monomials as monomials
from ddr.schemes._solids._plates._curves import Curves, gauss
from ddr.spaces._data import Piece, Pieces


def _on_edge(s: Array, degree: int) -> Array:
    """The monomials of an edge, with a row for each."""
    return monomials.evaluate(np.sqrt(3) * (2 * s[None] - 1), degree)


def shares(operators: DivDiv, curves: Curves) -> Array:
    """(m + m_sliver)⁻¹ m for the Gram matrices of P_k: a cell and its slivers bear its moments together."""
    k, geometry = operators.degree, operators.cells
    cells, points, weights = curves.slivers(2 * k)
    values = monomials.evaluate(geometry.coordinates(cells, points).transpose(2, 0, 1), k).transpose(1, 0, 2)
    found = np.tile(np.eye(values.shape[1]), (geometry.count, 1, 1))
    if len(cells):
        cells, owners = np.unique(cells, return_inverse=True)
        root = np.linalg.cholesky(calculus.gram(geometry, cells, k, k))
        inverse, slivers = (
            np.linalg.inv(root),
            blocks.sums_by(values * weights[:, None] @ values.mT, owners, len(cells)),
        )
        ratios, axes = np.linalg.eigh(inverse @ slivers @ inverse.mT)
        # A hole that cuts deep into a coarse cell must leave it some stiffness.
        found[cells] = inverse.mT @ (axes / (1 + ratios.clip(min=-0.9))[:, None]) @ axes.mT @ root.mT
    return found


def bending_rows(jumps: Jumps, curves: Curves) -> tuple[Sparse, Sparse]:
    """P_F τ + π^k (δ V), by its moments on edges and its values on rims."""
    edges, k = curves.edges, jumps.operators.degree
    (s, weights), columns = gauss(k + 2), edges[:, None] * k + np.arange(k)

    def projected(degree: int) -> Array:
        tests = _on_edge(s, degree)
        return (
            np.linalg.solve(tests * weights @ tests.T, tests * weights) * curves.gaps(s)[:, None] @ _on_edge(s, k - 1).T
        )

    def with_arms(matrix: Sparse, rows: Array, values: Array) -> Sparse:
        arms = blocks.local_operator(values, columns, jumps.shear.shape[0]).tocsr() @ jumps.shear
        return sparse.csr_array(matrix + selection(rows.ravel(), matrix.shape[0]) @ arms)

    # Two edges of one cell would leave it no twisting moment at their vertex, so they share one condition there.
    rims, own = jumps.operators.rims, jumps.operators.rims.of(edges)
    ridges, components = rims.around.values, rims.bending.copy()
    paired = own[curves.smooth.ravel() & (np.bincount(ridges)[ridges[own]] == 2)]
    components[paired] = blocks.sums_by(rims.bending, ridges, ridges.max() + 1)[ridges[paired]] / 2
    return (
        with_arms(jumps.bending, edges[:, None] * (k - 1) + np.arange(k - 1), projected(k - 2)),
        with_arms(jumps.on_rims(components), own, _on_edge(np.array([0.0, 1.0]), k).T @ projected(k)),
    )


def gains(operators: DivDiv, curves: Curves, deflection: Sequence[Piece]) -> Array:
    """The moments of what prescribed deflections gain from each edge to its curve."""
    s, weights = gauss(operators.degree + 4)
    means = curves.deflections(Pieces(deflection), s) * weights @ _on_edge(s, operators.degree - 1).T
    return operators.facets.measures[curves.edges, None] * means
