"""Integrals of values over cells and facets, straight or mapped."""

from collections.abc import Callable
from math import prod
from typing import TypeAlias

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.mesh._curved import Frame, Maps
from ddr.operators import _piola
from ddr.operators._integrals import _settling
from ddr.operators._integrals._nodes import Nodes, integrate
from ddr.spaces._values._computed import Computed
from ddr.spaces._values._polynomial import Polynomial
from ddr.spaces._values._sites import Sites, Values

# Of the values on both sides of facets and of their unit normals (dim, rows, points): (components, rows, points).
OnFacets: TypeAlias = Callable[[Array, Array, Array], Array]
_ROUGH = 14  # the degree of the rule on facets, for values that have none


def in_cells(maps: Maps, cells: Array, degree: int) -> tuple[Frame, Array]:
    """The frame at the points of a rule, and their weights (cell, point)."""
    points, weights = maps.cell.rule(degree)
    frame = Frame(maps, cells, points)
    return frame, weights * frame.densities


def _rule(values: Values, power: int = 1) -> int | None:
    bend = values.mesh.dim * (values.maps.degree - values.maps.affine) if values.maps else 0
    return None if values.degree is None or values.mesh._lift else power * values.degree + values.margin + bend


def _flat(values: Array) -> Array:
    return values.reshape(-1, *values.shape[-2:])


def cell_integrals(
    values: Values, cells: Array, quadrature: int | None = None, least: int = 4, tolerance: float = _settling.TOLERANCE
) -> Array:
    """With shape (cells, components). Rough values get rules from the degree `least` up, until they settle."""
    if isinstance(values, Polynomial) and not values.mesh._lift:
        return values.moments(cells, 0)[:, 0]
    mesh, maps, quadrature = values.mesh, values.maps, _rule(values) if quadrature is None else quadrature
    geometry, found = mesh._geometry(mesh.dim), np.zeros(0)

    def at(nodes: Nodes) -> Array:
        found = _flat(values.at(Sites(nodes.owners, nodes)))
        return found * mesh._on_surface[2].stretch(nodes.owners, nodes.points).densities if mesh._lift else found

    def mapped(run: Array, degree: int) -> Array:
        assert maps is not None
        frame, weights = in_cells(maps, cells[run], degree)
        return np.einsum("cq,icq->ci", weights, _flat(values.at(Sites(frame.cells, frame))))

    if not maps and quadrature is None:  # all processes take part, with or without cells
        tolerance = max(tolerance, mesh._topology.part.ranks.max(mesh._noise)) if mesh._lift else tolerance
        found = _settling.settled(geometry, cells, at, 0, least, tolerance, ranks=mesh._topology.part.ranks).integrals
    elif len(cells) and maps:
        found = _piola.settled(maps, cells, mapped, least, tolerance, quadrature).integrals
    elif len(cells) and quadrature is not None:
        found = integrate(geometry, cells, at, 0, quadrature)
    return found.reshape(len(cells), prod(values.shape))


def facet_integrals(values: Values, facets: Array, integrand: OnFacets, power: int = 1) -> Array:
    """With shape (facets, components), of at least one. The first side is the one that the normal leaves."""
    mesh, maps, degree = values.mesh, values.maps, _rule(values, power)
    degree, sides = _ROUGH if degree is None else degree, mesh.facets.cells
    inside = bool((sides[facets, 1] >= 0).any())
    if maps is None:

        def at(nodes: Nodes) -> Array:
            cells = sides[nodes.owners]
            one = values.at(Sites(cells[:, 0], nodes))
            other = values.at(Sites(np.where(cells[:, 1] < 0, cells[:, 0], cells[:, 1]), nodes)) if inside else one
            if not mesh._lift:
                return _flat(integrand(one, other, mesh.facets.normals[nodes.owners].T[:, :, None]))
            stretch, signs = mesh._on_surface[1].stretch(nodes.owners, nodes.points), mesh._on_surface[1].sides
            return _flat(integrand(one, other, signs[nodes.owners, None] * stretch.conormals)) * stretch.densities

        return integrate(mesh._geometry(mesh.dim - 1), facets, at, 0, degree)[:, 0]

    whole, (eta, weights) = maps.facet_of[facets], maps.cell.facet.rule(degree)
    pairs = maps.sides[whole]
    pairs = np.where(pairs[:, :1] // maps.facets.shape[1] == sides[facets, :1], pairs, pairs[:, ::-1])

    def mapped(run: Array) -> Array:
        (near, normals), (far, _) = (maps.on_sides(side, eta) for side in pairs[run].T)
        areas, one = np.linalg.norm(normals, axis=2), values.at(Sites(near.cells, near))
        other = values.at(Sites(far.cells, far)) if inside else one
        return ((_flat(integrand(one, other, np.moveaxis(normals, 2, 0) / areas)) * areas) @ weights).T

    # A warped face is one facet of the maps, and several of the mesh.
    shares = mesh.facets.measures[facets] / np.bincount(maps.facet_of, mesh.facets.measures)[whole]
    return shares[:, None] * np.concatenate(each(mapped, maps.chunks(100 * len(eta), np.arange(len(facets)))))


@stage("errors")
def distance(
    values: Values, exact: Values, degree: int, relative: bool = False, quadrature: int | None = None
) -> float:
    """In L2, over all processes. The rules start as for values of this `degree`."""

    def squares(ours: Array, theirs: Array) -> tuple[Array, ...]:  # scaled so that the distance decides the rule
        gap, size = (v.reshape(-1, v.shape[-1]) for v in (ours - theirs, theirs))
        return tuple(scale * np.einsum("cn,cn->n", v.conj(), v).real for scale, v in ((1, gap), (1e-18, size)))

    mesh, degree = values.mesh, 2 * max(degree, exact.degree or 0)
    both = Computed(squares, [values, exact], "the error", (2,), degree)
    sums = cell_integrals(both, np.arange(mesh.num_cells), quadrature, degree + 2, 1e-4).sum(axis=0)
    gap, size = np.sqrt(np.maximum(mesh._topology.part.ranks.sum(sums) * [1, 1e18], 0))
    return float(gap / size if relative and size else gap)
