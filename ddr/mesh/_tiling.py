"""Connected cells with their geometry and names: all that can be asked of a mesh without making another."""

from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError, unknown
from ddr.mesh._geometry import Geometry
from ddr.mesh._search._locate import Locator
from ddr.mesh._soup import Soup
from ddr.mesh._topology import Topology

Where: TypeAlias = str | Iterable[str] | None

_CHUNK = 2**15  # points located at a time


class Tiling:
    """The data of a `Mesh`. Transformations, summaries and pictures are written for this, and `Mesh` calls them."""

    def _connect(self, soup: Soup) -> None:
        self.dim, self.repairs = soup.dim, dict(soup.repairs)
        self.points = np.array(soup.points, dtype=float, order="C")
        self.points.flags.writeable = False
        self._topology = Topology(soup)
        self._geometries: dict[int, Geometry] = {}
        self._geometry(self.dim)
        self.regions = {name: np.unique(cells) for name, cells in soup.regions.items()}
        self.boundaries: dict[str, Array] = {}
        for name, loops in soup.boundaries.items():
            facets = self._topology.find_facets(loops)
            if (facets < 0).any():
                raise MeshError(f"boundary {name!r} lists {loops[int(facets.argmin())].tolist()}, which is no facet")
            self.boundaries[name] = np.unique(facets)

    def _soup(self) -> Soup:
        """The mesh as loops, which face out of their cells."""
        topology, loops, cell_of = self._topology, self._topology.polygons, np.arange(self.num_cells)
        if self.dim == 3:
            faces = topology.closure(3, 2)
            loops, cell_of = loops.take(faces.values).reversed(topology.incidence[3].data < 0), faces.owner
        boundaries = {name: topology.facet_loops.take(facets) for name, facets in self.boundaries.items()}
        return Soup(self.dim, self.points, loops, cell_of, boundaries, dict(self.regions))

    def _geometry(self, d: int) -> Geometry:
        if d not in self._geometries:
            self._geometries[d] = Geometry(self.points, self._topology, d)
        return self._geometries[d]

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._topology, self._geometry(self.dim), self._geometry(self.dim - 1))

    @property
    def num_cells(self) -> int:
        """The number of cells."""
        return self._topology.counts[-1]

    @property
    def measure(self) -> float:
        """The area or the volume of the domain."""
        return float(self._geometry(self.dim).measures.sum())

    @property
    def h(self) -> float:
        """The largest diameter of a cell."""
        return float(self._geometry(self.dim).diameters.max())

    @property
    def centroids(self) -> Array:
        """The centroid of each cell, with shape (num_cells, dim)."""
        return self._geometry(self.dim).centroids.copy()

    def _facets(self, where: Where) -> Array:
        """The facets of one or several named boundaries. None is the whole boundary, as is "boundary" if it is free."""
        if where is None or (isinstance(where, str) and where == "boundary" and where not in self.boundaries):
            return self._topology.exterior
        if isinstance(where, str) or not isinstance(where, Iterable):
            if where not in self.boundaries:
                raise unknown("boundary", where, dict.fromkeys([*self.boundaries, "boundary"]))
            return self.boundaries[where]
        return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *map(self._facets, where)]))

    def _locate(self, points: Array) -> Array:
        """The cell of each of `points`, with shape (dim, n): -1 outside, and either cell for a point on a facet."""
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or len(points) != self.dim:
            raise ValueError(f"points must have shape ({self.dim}, n), got {points.shape}")
        cells = np.empty(points.shape[1], dtype=np.int64)
        for start in range(0, len(cells), _CHUNK):
            cells[start : start + _CHUNK] = self._locator.find(
                np.ascontiguousarray(points[:, start : start + _CHUNK].T)
            )
        return cells
