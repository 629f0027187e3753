"""Measures, signed simplices and affine frames of the entities of one dimension."""

from functools import cached_property
from math import factorial

import numpy as np

from ddr._support.arrays import Array, Ragged, batches, ranges
from ddr._support.errors import MeshError
from ddr._support.threads import each
from ddr.mesh._frames import Frames, vertex_frames
from ddr.mesh._polygons import area_vectors, determinants, inverses
from ddr.mesh._topology import Topology

_FLAT = 1e-14  # measure / extent^d below which an entity is flat to round-off


class Geometry:
    """The d-dimensional entities of a mesh.

    Each has coordinates xi, with x = centroid + axes @ xi, in which it is positively oriented and has the
    identity as covariance. They depend on the entity alone, and keep slivers well conditioned. On a simplex or a
    parallelepiped they follow its vertices, so that entities of one kind are the same in them.

    Attributes
    ----------
    simplices : for each entity, rows of d + 1 vertices whose signed sum is the entity, star-shaped or not.
    simplex_measures : the signed measure of each row of `simplices.values`.
    extents : the greatest distance from the first vertex.
    tangents : an oriented orthonormal basis of each entity, with shape (count, dim, d).
    """

    def __init__(self, points: Array, topology: Topology, d: int) -> None:
        self.d, self.count, self.points = d, topology.counts[d], points
        self._topology = topology
        self.simplices = _simplices(topology, d)
        self._refuse(self.simplices.lengths == 0)
        self._starts, owner = self.simplices.offsets[:-1], self.simplices.owner
        # Positions are taken from one vertex, so a tiny entity far from the origin loses no digits.
        self.anchors = points[self.simplices.values[self._starts, 0]]
        spokes = self._spokes()
        within = spokes if d == points.shape[1] else spokes @ self.tangents.take(owner, axis=0)
        self.simplex_measures = determinants(within) / factorial(d)
        self.measures = np.add.reduceat(self.simplex_measures, self._starts)
        if d:
            squares = np.einsum("sij,sij->si", spokes, spokes).ravel()
            self.extents = np.maximum.reduceat(squares, d * self._starts) ** 0.5
            self._refuse(~(self.measures > _FLAT * self.extents**d))
        shares = self.simplex_measures / self.measures[owner]
        self.shifts = np.add.reduceat(np.einsum("s,sij->sj", shares, spokes), self._starts) / (d + 1)
        self.centroids = self.anchors + self.shifts

    @property
    def fullness(self) -> Array:
        """The measure over the d-th power of the extent."""
        return self.measures / self.extents**self.d

    @cached_property
    def diameters(self) -> Array:
        if self.d < 2:
            return self.measures * self.d
        return diameters(self.points, self._topology.closure(self.d, 0))

    def _whitening(self, entities: Array) -> Array:
        """The Cholesky factor of the covariance along `tangents`."""
        if self.d < 2:
            return np.ones((len(entities), self.d, self.d)) * self.measures[entities, None, None] / np.sqrt(12)
        simplices = self.simplices.take(entities)
        owner, rows = entities[simplices.owner], ranges(self._starts[entities], simplices.lengths)
        corners = self.points[simplices.values] - self.anchors[owner, None] - self.shifts[owner, None]
        corners = corners @ self.tangents[owner]
        # The mean of y y^T on a simplex is (sum y_i y_i^T + sum y_i sum y_i^T) / ((d + 1)(d + 2)).
        corners = np.concatenate([corners, corners.sum(axis=1, keepdims=True)], axis=1)
        shares = self.simplex_measures[rows] / self.measures[owner]
        covariances = np.add.reduceat(shares[:, None, None] * (corners.mT @ corners), simplices.offsets[:-1])
        flat = ~(determinants(covariances) > 0) | ~(covariances.diagonal(axis1=1, axis2=2) > 0).all(axis=1)
        if flat.any():
            self._refuse(np.arange(self.count) == entities[flat.argmax()])
        return np.linalg.cholesky(covariances / ((self.d + 1) * (self.d + 2)))

    @cached_property
    def _frames(self) -> tuple[Array, Array, Array, Array]:
        d, dim = self.d, self.points.shape[1]
        if d < 2:
            kinds, axes = Frames(np.full(self.count, -1, dtype=np.int8), np.empty((self.count, dim, d)))
        else:
            kinds, axes = vertex_frames(self.points, self._topology, d, self.tangents if d < dim else None)
        coaxes, jacobians = np.empty((self.count, d, dim)), np.empty(self.count)

        def fill(run: Array) -> None:
            if kinds[run[0]] < 0:
                basis, whitening = self.tangents[run], self._whitening(run)
                axes[run] = basis @ whitening
            else:
                basis = self.tangents[run] if d < dim else np.eye(d)
                whitening = basis.mT @ axes[run]
            coaxes[run] = inverses(whitening) @ basis.mT
            jacobians[run] = determinants(whitening)

        self.tangents if d < dim or (kinds < 0).any() else None  # noqa: B018 (built once here, not by each thread)
        each(fill, batches((kinds < 0) * self.simplices.lengths, 2**15, 1))
        return kinds, axes, coaxes, jacobians

    @property
    def kinds(self) -> Array:
        """Entities of one kind have their ascending vertices at the same xi. The kind -1 is like no other."""
        return self._frames[0]

    @property
    def axes(self) -> Array:
        """dx/dxi, with shape (count, dim, d)."""
        return self._frames[1]

    @property
    def coaxes(self) -> Array:
        """dxi/dx, with shape (count, d, dim)."""
        return self._frames[2]

    @property
    def jacobians(self) -> Array:
        """The measure of a unit cube in xi."""
        return self._frames[3]

    @cached_property
    def normals(self) -> Array:
        """In one dimension less than space has, the unit normal n that makes (n, tangents) a positive basis."""
        t = self.tangents
        return np.cross(t[:, :, 0], t[:, :, 1]) if self.d == 2 else t[:, ::-1, 0] * [1, -1]

    @cached_property
    def outward_normals(self) -> Array:
        """`normals`, turned where they point into the domain."""
        return self.normals * np.where(self._topology.facet_cells[:, :1] < 0, -1, 1) + 0.0

    def coordinates(self, entities: Array, points: Array) -> Array:
        """xi of points with shape (entities, n, dim), with shape (entities, n, d)."""
        return (points - self.anchors[entities, None] - self.shifts[entities, None]) @ self.coaxes[entities].mT

    def embedding(self, entities: Array, inner: "Geometry", parts: Array) -> tuple[Array, Array]:
        """(b, B) with xi = b + B eta, for the coordinates eta of each part of an entity."""
        gaps = (inner.anchors[parts] - self.anchors[entities]) + (inner.shifts[parts] - self.shifts[entities])
        coaxes = self.coaxes[entities]
        return np.einsum("pij,pj->pi", coaxes, gaps), coaxes @ inner.axes[parts]

    def _spokes(self) -> Array:
        corners = self.points.take(self.simplices.values, axis=0)
        return corners[:, 1:] - corners[:, :1]

    @cached_property
    def tangents(self) -> Array:
        """Axes along the longest extents in turn, so that a sliver's covariance is graded and factorises well."""
        dim, owner, spokes = self.points.shape[1], self.simplices.owner, self._spokes()
        axes: list[Array] = []
        for _ in range(min(self.d, dim - 1, max(1, self.d - 1))):
            if axes:
                along = axes[-1].take(owner, axis=0)
                spokes -= np.einsum("sij,sj->si", spokes, along)[..., None] * along[:, None]
            squares = np.einsum("sij,sij->si", spokes, spokes)
            longest, reach = squares.argmax(axis=1), squares.max(axis=1)
            hits = np.flatnonzero(reach == np.maximum.reduceat(reach, self._starts)[owner])
            best = hits[np.searchsorted(hits, self._starts)]
            axes.append(self._unit(spokes[best, longest[best]]))
        if self.d == 3:
            axes.append(self._unit(np.cross(axes[0], axes[1])))
            axes[1] = np.cross(axes[2], axes[0])
        elif self.d == 2 and dim == 3:
            axes.append(self._unit(np.cross(area_vectors(self.points, self._topology.polygons), axes[0])))
        elif self.d == 2:
            axes.append(axes[0][:, ::-1] * [-1, 1])
        return np.stack(axes, axis=2) if axes else np.zeros((self.count, dim, 0))

    def _unit(self, vectors: Array) -> Array:
        lengths = np.linalg.norm(vectors, axis=1)
        self._refuse(~(lengths > 0))
        return vectors / lengths[:, None]

    def _refuse(self, flat: Array) -> None:
        if flat.any():
            entity, dim = int(flat.argmax()), self._topology.dim
            parts = self._topology.closure(dim, self.d)
            cell = parts.owner[(parts.values == entity).argmax()]
            vertices = self._topology.closure(self.d, 0)[entity].tolist()
            what = "" if self.d == dim else f"the {('edge', 'face')[self.d - 1]} with vertices {vertices} of "
            lack = ("has no length", "has no area, or crosses itself", "has no volume, or crosses itself")[self.d - 1]
            raise MeshError(f"{what}cell {cell} {lack}")


