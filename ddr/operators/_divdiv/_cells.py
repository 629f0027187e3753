"""The double divergence, the potential and the product, on a batch of cells."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged, ranges
from ddr.mesh import Mesh
from ddr.operators import _calculus as calculus
from ddr.operators._stabilization import Invariant
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.polynomials import _tensors as tensors


class Rims(NamedTuple):
    """A rim is a ridge of a facet. The arrays have a row a rim, but for `own`, which has one a facet."""

    around: Ragged  # the ridges of each facet
    outward: Array  # n_R, which lies in the facet
    bending: Array  # n · τ_R n, from the components of τ_R
    twisting: Array  # n_R · τ_R n
    own: Array  # from τ_F to P_F τ
    traces: Array  # from n · τ_R n to P_F τ

    def of(self, facets: Array) -> Array:
        """The rims of some facets, in turn."""
        return ranges(self.around.offsets[facets], self.around.lengths[facets])


def compliance(frames: Array, poisson: Array) -> Array:
    """τ : (τ - ν tr τ I / (1 + (n - 1) ν)) / (1 - ν) as a matrix, for the tensors `frames` (cells, components, n n)."""
    n, poisson = round(frames.shape[2] ** 0.5), poisson[:, None, None]
    traces = frames[:, :, :: n + 1].sum(axis=2, keepdims=True)
    return (frames @ frames.mT - poisson / (1 + (n - 1) * poisson) * traces * traces.mT) / (1 - poisson)


class Cells:
    """Cells with as many facets and ridges. With ω n the outward normal, all comes from one boundary form:

        b(τ, v) = Σ_F ω ∫_F (V_F v - P_F τ ∂_n v) - Σ_R ∫_R Σ_{F ⊃ R} ω (n_R · τ_R n) v
        ∫ DD τ v = (the unknown for hess v) + b(τ, v)    for v in P_{k-1}
        ∫ P τ : hess v = ∫ DD τ v - b(τ, v)              for v in P_{k+2}

    Attributes
    ----------
    divdiv : the moments of DD τ, with shape (cells, monomials, unknowns).
    potential : the coefficients (monomial, component) of τ̂, where P τ = axes τ̂ axesᵀ.
    frames : the tensors that those components stand for, with shape (cells, components, n n).
    """

    def __init__(
        self, mesh: Mesh, k: int, cells: Array, rims: Rims, planes: Callable[[Array], Array], tests: Array
    ) -> None:
        n, topology = mesh.dim, mesh._topology
        self.cells, self._n, self._k, self._planes = cells, n, k, planes
        self._geometries = {d: mesh._geometry(d) for d in range(n - 2, n + 1)}
        self._parts = {d: topology.closure(n, d).table(cells) for d in (n - 2, n - 1)}
        (count, ridges), facets = self._parts[n - 2].shape, self._parts[n - 1]
        sides, self.axes, self.coaxes = (
            facets.shape[1],
            self._geometries[n].axes[cells],
            self._geometries[n].coaxes[cells],
        )
        self.frames, self._normals = tensors.images(self.axes), self._geometries[n - 1].normals[facets]
        signs = topology.incidence[n].data[topology.incidence[n].indptr[cells, None] + np.arange(sides)]

        # The two rims of each ridge, and the place of their facets in the cell.
        lengths = rims.around.lengths[facets.ravel()]
        own_rims = rims.of(facets.ravel()).reshape(count, -1)
        order, rows = np.argsort(rims.around.values[own_rims], axis=1, kind="stable"), np.arange(count)[:, None]
        places = np.repeat(np.tile(np.arange(sides), count), lengths).reshape(count, -1)[rows, order]
        own_rims = own_rims[rows, order]

        high, lowest = rims.own.shape[1:]
        on_ridge, on_facet = 3 * rims.traces.shape[2], lowest + monomials.count(n - 1, k - 1)
        columns = ridges * on_ridge + np.arange(sides * on_facet).reshape(sides, -1)
        self._shears, self.size = columns[:, lowest:], ridges * on_ridge + columns.size + tests.shape[1]
        self._traces = np.zeros((count, sides, high, self.size))  # P_F τ
        blocks = forms.kron(rims.traces[own_rims.ravel()], rims.bending[own_rims.ravel(), None])
        targets = (np.arange(2 * ridges)[:, None] // 2 * on_ridge + np.arange(on_ridge))[None]
        self._traces[rows[..., None], places[..., None], :, targets] = blocks.mT.reshape(count, -1, on_ridge, high)
        for side in range(sides):
            self._traces[:, side][..., columns[side, :lowest]] = rims.own[facets[:, side]]

        self._onto = {d: self._substitutions(d) for d in self._parts}
        moments = signs[..., None, None] * self._gram(n - 1, k, k + 2) @ self._onto[n - 1]
        slopes = np.tensordot(self._normals @ self.coaxes.mT, monomials.partials(n, k + 2), 1)
        slopes = moments[..., : slopes.shape[2]] @ slopes
        form = -slopes.reshape(count, sides * high, -1).mT @ self._traces.reshape(count, -1, self.size)
        form[..., self._shears.ravel()] += moments[:, :, : on_facet - lowest].reshape(count, self._shears.size, -1).mT
        corners = (signs[rows, places, None] * rims.twisting[own_rims]).reshape(count, ridges, 2, 3).sum(axis=2)
        moments = self._gram(n - 2, k, k + 2) @ self._onto[n - 2]
        form[..., : ridges * on_ridge] -= np.einsum("cram,crs->cmras", moments, corners).reshape(*form.shape[:2], -1)

        low, own = monomials.count(n, k - 1), np.eye(self.size)[self.size - tests.shape[1] :]
        self.divdiv = form[:, :low].copy()
        self.divdiv[:, n + 1 :] += own[: low - n - 1]
        gram = calculus.gram(self._geometries[n], cells, k + 2, k + 2)
        self.gram, size = gram, monomials.count(n, k)
        higher = gram[:, low:, :low] @ np.linalg.solve(gram[:, :low, :low], self.divdiv) - form[:, low:]
        dual = np.linalg.inv(np.hstack([tests, tensors.hessian(n, k + 2)[:, low:]])).T
        moments = dual[:, : len(own)] @ own + dual[:, len(own) :] @ higher
        self.potential = (np.linalg.inv(gram[:, :size, :size]) @ moments.reshape(count, size, -1)).reshape(
            moments.shape
        )

    def _substitutions(self, d: int) -> Array:
        """From P_{k+2} of each cell to its entities of a dimension, with shape (cells, entities, rows, columns)."""
        parts = self._parts[d]
        found = calculus.trace(
            self._geometries[self._n], self.cells, self._geometries[d], Ragged.from_rows(parts), 0, self._k + 2
        )
        return found.reshape(*parts.shape, *found.shape[1:])

    def _gram(self, d: int, p: int, q: int) -> Array:
        found = calculus.gram(self._geometries[d], self._parts[d].ravel(), p, q)
        return found.reshape(*self._parts[d].shape, *found.shape[1:])

    def _restricted(self, d: int, degree: int) -> Array:
        return self._onto[d][..., : monomials.count(d, degree), : monomials.count(self._n, degree)]

    @cached_property
    def _gaps(self) -> tuple[Array, Array, Array]:
        """n · P τ n - P_F τ, V(P τ) - V_F and P τ - τ_R, each with shape (cells, entities, monomials, ...)."""
        n, k, count = self._n, self._k, len(self.cells)

        def of_potential(rows: Array) -> Array:
            return (rows.reshape(count, -1, self.potential.shape[1]) @ self.potential).reshape(*rows.shape[:3], -1)

        normals, duals = self._normals @ self.axes, self._normals @ self.coaxes.mT
        squares = tensors.between(normals, normals)
        bending = of_potential(self._restricted(n - 1, k)[..., None] * squares[:, :, None, None]) - self._traces

        factors = 2 * np.einsum("saj,cfj->cfas", tensors.units(n), normals) - duals[..., None] * squares[:, :, None]
        shear = np.tensordot(factors, monomials.partials(n, k), (2, 0)).transpose(0, 1, 3, 4, 2)
        shear = of_potential(self._restricted(n - 1, k - 1) @ shear.reshape(*shear.shape[:3], -1))
        shear -= np.eye(self.size)[self._shears]

        ridges = self._parts[n - 2]
        planes = self._planes(ridges.ravel()).reshape(*ridges.shape, n, 2)
        blocks = tensors.images(planes.mT @ self.axes[:, None]) @ tensors.units(2).reshape(3, 4).T
        whole = of_potential(np.einsum("cram,crst->cratms", self._restricted(n - 2, k), blocks))
        return bending, shear, whole - np.eye(whole[0].size // self.size, self.size).reshape(whole.shape[1:])

    def _weights(self, factor: float) -> tuple[Array, Array, Array]:
        """Those of the three gaps: the published h, h³ and h², or by default the cell's extents across each entity."""
        n, geometry = self._n, self._geometries[self._n]
        if not isinstance(factor, Invariant):
            h = geometry.diameters[self.cells, None]
            return factor * h, factor * h**3, factor * h**2
        # The covariance of a cell is axes axesᵀ, and that of a box is its sides squared over 12.
        depths, ridges = np.sqrt(12 * ((self._normals @ self.axes) ** 2).sum(axis=2)), self._parts[n - 2]
        across = self._planes(ridges.ravel()).reshape(*ridges.shape, n, 2).mT @ self.axes[:, None]
        return factor * depths, factor * depths**3, factor * 12 * np.sqrt(abs(np.linalg.det(across @ across.mT)))

    def stabilization(self, factor: float) -> Array:
        """Σ_F h ‖n · P τ n - P_F τ‖² + h³ ‖V(P τ) - V_F‖² + Σ_R h² ‖P τ - τ_R‖², times a factor."""
        n, k, rows = self._n, self._k, []
        grams = self._gram(n - 1, k, k), self._gram(n - 1, k - 1, k - 1), self._gram(n - 2, k, k)
        for gap, gram, weights in zip(self._gaps, grams, self._weights(factor), strict=True):
            roots = np.sqrt(weights)[..., None, None] * np.linalg.cholesky(gram).mT
            rows.append((roots @ gap).reshape(len(gap), -1, self.size))
        stacked = np.hstack(rows)
        return stacked.mT @ stacked

    def mass(self, grams: Array, means: Array, poisson: Array, factor: float) -> Array:
        """∫ w A P τ : P τ + w̄ (the stabilisation), from the Gram matrices of P_k for the weight w, and its means."""
        middle = forms.kron(grams, compliance(self.frames, poisson))
        return self.potential.mT @ middle @ self.potential + means[:, None, None] * self.stabilization(factor)
