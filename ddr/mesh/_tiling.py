"""Connected cells with their geometry and names: all that can be asked of a mesh without making another."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError, unknown
from ddr.mesh._facets import Facets
from ddr.mesh._geometry import Geometry
from ddr.mesh._pointwise import passing
from ddr.mesh._search._locate import Locator
from ddr.mesh._search._nearest import Nearest
from ddr.mesh._soup import Soup, frozen
from ddr.mesh._surface._entities import OnSurface
from ddr.mesh._surface._lift import Lift
from ddr.mesh._surface._stretch import difference_noise
from ddr.mesh._topology import Topology, restored

_CHUNK = 2**15  # points located at a time
_NONE = frozen(np.zeros(0, dtype=np.int64))
_LAYOUT = 1  # of pickles; those of the first release have no number


class Tiling:
    """The data of a `Mesh`. Transformations, summaries and pictures are written for this, and `Mesh` calls them.

    On a surface with a map, `_lift`, what is public is on the surface, while `_geometry` and `_soup` are the base's.
    """

    _lift: Lift | None = None

    def _connect(self, soup: Soup) -> None:
        self.dim, self.repairs = soup.dim, dict(soup.repairs)
        self._place(np.array(soup.points, dtype=float, order="C"), soup.lift)
        self._topology = Topology(soup)
        self._geometries: dict[int, Geometry] = {}
        self._geometry(self.dim)
        self.regions = {name: frozen(np.unique(cells)) for name, cells in soup.regions.items()}
        self.boundaries: dict[str, Array] = {}
        for name, loops in soup.boundaries.items():
            facets = self._topology.find_facets(loops)
            if (facets < 0).any():
                raise MeshError(f"boundary {name!r} lists {loops[int(facets.argmin())].tolist()}, which is no facet")
            self.boundaries[name] = frozen(np.unique(facets))
        self._walls = np.unique(self._topology.find_facets(soup.walls)) if len(soup.walls) else _NONE
        self.cell_data, self.point_data = _copied(soup.cell_data), _copied(soup.point_data)

    def _place(self, base: Array, lift: Lift | None) -> None:
        for kept in ("_locator", "_nearest", "_on_surface", "_noise"):
            vars(self).pop(kept, None)
        self._base, self._lift = base, lift
        self.points = np.ascontiguousarray(lift(base.T).T) if lift else base
        base.flags.writeable = self.points.flags.writeable = False

    def _lifted(self, points: Array) -> Array:
        """The images of points (coordinates, ...) of the flat cells."""
        return self._lift(points) if self._lift else points

    def _unlifted(self) -> Self:
        """The flat cells, which share all else with this mesh."""
        if self._lift is None:
            return self
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._place(self._base, None)
        return twin

    def _soup(self) -> Soup:
        """The mesh as loops, which face out of their cells."""
        topology, loops, cell_of = self._topology, self._topology.polygons, np.arange(self.num_cells)
        if self.dim == 3:
            faces = topology.closure(3, 2)
            loops, cell_of = loops.take(faces.values).reversed(topology.incidence[3].data < 0), faces.owner
        boundaries = {name: topology.facet_loops.take(facets) for name, facets in self.boundaries.items()}
        soup = Soup(
            self.dim,
            self._base,
            loops,
            cell_of,
            boundaries,
            {name: np.asarray(cells) for name, cells in self.regions.items()},
        )
        soup.cell_data, soup.point_data = (
            {name: np.asarray(values) for name, values in data.items()} for data in (self.cell_data, self.point_data)
        )
        soup.walls, soup.lift = topology.facet_loops.take(self._walls), self._lift
        soup.check_data()
        return soup

    def _soup_of(self, cells: Array, whole: Soup | None = None) -> Soup:
        """Some of the cells as loops; `whole` is `_soup()`, if it is at hand."""
        soup, topology = copy(whole) if whole else self._soup(), self._topology
        facets = topology.within(self.dim, cells, self.dim - 1)
        soup.boundaries = {name: soup.boundaries[name].take(np.isin(f, facets)) for name, f in self.boundaries.items()}
        soup.walls = soup.walls.take(np.isin(self._walls, facets))
        return soup.of_cells(np.bincount(cells, minlength=self.num_cells) > 0).compact()

    def _corner_counts(self) -> Array:
        """The length of each cell's loops together."""
        lengths = self._topology.polygons.lengths
        return lengths if self.dim == 2 else abs(self._topology.incidence[3]) @ lengths

    def _geometry(self, d: int) -> Geometry:
        return self._geometries.get(d) or self._geometries.setdefault(d, Geometry(self._base, self._topology, d))

    def _forget_derived(self) -> None:
        """Free the geometry below the cells, and the closures: most of a mesh's memory. They come back on demand."""
        for d in range(self.dim):
            self._geometries.pop(d, None)
        self._topology.forget_closures()

    @cached_property
    def _on_surface(self) -> dict[int, OnSurface]:
        return {d: OnSurface(self._topology, self._geometry(d), self._geometry(2), self._lift) for d in (1, 2)}

    def _seen(self, d: int) -> Geometry | OnSurface:
        """The cells or the facets as users see them."""
        return self._on_surface[d] if self.surface else self._geometry(d)

    def _facet_normals(self, facets: Ragged, cells: Array | slice = slice(None)) -> Array:
        """The `Geometry.normals` of the facets of some flat cells, each within its cell."""
        if not self.surface:
            return self._geometry(self.dim - 1).normals[facets.values]
        return np.cross(self._geometry(1).tangents[facets.values, :, 0], self._geometry(2).normals[cells][facets.owner])

    @cached_property
    def _noise(self) -> float:
        """The relative round-off in what the derivative of the map gives."""
        return difference_noise(self._geometry(2), self._lift) if self._lift else 0.0

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self._topology, self._base, self._on_surface[2].stretch)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._topology, self._geometry(self.dim), self._geometry(self.dim - 1))

    @property
    def surface(self) -> bool:
        """Whether the cells are polygons in space. Points and vectors then have three components, and `dim` is 2."""
        return self._coordinates > self.dim

    @property
    def _coordinates(self) -> int:
        return self.points.shape[1]

    @property
    def normals(self) -> Array:
        """Of a surface: the unit normal at each centroid, with shape (num_cells, 3); read-only."""
        if not self.surface:
            raise AttributeError("only a surface has normals; those of the facets are mesh.facets.normals")
        return frozen(self._on_surface[2].normals)

    @property
    def num_cells(self) -> int:
        """The number of cells."""
        return self._topology.counts[-1]

    @property
    def measure(self) -> float:
        """The area or the volume of the domain."""
        return float(self._seen(self.dim).measures.sum())

    @property
    def h(self) -> float:
        """The largest diameter of a cell."""
        return float(self._seen(self.dim).diameters.max())

    @property
    def centroids(self) -> Array:
        """The centroid of each cell, with shape (num_cells, dim)."""
        return self._seen(self.dim).centroids.copy()

    @property
    def cell_measures(self) -> Array:
        """The area or the volume of each cell; read-only."""
        return frozen(self._seen(self.dim).measures)

    @property
    def cell_diameters(self) -> Array:
        """The diameter of each cell; read-only."""
        return frozen(self._seen(self.dim).diameters)

    @property
    def facets(self) -> Facets:
        """The edges in 2D, or the faces in 3D: `centroids`, `measures`, `normals`, `cells`, `of_cells` and `on`."""
        return Facets(self._topology, self._seen, self.boundaries)

    @property
    def _boundary_measure(self) -> float:
        return float(self.facets.measures[self.facets.on()].sum())

    def _cells(self, which: Any) -> Array:
        """The cells that a test, a region's name, indices or a mask choose, ascending."""
        if callable(which):
            return self._passing(which, self.centroids, "the test of cells")
        if isinstance(which, str):
            if which not in self.regions:
                raise unknown("region", which, self.regions)
            return self.regions[which]
        chosen = np.atleast_1d(list(which) if isinstance(which, set | frozenset) else which)
        if chosen.dtype == bool and chosen.shape == (self.num_cells,):
            return np.flatnonzero(chosen)
        if chosen.size and (chosen.dtype.kind not in "iu" or chosen.ndim != 1):
            raise ValueError("choose cells by a function of points, a region's name, indices or one truth value a cell")
        if (outside := (chosen < 0) | (chosen >= self.num_cells)).any():
            raise ValueError(f"cell {chosen[outside][0]} is out of the range 0 to {self.num_cells - 1}")
        return np.unique(chosen).astype(np.int64)

    def _passing(self, test: Callable[[Array], Any], centroids: Array, what: str) -> Array:
        """The rows that pass a user's test. On a distributed mesh, the first process tests the centroids of all."""
        ranks = self._topology.part.ranks
        parts = ranks.collect(centroids)

        def tested() -> list[Array]:
            if not len(chosen := passing(test, np.concatenate(parts), what)):
                raise ValueError(f"{what} holds at no centroid")
            starts = np.cumsum([0, *map(len, parts[:-1])])
            return list(map(np.subtract, np.split(chosen, np.searchsorted(chosen, starts[1:])), starts))

        return ranks.scatter(ranks.on_first(tested))

    def _whole(self, method: str, advice: str = "call it on the whole mesh, before ddr.distribute") -> None:
        if self._topology.shared:
            raise ValueError(f"{method} would take one process's part for the whole mesh: {advice}")

    def _locate(self, points: Array) -> Array:
        """The cell of each of `points`, with shape (dim, n): -1 outside, and either cell for a point on a facet."""
        return self._sited(points)[0]

    def _sited(self, points: Array) -> tuple[Array, Array]:
        """`_locate`, and the points as the cells know them: on the base of a surface."""
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or len(points) != self._coordinates:
            raise ValueError(f"points must have shape ({self._coordinates}, n), got {points.shape}")
        cells, places = np.empty(points.shape[1], dtype=np.int64), points.copy() if self.surface else points
        for start in range(0, len(cells), _CHUNK):
            some = np.ascontiguousarray(points[:, (run := slice(start, start + _CHUNK))].T)
            if self.surface:
                cells[run], places.T[run] = self._nearest.project(some)
            else:
                cells[run] = self._locator.find(some)
        return cells, places

    def __getstate__(self) -> dict[str, Any]:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        state = {"version": _LAYOUT, "attributes": public, "topology": self._topology.arrays(), "walls": self._walls}
        return state | ({"lift": (self._base, self._lift)} if self._lift else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_topology" in state:  # the first release stored its attributes
            vars(self).update({"cell_data": {}, "point_data": {}, "_walls": _NONE} | state)
        elif state["version"] > _LAYOUT:
            raise ValueError(f"this mesh was pickled by a later ddr, in layout {state['version']}; upgrade to open it")
        else:
            vars(self).update(
                state["attributes"], _topology=restored(state["topology"]), _geometries={}, _walls=state["walls"]
            )
        self._place(*state.get("lift", (self.points, None)))
        self.boundaries, self.regions = (
            {name: frozen(members) for name, members in names.items()} for names in (self.boundaries, self.regions)
        )

    def __copy__(self) -> Self:
        """A copy to rename, which shares the topology and the geometry."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin.boundaries, twin.regions, twin.repairs = dict(self.boundaries), dict(self.regions), dict(self.repairs)
        twin.cell_data, twin.point_data = _copied(self.cell_data), _copied(self.point_data)
        return twin


def _copied(data: dict[str, Array]) -> dict[str, Array]:
    return {name: np.array(values) for name, values in data.items()}
