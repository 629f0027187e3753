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
from ddr.polynomials import _tensors as tensors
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
    """M_nn + δ V on edges and on rims, where n is the curve's own normal."""
    operators, edges, k = jumps.operators, curves.edges, jumps.operators.degree
    rims, (s, weights) = operators.rims, gauss(k + 2)
    low, tests = _on_edge(s, k - 1), _on_edge(s, k - 2) * weights
    columns = edges[:, None] * k + np.arange(k)

    def arms(values: Array, rows: Array, count: int) -> Sparse:
        local = blocks.local_operator(values, columns, jumps.shear.shape[0]).tocsr()
        return selection(rows.ravel(), count) @ local @ jumps.shear

    projected = np.linalg.solve(tests @ low[:-1].T, tests) * curves.gaps(s)[:, None] @ low.T
    bending = jumps.bending + arms(projected, edges[:, None] * (k - 1) + np.arange(k - 1), jumps.bending.shape[0])
    own, ends, components = rims.of(edges).reshape(-1, 2), np.array([0.0, 1.0]), rims.bending.copy()
    angles = curves.slopes()[:, :, None]
    normals = np.cos(angles) * curves.normals[:, None] - np.sin(angles) * operators.facets.tangents[edges].mT
    components[own] = tensors.between(normals, normals)
    at_ends = arms(curves.gaps(ends)[:, :, None] * _on_edge(ends, k - 1).T, own, len(components))
    return sparse.csr_array(bending), sparse.csr_array(jumps.on_rims(components) + at_ends)


def gains(operators: DivDiv, curves: Curves, deflection: Sequence[Piece]) -> Array:
    """The moments of what prescribed deflections gain from each edge to its curve."""
    s, weights = gauss(operators.degree + 4)
    means = curves.deflections(Pieces(deflection), s) * weights @ _on_edge(s, operators.degree - 1).T
    return operators.facets.measures[curves.edges, None] * means
