"""How the L2 product weighs, on a face or an edge g of a cell T, the defect δ = tr P_T ω - P_g ω.

The term is ∫_g δ · W δ, for a small constant matrix W on the components of δ in the coordinates of g.
"""

from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._geometry import Geometry
from ddr.operators import _calculus as calculus
from ddr.polynomials import _forms as forms


class Invariant(float):
    """The factor of the product that is the same on all affine images of a cell. Any plain number is a published σ."""


DEFAULT = Invariant(0.7)


class Stabilization(NamedTuple):
    """The factor, the degree k, and for each cell the mean K̄ of the weight: its size, and |T| K̄ on the forms dξ_I."""

    factor: float
    degree: int
    means: Array
    metrics: Array

    def weights(self, outer: Geometry, cells: Array, inner: Geometry, parts: Ragged, linear: Array, l: int) -> Array:
        """W for each part of each cell, where ξ = b + linear ζ takes the part's coordinates to the cell's."""
        owners, entities, codimension = cells[parts.owner], parts.values, outer.d - inner.d
        if not isinstance(self.factor, Invariant):  # σ h_g^(n - dim g) K̄ |δ|²
            frames = calculus.physical(inner, entities, l)
            scales = self.factor * self.means[owners] * inner.diameters[entities] ** codimension
            return scales[:, None, None] * (frames.mT @ frames)
        # 0.7 (k + 1)^(d - n) |T| s_g mean_g(K̄ Eδ · Eδ): E extends along g, and s_g is g's share by measure in ξ.
        extension = extensions(linear, l)
        densities = stretches(linear) / inner.jacobians[entities]
        totals = np.bincount(parts.owner, densities * inner.measures[entities])
        scales = self.factor / (self.degree + 1) ** codimension * densities / totals[parts.owner]
        return scales[:, None, None] * (extension.mT @ self.metrics[owners] @ extension)


def stretches(linear: Array) -> Array:
    """The measure in ξ = b + linear ζ of a unit cube in ζ."""
    return np.sqrt((forms.pull_back(linear, linear.shape[2]) ** 2).sum(axis=(1, 2)))


def extensions(linear: Array, l: int) -> Array:
    """From the components of an l-form in ζ to those in ξ, with no normal part: the pseudo-inverse of the trace."""
    rows = forms.pull_back(linear, l)
    if rows.shape[1] == 1:
        return rows.mT / np.einsum("pij,pij->p", rows, rows)[:, None, None]
    # The dual basis of two vectors in space, by cross products: normal equations would square a sliver's condition.
    a, b = rows[:, 0], rows[:, 1]
    normal = np.cross(a, b)
    normal /= np.einsum("pi,pi->p", normal, normal)[:, None]
    return np.stack([np.cross(b, normal), np.cross(normal, a)], axis=2)