def diameters(points: Array, vertices: Ragged) -> Array:
    """The largest distance within each set of vertices."""
    found = np.empty(len(vertices))
    for rows in batches(vertices.lengths):
        corners = points[vertices.table(rows)]
        spokes = corners - corners[:, :1]
        squares = np.einsum("eij,eij->ei", spokes, spokes)
        found[rows] = np.sqrt((squares[:, :, None] + squares[:, None] - 2 * spokes @ spokes.mT).max(axis=(1, 2)))
    return found


def fans(loops: Ragged) -> Ragged:
    """The triangles from each loop's first vertex over its other edges."""
    counts, first = loops.lengths - 2, loops.offsets[:-1]
    middle = ranges(first + 1, counts)
    return Ragged.from_lengths(counts, loops.values[np.stack([np.repeat(first, counts), middle, middle + 1], axis=1)])


def _simplices(topology: Topology, d: int) -> Ragged:
    """Cones from each entity's first vertex over the facets that do not hold it."""
    if d < 2:
        rows = topology.edges if d else np.arange(topology.counts[0])[:, None]
        return Ragged(np.arange(len(rows) + 1), rows)
    if d == 2:
        return fans(topology.polygons)
    faces, vertices = topology.closure(3, 2), topology.closure(3, 0)
    apexes = vertices.values[vertices.offsets[:-1]][faces.owner]
    # The apex is the cell's lowest vertex, so it starts the loop of each face that holds it.
    away = topology.polygons.values[topology.polygons.offsets[faces.values]] != apexes
    bases = _simplices(topology, 2).take(faces.values[away])
    inward = (topology.incidence[3].data[away] < 0)[bases.owner, None]
    rows = np.column_stack([apexes[away][bases.owner], np.where(inward, bases.values[:, ::-1], bases.values)])
    return Ragged.from_lengths(np.bincount(faces.owner[away][bases.owner], minlength=len(faces)), rows)
