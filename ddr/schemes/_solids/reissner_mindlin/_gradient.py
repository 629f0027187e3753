"""The gradient of the enriched space in each cell, and the reconstruction one degree higher."""

import numpy as np

from ddr._support.arrays import Array
from ddr.operators import _calculus as calculus
from ddr.operators._rotation import Cells
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials

# From the entries (xx, xy, yx, yy) of a tensor to orthonormal ones: its trace, its deviator (two) and its skew part.
SPLIT = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]) / 2**0.5


def _least_squares(matrix: Array, right: Array) -> Array:
    """By QR: normal equations would lose a thin cell's aspect ratio to the fourth power."""
    if matrix.shape[1] > matrix.shape[2]:
        q, matrix = np.linalg.qr(matrix)
        right = q.mT @ right
    return np.linalg.solve(matrix, right)


class Reconstructions:
    """On a batch of cells, as matrices on their unknowns:

    gradient : G_T θ, with shape (cells, SPLIT, orthonormal polynomials, unknowns).
    higher : p_T θ in P_{k+1}², with rows (monomial, component).
    corrected : P_T θ + p_T θ - P_T I p_T θ, whose gaps to θ_E are δ_E - δ_T.
    hidden : what serendipity leaves out of the deflection, if it matters.
    """

    def __init__(self, batch: Cells) -> None:
        geometry, cells, k = batch.geometry, batch.cells, batch.operators.degree
        (count, low, _, width), high = batch.potential.shape, monomials.count(2, k + 1)
        mass = calculus.gram(geometry, cells, k, k + 1)
        root = np.linalg.cholesky(mass[:, :, :low])
        self.whitening = np.linalg.inv(root)  # from moments to coefficients in an orthonormal basis
        partials = np.einsum("caj,amn->cjmn", geometry.coaxes[cells], monomials.partials(2, k + 1))
        interpolated = batch.interpolated()
        potential = np.zeros((count, 2 * high, width))
        potential[:, : 2 * low] = batch.potential.reshape(count, -1, width)

        def completed(higher: Array) -> Array:
            total = potential + higher
            total[:, : 2 * low] -= interpolated @ higher
            return total.reshape(count, high, 2, width)

        # G_T needs the moments of θ against P_{k-1}². Serendipity drops some, and P_T restores them for P_k² only,
        # which would cost an order; a fit in P_{k+1}² restores the rest.
        inside, kept = potential, width - batch.on_edges[0, ..., 0].size
        self.hidden: Array | None = None
        if k > 1 and kept < batch.operators.tests(1, 2).closed + monomials.count(2, k - 2):
            inside = completed(_fit(batch, root, interpolated))
            self.hidden = _hidden_deflection(batch, mass, inside - potential.reshape(inside.shape))

        # ∫ G_T θ : τ = -∫ P_T θ · div τ + Σ_E ∫_E θ_E · τ n
        normals = batch.operators.frames[batch.edges, 1] * (batch.signs * batch.lengths)[:, :, None]
        fluxes = np.einsum("cej,ceam->cjmea", normals, batch.traces[:, :, :-1, :low]).reshape(count, 2 * low, -1)
        divergences = (partials[..., :low].mT @ mass[:, None]).reshape(count, 2 * low, high)
        moments = fluxes @ batch.on_edges.reshape(count, -1, 2 * width) - divergences @ inside.reshape(count, high, -1)
        self.gradient = _split(self.whitening[:, None] @ moments.reshape(count, 2, low, -1))

        # p_T θ: its symmetric gradient is nearest to G_s θ, and its rigid motion has the means of skew G_T θ and θ_E.
        # Only the jumps, at k = 0, feel that motion.
        exact = _split(np.einsum("cjmn,ik->cjmink", root.mT[:, None] @ partials, np.eye(2)))
        shares = batch.lengths / batch.lengths.sum(axis=1, keepdims=True)
        means = forms.kron(shares[:, None] @ batch.traces[:, :, 0], np.eye(2))
        edge_means = np.einsum("ce,ceiu->ciu", shares, batch.on_edges[:, :, 0])
        self.higher = _least_squares(
            np.concatenate([exact.reshape(count, 4 * low, -1)[:, : 3 * low + 1], means], axis=1),
            np.concatenate([self.gradient.reshape(count, 4 * low, -1)[:, : 3 * low + 1], edge_means], axis=1),
        )
        self.corrected = completed(self.higher)


def _split(derivatives: Array) -> Array:
    """From axes (cells, direction, polynomial, component, ...) to (cells, SPLIT, polynomial, the rest)."""
    count, _, size = derivatives.shape[:3]
    entries = derivatives.reshape(count, 2, size, 2, -1).transpose(0, 3, 1, 2, 4).reshape(count, 4, -1)
    return (SPLIT @ entries).reshape(count, 4, size, -1)


def _fit(batch: Cells, root: Array, interpolated: Array) -> Array:
    """The q in P_{k+1}² whose interpolate is nearest to θ, in the mean on each edge and in the cell."""
    (count, _, _, width), high = batch.potential.shape, batch.traces.shape[3]
    mean = forms.kron(root.mT / root[:, :1, :1], np.eye(2))
    traces = forms.kron(batch.traces[:, :, :-1].reshape(count, -1, high), np.eye(2))
    given = [batch.on_edges.reshape(count, -1, width), mean @ batch.potential.reshape(count, -1, width)]
    return _least_squares(np.concatenate([traces, mean @ interpolated], axis=1), np.concatenate(given, axis=1))


def _hidden_deflection(batch: Cells, mass: Array, change: Array) -> Array:
    """The w in P_{k-2} that must go with this change of P_T θ, if θ - G u is to stay as it was.

    ∫ w div F = -∫ change · F for F = ξ^α (x - x_T), whose divergence is (|α| + 2) ξ^α.
    """
    k = batch.operators.degree
    along_xi = batch.geometry.axes[batch.cells, None].mT @ change
    tests = mass[:, monomials.products(2, k - 2, 1)[:, 1:]]
    moments = -np.einsum("cajm,cmju->cau", tests, along_xi) / (monomials.exponents(2, k - 2).sum(axis=1) + 2)[:, None]
    return np.linalg.solve(mass[:, : tests.shape[1], : tests.shape[1]], moments)
