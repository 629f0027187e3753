"""Integrals of data to a tolerance: one rule for most entities, and higher ones where the data is rough."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import coordinates
from ddr._support.ranks import Ranks
from ddr.mesh._geometry import Geometry
from ddr.operators._integrals._nodes import Integrand, Nodes, by_nodes, integrate
from ddr.polynomials import _monomials as monomials
from ddr.polynomials._quadrature import simplex_rule

TOLERANCE = 1e-10  # of the moments of data: pressure robustness at a pressure scale of 1e5 needs it
_ALONE = Ranks()
_SAMPLE = 6
_TOP_COMMON = 40  # the degree of a rule for all entities
_TOP = {1: 1000, 2: 150, 3: 100}  # and for a few
_AFFORDABLE = 1e7  # points spent on those few
_NEAR_CORNERS = 30  # a lower rule has no point near a corner
_HARMLESS = 1e-3  # of the integral of the data's size: a doubt that is far below any error of discretisation


class Settled(NamedTuple):
    """Integrals with a row an entity, and by how much those that did not settle may be off."""

    integrals: Array
    doubts: Array

    def told(self, name: str, centroids: Array) -> Array:
        """The integrals, after a warning if the doubts matter."""
        if (doubt := np.linalg.norm(self.doubts)) and doubt > _HARMLESS * (size := largest(self.integrals).sum()):
            place = coordinates(centroids[self.doubts.argmax()])
            warnings.warn(
                f"the integrals of {name} do not settle near {place}, and may be off by {doubt / (size or doubt):.1%}"
                ": refine the mesh where it has a narrow peak, and give it by region where it jumps",
                stacklevel=2,
            )
        return self.integrals


def largest(rows: Array) -> Array:
    return abs(rows).reshape(len(rows), -1).max(axis=1)


def raise_rules(
    found: Settled,
    rough: Array,
    peaked: Array,
    integrals: Callable[[Array, int], Array],
    degree: int,
    allowed: Array,
    costs: Array,
    corners: Callable[[], Ragged],
    d: int,
) -> None:
    """Raise the rule above `degree` on the rows that are `rough` or `peaked`, until two agree to what is `allowed`.

    A jump that crosses one entity clips its neighbours, perhaps between their points, so they follow. `costs` is that
    of a point of a rule on each row. When too many points are needed, the rows in most doubt go first.
    """
    budget = _AFFORDABLE

    def climb(rows: Array, degree: int, rounds: int) -> Array:
        nonlocal budget
        while len(rows) and degree <= _TOP[d] and (rounds := rounds - 1) >= 0:
            rows = rows[np.argsort(-found.doubts[rows], kind="stable")]
            points = np.cumsum(costs[rows]) * (degree // 2 + 1) ** d
            if not len(rows := rows[points <= budget / 2]):
                break
            budget, finer = budget - points[len(rows) - 1], integrals(rows, degree)
            changes = largest(finer - found.integrals[rows])
            unsettled = changes > np.maximum(allowed[rows], 1e-13 * largest(finer))
            found.integrals[rows], found.doubts[rows] = finer, changes * unsettled
            rows, degree = rows[unsettled], degree + degree // 2
        return rows

    degree = max(degree + 4, 10)
    climb(np.flatnonzero(peaked), max(degree, _NEAR_CORNERS), 20)
    if len(rows := climb(np.flatnonzero(rough & ~peaked), degree, 1)):
        vertices = corners()
        touched = np.bincount(vertices.owner, np.isin(vertices.values, vertices.take(rows).values)) > 0
        climb(np.flatnonzero(touched & ~peaked), degree + degree // 2, 20)


@cache
def _null_rules(d: int, degree: int) -> Array:
    """Two sets of weights, with shape (points, 2), that give zero on as many polynomials as the points allow."""
    points = simplex_rule(d, degree)[0][1:]
    top = max(m for m in range(min(degree, 10) + 1) if monomials.count(d, m) < points.shape[1])
    basis = np.linalg.qr(monomials.evaluate(2 * points - 2 / (d + 1), top).T)[0]
    weights = np.random.default_rng(0).normal(size=(len(basis), 2))
    weights -= basis @ (basis.T @ weights)
    return weights / abs(weights).sum(axis=0)


def _common_rule(
    geometry: Geometry,
    entities: Array,
    integrand: Integrand,
    tests: int,
    least: int,
    tolerance: float,
    noise: float,
    ranks: Ranks,
) -> tuple[int, Array, float]:
    """The degree at which most of a few telling entities have settled, the positions of those, and the data's size.

    They are the largest, those where the integrand is largest, and some spread over the mesh. With `ranks` they are
    chosen among the entities of all processes, so that the degree does not depend on the partition.
    """

    def means(some: Array, tests: int, degree: int) -> Array:
        if not len(some):
            return np.zeros((0, 1, 1))
        return integrate(geometry, some, integrand, tests, degree) / geometry.measures[some, None, None]

    sizes = abs(means(entities, 0, 1)).max(axis=(1, 2))
    scatter = np.sin(geometry.centroids[entities] @ [12989.8, 78233.0, 37719.0][: geometry.points.shape[1]])
    chosen = []
    for key in (geometry.extents[entities] * (1 + 1e-3 * scatter), sizes * (1 + 1e-3 * scatter), scatter):
        best = np.argpartition(-key, _SAMPLE)[:_SAMPLE] if len(key) > _SAMPLE else np.arange(len(key))
        chosen.append(best[key[best] >= np.sort(np.concatenate(ranks.gather(key[best])))[-_SAMPLE:][0]])
    sample, scale = (
        np.unique(np.concatenate(chosen)),
        max(ranks.sum(sizes.sum()) / ranks.sum(len(sizes)), noise / tolerance),
    )

    degree = common = least | (geometry.d == 1)  # Gauss rules have odd degrees
    coarse, smooth, total, patience = means(entities[sample], tests, degree), sample[:0], ranks.sum(len(sample)), 3
    while degree < max(least + 1, _TOP_COMMON) and patience and ranks.any(len(sample)):
        fine = means(entities[sample], tests, degree + 2)
        scales = abs(fine).max(axis=(1, 2))
        scale = max(scale, ranks.max(scales.max(initial=0)) / 10)
        done = abs(fine - coarse).max(axis=(1, 2)) <= tolerance * np.maximum(scales, scale)
        common = degree if ranks.any(done.any()) else common
        smooth, sample, coarse, degree = np.r_[smooth, sample[done]], sample[~done], fine[~done], degree + 2
        patience -= bool(2 * ranks.sum(len(smooth)) >= total)
    return common + 2 * (geometry.d < 3), smooth, float(scale)  # a margin for the others, where it is cheap


def settled(
    geometry: Geometry,
    entities: Array,
    integrand: Integrand,
    tests: int,
    least: int,
    tolerance: float,
    *,
    peaks: Callable[[Array, float], Array] | None = None,
    noise: float = 0.0,
    ranks: Ranks = _ALONE,
) -> Settled:
    """Moments against the monomials up to `tests`.

    An entity is rough if its values are much further from a polynomial than on the entities that settled, or if
    `peaks`, which gets the mean size on each entity and that of the data, finds it so. Nothing is asked below the
    `noise` of the values.
    """
    if geometry.d == 0:
        return Settled(integrate(geometry, entities, integrand, tests, 0), np.zeros(len(entities)))
    degree, smooth, scale = _common_rule(geometry, entities, integrand, tests, least, tolerance, noise, ranks)

    def measured(nodes: Nodes) -> tuple[Array, Array]:
        values = integrand(nodes)
        return nodes.moments(values, tests), nodes.greatest(values @ _null_rules(geometry.d, degree))

    integrals, roughness = by_nodes(geometry, entities, measured, tests, degree) if len(entities) else np.zeros((2, 0))
    # Null rules have half the degree, and so half the digits. Above that, two rules agreed by chance.
    usual = min(ranks.max(roughness[smooth].max(initial=0)), 100 * np.sqrt(tolerance) * scale)
    if not len(entities):
        return Settled(np.zeros((0, 1, 1)), roughness)
    measures = geometry.measures[entities]
    sizes = largest(integrals) / measures
    rough = roughness > np.maximum(10 * usual, tolerance * np.maximum(sizes, scale))
    peaked = peaks(sizes + roughness, scale) if peaks else np.zeros_like(rough)
    found = Settled(integrals, rough * roughness * measures)
    raise_rules(
        found,
        rough,
        peaked,
        lambda rows, degree: integrate(geometry, entities[rows], integrand, tests, degree),
        degree,
        tolerance * np.maximum(sizes, scale) * measures,
        geometry.simplices.lengths[entities],
        lambda: geometry._topology.closure(geometry.d, 0).take(entities),
        geometry.d,
    )
    return found
