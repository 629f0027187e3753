"""What the map of a surface does at some points of its base.

With T a cell's orthonormal tangents, J = DΦ T, g = Jᵀ J and ρ = √det g, a value ω on the base is A ω on the surface:

    H1: A = 1      Hcurl: A = J g⁻¹ Tᵀ      Hdiv: A = J Tᵀ / ρ      L2: A = 1 / ρ

The same holds along an edge, with its own tangent and stretch; there Hdiv is the flux along the conormal.
"""

from functools import cached_property

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._geometry import Geometry
from ddr.mesh._surface._lift import Lift

_STEP = 2e-3  # of the way to a point well inside the cell
_ONE_SIDED = np.array([48, -36, 16, -3]) / 12  # the weights of f(i) - f(0) in f'(0), to fourth order
_INSIDE = np.array([[1, -0.5, -0.5], [0, 0.75**0.5, -(0.75**0.5)]])  # ξ: every convex cell holds the unit disc


def _cross(a: Array, b: Array) -> Array:
    return np.stack([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])


def _length(vectors: Array) -> Array:
    return np.sqrt(np.einsum("i...,i...->...", vectors, vectors))


def _dyads(left: Array, right: Array) -> Array:
    """Σ_a left_a right_aᵀ, of arrays (3, a, ...)."""
    return np.einsum("ia...,ja...->ij...", left, right)


class Stretch:
    """At points (3, rows, n) of the base, each row in one of the `cells`. Its arrays end in the axes (rows, n).

    With `along`, the unit tangent (rows, 3) of an edge that each row lies on, densities and traces are the edge's.
    """

    def __init__(
        self, geometry: Geometry, lift: Lift | None, cells: Array, points: Array, along: Array | None = None
    ) -> None:
        self._geometry, self._lift, self._cells, self._base = geometry, lift, cells, points
        self._tangents = np.moveaxis(geometry.tangents[cells], 0, 2)[..., None]
        self._along = None if along is None else along.T[:, :, None]

    @cached_property
    def points(self) -> Array:
        return self._lift(self._base) if self._lift else self._base

    @cached_property
    def jacobians(self) -> Array:
        """J, with shape (3, 2, rows, n)."""
        if self._lift is None:
            return self._tangents
        exact = self._lift.derivative(self._base[:, None], self._tangents)
        return self._differences(self._lift) if exact is None else exact

    def _differences(self, lift: Lift) -> Array:
        """Towards three points inside the cell, and so never across a kink, or out of the map's domain."""
        geometry, cells = self._geometry, self._cells
        targets = np.moveaxis(geometry.centroids[cells, :, None] + geometry.axes[cells] @ _INSIDE, 0, 2)[..., None]
        ways, start = targets - self._base[:, None], self.points[:, None]
        slopes = sum(w * (lift(self._base[:, None] + i * _STEP * ways) - start) for i, w in enumerate(_ONE_SIDED, 1))
        # The ways differ by the sides of the triangle of targets, which are the same for all the points of a cell.
        along_xi = np.einsum("it...,at->ia...", slopes, _INSIDE / (1.5 * _STEP))
        return np.einsum("iarn,rab->ibrn", along_xi, geometry.coaxes[cells] @ geometry.tangents[cells])

    @cached_property
    def _areas(self) -> Array:
        return _cross(self.jacobians[:, 0], self.jacobians[:, 1])

    @cached_property
    def _dilations(self) -> Array:
        return _length(self._areas)

    @cached_property
    def normals(self) -> Array:
        return self._areas / self._dilations

    @cached_property
    def _duals(self) -> Array:
        """J g⁻¹."""
        sides = _cross(self.jacobians[:, 1], self.normals), _cross(self.normals, self.jacobians[:, 0])
        return np.stack(sides, axis=1) / self._dilations

    def moved(self, vectors: Array, jacobians: Array | None = None) -> Array:
        """DΦ times tangent vectors (3, rows, n), or what other `jacobians` make of them."""
        jacobians = self.jacobians if jacobians is None else jacobians
        return np.einsum("ia...,a...->i...", jacobians, np.einsum("ja...,j...->a...", self._tangents, vectors))

    @cached_property
    def _velocities(self) -> Array:
        assert self._along is not None
        return self.moved(self._along)

    @cached_property
    def densities(self) -> Array:
        """The area, or the length, on the surface for a unit of it on the base."""
        return self._dilations if self._along is None else _length(self._velocities)

    @cached_property
    def conormals(self) -> Array:
        """Unit vectors in the surface, to the right of the edges."""
        return _cross(self._velocities, self.normals) / self.densities

    def forward(self, space: str) -> Array:
        """A, with shape (values, values, rows, n)."""
        if space in ("H1", "L2"):
            return (1 / self.densities if space == "L2" else np.ones_like(self.densities))[None, None]
        if self._along is None:
            return _dyads(self._duals if space == "Hcurl" else self.jacobians / self.densities, self._tangents)
        if space == "Hcurl":
            return self._velocities[:, None] * self._along / self.densities**2
        normals = _cross(self._tangents[:, 0], self._tangents[:, 1])
        return self.conormals[:, None] * _cross(self._along, normals) / self.densities

    def backward(self, space: str) -> Array:
        """The inverse of the cell's A on tangent values. It drops a normal part."""
        if space in ("H1", "L2"):
            return (self._dilations if space == "L2" else np.ones_like(self._dilations))[None, None]
        return _dyads(self._tangents, self.jacobians if space == "Hcurl" else self._duals * self._dilations)


def difference_noise(geometry: Geometry, lift: Lift) -> float:
    """The relative round-off in the map's derivative."""
    centres, cells = geometry.centroids.T[:, :, None], np.arange(geometry.count)
    if lift.derivative(centres[:, :1], centres[:, :1]) is not None:
        return 0.0
    stretch, axes = Stretch(geometry, lift, cells, centres), geometry.axes.T[..., None]
    # A coordinate is off by its last digit, on the base and on the surface, and the steps follow the cell's width.
    errors = [
        _length(points) * np.maximum(_length(a), _length(b)) / _length(_cross(a, b))
        for points, (a, b) in ((centres, axes), (stretch.points, map(stretch.moved, axes)))
    ]
    return float(abs(_ONE_SIDED).sum() * np.finfo(float).eps / _STEP * np.max(errors))
