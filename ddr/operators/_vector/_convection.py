"""Convection in rotational form, tested as the pressure-robust load tests a force."""

from collections.abc import Iterator
from functools import cache
from math import prod

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.operators import _calculus as calculus
from ddr.operators._vector._cells import Batch, CellMatrix, Forms, summed
from ddr.polynomials import _monomials as monomials
from ddr.polynomials._forms import kron


def cross_product(dim: int) -> Array:
    """(ω × u)_i = Σ table[i, s, j] ω_s u_j. In 2D ω has one component."""
    table = np.cross(np.eye(3)[:, None], np.eye(3))
    return table if dim == 3 else table[:2, 2:, :2]


def curls(gradients: Array) -> Array:
    """From the axes (cell, monomial, i, j, ...) to (cell, monomial, component, ...)."""
    return np.einsum("isj,cmij...->cms...", cross_product(gradients.shape[2]), gradients)


@cache
def _table(dim: int, k: int, axis: int) -> tuple[Sparse, tuple[int, ...]]:
    """t · (ω × q) on the coefficients of degrees 2k + 1, k and k + 1, as a map from one of the three to matrices."""
    cross, products = cross_product(dim), monomials.products(dim, k, k + 1)
    (i, s, j), (m, a) = np.nonzero(cross), np.indices(products.shape).reshape(2, -1, 1)
    indices = [(products[m, a] * dim + i).ravel(), (m * cross.shape[1] + s).ravel(), (a * dim + j).ravel()]
    shape = [monomials.count(dim, 2 * k + 1) * dim, len(products) * cross.shape[1], products.shape[1] * dim]
    columns, width = indices.pop(axis), shape.pop(axis)
    entries = np.tile(cross[i, s, j], products.size), (indices[0] * shape[1] + indices[1], columns)
    return sparse.csr_array(entries, (prod(shape), width)), tuple(shape)


class Convection:
    """c(w; u, v) = Σ_T ℓ_T(ω × Q u, v) - Σ_F ∫_F ψ[ω × Q v] j_F(u), with ω the curl of G w.

    With t(v) the `moments` of v that have half of Q v, it is t(v) · (ω × Q u) - t(u) · (ω × Q v), which does no work.
    """

    @stage("operators")
    def __init__(self, forms: Forms) -> None:
        vectors, n, k = forms.vectors, forms.vectors.mesh.dim, forms.vectors.degree
        self._forms, self._n, self._k = forms, n, k
        tests, velocity, gradient = vectors.moments(2 * k + 1, share=0.5), vectors.velocity, vectors.gradient

        def build(batch: Batch) -> Array:
            count, width = batch.dofs.shape
            omega = curls(batch.dense(gradient).reshape(count, -1, n, n, width)).reshape(count, -1, width)
            return np.concatenate([batch.dense(tests), batch.dense(velocity), omega], axis=1)

        self._rows = forms.each(build)
        self._cuts = n * np.cumsum([monomials.count(n, 2 * k + 1), monomials.count(n, k + 1)])

    def _matrices(self, axis: int, coefficients: Array) -> Array:
        table, shape = _table(self._n, self._k, axis)
        return np.ascontiguousarray((table @ coefficients[:, :, 0].T).T).reshape(-1, *shape)

    def __call__(self, u: Array) -> Array:
        """c(u; u, ·)."""
        values = []
        for batch, rows in zip(self._forms.batches, self._rows, strict=True):
            t, q, omega = np.split(rows @ u[batch.dofs][:, :, None], self._cuts, axis=1)
            turn = self._matrices(1, omega)
            values.append(np.concatenate([q.mT @ turn.mT, -t.mT @ turn], axis=2) @ rows[:, : self._cuts[1]])
        return summed(self._forms.batches, values, len(u))

    @stage("assembly")
    def derivative(self, u: Array) -> CellMatrix:
        """c(u; δ, ·) + c(δ; u, ·), as a matrix on δ."""

        def build(index: int) -> Array:
            rows, dofs = self._rows[index], self._forms.batches[index].dofs
            (t, q, omega), at = (np.split(x, self._cuts, axis=1) for x in (rows, rows @ u[dofs][:, :, None]))
            turned = t.mT @ self._matrices(1, at[2])
            by_omega = t.mT @ self._matrices(2, at[1]) - (self._matrices(0, at[0]) @ q).mT
            return np.concatenate([turned, by_omega], axis=2) @ rows[:, self._cuts[0] :] - q.mT @ turned.mT

        return CellMatrix(self._forms.batches, each(build, range(len(self._rows))), len(u))


class Damping:
    """Σ_T h_T |u|_T s_T(u, v) / 2, with |u|_T the root mean square of Q u: the viscosity of upwinding, on s_T alone.

    Convection does no work, but where viscosity is too weak it feeds modes of the size of a cell from the mean flow.
    This takes their energy, and vanishes on polynomials of degree k + 1.
    """

    @stage("operators")
    def __init__(self, forms: Forms) -> None:
        cells, degree, velocity = forms.vectors.cells, forms.vectors.degree + 1, forms.vectors.velocity
        means = calculus.gram(cells, np.arange(cells.count), degree, degree) / cells.measures[:, None, None]
        roots = kron(np.linalg.cholesky(means).mT, np.eye(cells.d))
        self._speeds = forms.each(lambda batch: roots[batch.cells] @ batch.dense(velocity))
        self._form = forms.stabilization(forms.sizes / 2)

    def _parts(self, u: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """On each batch: the form, its image of u, |u|_T, and the derivative of that."""
        for batch, form, rows in zip(self._form.batches, self._form.values, self._speeds, strict=True):
            local = u[batch.dofs][:, :, None]
            speeds = np.linalg.norm(coefficients := rows @ local, axis=1, keepdims=True)
            yield form, form @ local, speeds, (coefficients / np.where(speeds > 0, speeds, 1)).mT @ rows

    def __call__(self, u: Array) -> Array:
        return summed(self._form.batches, [speeds * image for _, image, speeds, _ in self._parts(u)], len(u))

    def derivative(self, u: Array) -> CellMatrix:
        values = [speeds * form + image * slopes for form, image, speeds, slopes in self._parts(u)]
        return CellMatrix(self._form.batches, values, len(u))
