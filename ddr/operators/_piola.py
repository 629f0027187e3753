"""Vector polynomials of the reference cell, carried to mapped cells."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.threads import each
from ddr.mesh._curved import Frame, Maps
from ddr.operators._integrals._settling import Settled, largest, raise_rules

_SAMPLE = 8
_TOP_DEGREE = 30


def piola(frame: Frame) -> Array:
    """J / |det J|, times a constant of each cell that keeps it near 1."""
    sizes = frame.maps.centre.densities[frame.cells] ** (1 - 1 / frame.maps.cell.dim)
    return frame.jacobians * (sizes / frame.densities)[..., None, None]


class Vectors:
    """u = P û at the points of a frame, for the functions û in `coefficients` ([cell,] basis, component, function).

    P is the contravariant Piola transform, unless `axes` gives a constant matrix for every cell of the mesh.
    """

    def __init__(self, frame: Frame, coefficients: Array, degree: int, axes: Array | None) -> None:
        self._frame, self._coefficients, self._degree = frame, coefficients, degree
        self._constant, self._basis = axes is not None, frame.maps.cell.basis(frame.xi, degree)
        self._matrices = piola(frame) if axes is None else axes[frame.cells, None]

    def _reference(self, basis: Array) -> Array:
        values = basis @ self._coefficients.reshape(*self._coefficients.shape[:-2], -1)
        return values.reshape(*values.shape[:-1], *self._coefficients.shape[-2:])

    @cached_property
    def values(self) -> Array:
        """With axes (cell, point, component, function)."""
        return self._matrices @ self._reference(self._basis)

    @cached_property
    def gradients(self) -> Array:
        """∂u_i/∂x_j, with axes (cell, point, i, j, function)."""
        frame, dim = self._frame, self._frame.maps.cell.dim
        slopes = np.stack([self._reference(self._basis @ d) for d in frame.maps.cell.partials(self._degree)], axis=-3)
        chain = self._matrices[:, :, :, None, None, :] * frame.inverses.mT[:, :, None, :, :, None]  # P_ia ∂ξ_m/∂x_j
        gradients = chain.reshape(*chain.shape[:2], dim**2, dim**2) @ slopes.reshape(*slopes.shape[:-3], dim**2, -1)
        gradients = gradients.reshape(*chain.shape[:4], -1)
        if self._constant:
            return gradients
        # ∂_j P = (Γ_j - tr Γ_j) P, where Γ_j = (∂_j J) J⁻¹.
        inverses = frame.inverses[:, :, None]
        bends = inverses.mT @ frame.hessians @ inverses
        bends -= np.eye(dim)[:, None] * np.einsum("cqiji->cqj", bends)[:, :, None, :, None]
        return gradients + bends @ self.values[:, :, None]


def products(weights: Array, tests: Array, trials: Array) -> Array:
    """Σ over points of weight × test · trial, for arrays (cell, point, ..., function): (cell, test, trial)."""
    weighted = tests * weights.reshape(*weights.shape, *[1] * (tests.ndim - 2))
    return weighted.reshape(len(weighted), -1, tests.shape[-1]).mT @ trials.reshape(len(trials), -1, trials.shape[-1])


def settled(
    maps: Maps,
    cells: Array,
    integrals: Callable[[Array, int], Array],
    least: int,
    tolerance: float,
    degree: int | None = None,
    peaked: Array | None = None,
    noise: float = 0.0,
) -> Settled:
    """`integrals(positions in cells, degree of the rule)` for all positions, at a degree where a sample has settled.

    The sample has the largest cells and some spread over the mesh. The rule is raised further on the cells that are
    `peaked`, or whose integrals changed much more than the sample's on the way. Nothing is asked below the
    `noise` of the integrals.
    """

    def on(rows: Array, degree: int) -> Array:
        chunks = maps.chunks(maps.cell.rule(degree)[0].size * 2 * maps.cell.dim, rows)
        return np.concatenate(each(lambda run: integrals(run, degree), chunks))

    everywhere = np.arange(len(cells))
    if degree is not None:
        return Settled(on(everywhere, degree), np.zeros(len(cells)))
    degree, first, scatter = least, on(everywhere, least), np.sin(1e3 * everywhere)
    sample = np.unique([np.argsort(-key)[:_SAMPLE] for key in (maps.measures[cells] * (1 + 1e-6 * scatter), scatter)])
    coarse, allowed = first[sample], max(tolerance * largest(first).max(), noise)
    while True:
        fine, degree = integrals(sample, degree + 2), degree + 2
        done, coarse = largest(fine - coarse) <= allowed, fine
        if 4 * done.sum() >= 3 * len(done) or degree >= _TOP_DEGREE:
            break
    found = on(everywhere, degree)
    changes = largest(found - first)
    rough = changes > max(10 * changes[sample[done]].max(initial=0), allowed)
    result, peaked = Settled(found, rough * changes), np.zeros_like(rough) if peaked is None else peaked
    limits, costs = np.full(len(cells), allowed), np.full(len(cells), 4)  # a point costs more than on a straight cell
    raise_rules(
        result, rough, peaked, on, degree, limits, costs, lambda: Ragged.from_rows(maps.facets[cells]), maps.cell.dim
    )
    return result
