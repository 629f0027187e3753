"""The facets of a mesh, as users see them."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import unknown
from ddr.mesh._geometry import Geometry
from ddr.mesh._soup import frozen
from ddr.mesh._surface._entities import OnSurface
from ddr.mesh._topology import Topology

Where: TypeAlias = str | Iterable[str] | Array | None


class Facets:
    """The edges of a 2D mesh, or the faces of a 3D one. The arrays have a row a facet, and are read-only."""

    def __init__(
        self, topology: Topology, geometry: Callable[[int], Geometry | OnSurface], names: dict[str, Array]
    ) -> None:
        self._topology, self._geometry, self._names = topology, geometry, names

    def __len__(self) -> int:
        return self._topology.counts[-2]

    @property
    def centroids(self) -> Array:
        """With shape (facets, dim)."""
        return frozen(self._geometry(self._topology.dim - 1).centroids)

    @property
    def measures(self) -> Array:
        """The lengths or the areas."""
        return frozen(self._geometry(self._topology.dim - 1).measures)

    @property
    def normals(self) -> Array:
        """Unit vectors that point out of `cells[:, 0]`, and so outward on the boundary. They lie in a surface."""
        return frozen(self._geometry(self._topology.dim - 1).outward_normals)

    @property
    def cells(self) -> Array:
        """The two cells of each facet, with shape (facets, 2). On the boundary the second is -1."""
        return frozen(self._topology.inner_first)

    @property
    def of_cells(self) -> Sparse:
        """A new CSR array (cells, facets): +1 where the normal points out of the cell, and -1 where it points in."""
        return self._topology.outward_incidence.copy()

    def on(self, where: Where = None) -> Array:
        """The indices of the facets of named boundaries, ascending.

        Parameters
        ----------
        where : str or sequence of str, optional
            By default the whole boundary. So is "boundary", unless the mesh has a name like it. An array of
            indices stands for itself, here and wherever boundaries are named.

        Returns
        -------
        ndarray
        """
        if isinstance(where, np.ndarray) and where.dtype.kind in "iu":
            if where.size and not 0 <= where.min() <= where.max() < len(self):
                raise ValueError(f"facets have the indices 0 to {len(self) - 1}, got {where.min()} to {where.max()}")
            return np.unique(where)
        if where is None or (isinstance(where, str) and where == "boundary" and where not in self._names):
            return frozen(self._topology.exterior)
        if isinstance(where, str) or not isinstance(where, Iterable):
            if where not in self._names:
                raise unknown("boundary", where, dict.fromkeys([*self._names, "boundary"]))
            return frozen(self._names[where])
        return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *map(self.on, where)]))

    def __repr__(self) -> str:
        return f"Facets({len(self)}, of which {len(self.on())} on the boundary)"
