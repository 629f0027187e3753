"""Integrals over mesh entities, on their signed simplices."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ddr._support.arrays import Array, ranges
from ddr._support.threads import each, spans
from ddr.mesh._geometry import Geometry
from ddr.operators._blocks import segment_sums
from ddr.polynomials import _monomials as monomials
from ddr.polynomials._quadrature import simplex_rule

_CHUNK = 40_000  # points at a time: large enough to hide Python, small enough to stay in cache


class Nodes:
    """The quadrature points of some entities, as arrays whose last two axes are (simplex, point)."""

    def __init__(self, geometry: Geometry, entities: Array, degree: int) -> None:
        self.geometry, self.entities = geometry, entities
        self._barycentric, self.weights = simplex_rule(geometry.d, degree)
        self._simplices = geometry.simplices.take(entities)
        self.owners = entities[self._simplices.owner]
        self._measures = geometry.simplex_measures[
            ranges(geometry.simplices.offsets[entities], self._simplices.lengths)
        ]
        self._corners = geometry.points[self._simplices.values]

    def _spread(self, corners: Array) -> Array:
        flat = corners.transpose(2, 0, 1).reshape(-1, corners.shape[1]) @ self._barycentric
        return flat.reshape(corners.shape[2], len(corners), len(self.weights))

    @cached_property
    def points(self) -> Array:
        return self._spread(self._corners)

    def monomials(self, degree: int) -> Array:
        if degree == 0:
            return np.ones((1, len(self.owners), len(self.weights)))
        return monomials.evaluate(self._spread(self.geometry.coordinates(self.owners, self._corners)), degree)

    def moments(self, values: Array | None, degree: int) -> Array:
        """∫ ξ^α v on each entity, with shape (entities, monomials, components). None stands for v = 1."""
        if values is None:
            means = (self.monomials(degree) @ self.weights).T[:, :, None]
        elif degree == 0:
            means = (values @ self.weights).T[:, None]
        else:
            means = self.monomials(degree).transpose(1, 0, 2) @ (values * self.weights).transpose(1, 2, 0)
        return segment_sums(means, self._simplices.offsets, self._measures)

    def greatest(self, values: Array) -> Array:
        """The greatest modulus on each entity, of values with shape (components, simplices, n)."""
        return np.maximum.reduceat(abs(values).max(axis=(0, 2)), self._simplices.offsets[:-1])


Integrand: TypeAlias = Callable[[Nodes], Array]  # values with shape (components, simplices, points)


def by_nodes(
    geometry: Geometry, entities: Array, work: Callable[[Nodes], tuple[Array, ...]], tests: int, degree: int
) -> list[Array]:
    """Arrays with a row an entity, from the points of a rule on a few entities at a time. There must be one."""
    geometry.coaxes if tests else None  # noqa: B018 (built once here, not by each thread)
    points = geometry.simplices.lengths[entities] * len(simplex_rule(geometry.d, degree)[1])
    runs = spans(points * (8 + monomials.count(geometry.d, tests)), 16 * _CHUNK)
    parts = each(lambda run: work(Nodes(geometry, entities[run], degree)), runs)
    return list(map(np.concatenate, zip(*parts, strict=True)))


def integrate(geometry: Geometry, entities: Array, integrand: Integrand | None, tests: int, degree: int) -> Array:
    """Moments against the monomials up to `tests`, by a rule of the given degree."""

    def moments(nodes: Nodes) -> tuple[Array]:
        return (nodes.moments(integrand(nodes) if integrand else None, tests),)

    return by_nodes(geometry, entities, moments, tests, degree)[0]
