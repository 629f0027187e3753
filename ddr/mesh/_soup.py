"""A mesh as files and users give it: loops of vertices, not yet connected."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ddr._support.arrays import Array, Ragged, offsets_of
from ddr._support.errors import MeshError
from ddr.mesh._surface._lift import Lift

MAX_CELLS = 10_000_000


def check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise MeshError(f"a mesh may have at most {MAX_CELLS:,} cells; this one would have {cells:,}")


def frozen(array: Array) -> Array:
    """A view that cannot be written to."""
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


def rows_of(data: dict[str, Array], rows: Array) -> dict[str, Array]:
    return {name: values[rows] for name, values in data.items()}


def roundoff(points: Array) -> float:
    """The error that a few operations leave in a coordinate."""
    return float(16 * np.spacing(abs(points).max()))


def blur(points: Array) -> float:
    """`roundoff`, but for a stray point far from the others."""
    return min(
        roundoff(points), 1e3 * float(16 * np.spacing(np.median(abs(points[:: 1 + len(points) // 999]).max(axis=1))))
    )


def sides(loops: Ragged) -> Ragged:
    """The tail and the head of every step of the loops."""
    return Ragged.from_rows(np.column_stack([loops.values, loops.values[loops.following]]))


def edge_keys(tails: Array, heads: Array) -> Array:
    """One integer an edge, whichever way it is walked."""
    return np.minimum(tails, heads) << 32 | np.maximum(tails, heads)


def edges_of(loops: Ragged) -> Ragged:
    """The key of every step of the loops."""
    return Ragged(loops.offsets, edge_keys(loops.values, loops.values[loops.following]))


def by_rows(function: Callable[[Ragged], Array], rows: Ragged, step: int = 2**13) -> Array:
    """Apply a function of single rows to a few at a time, so that its scratch arrays stay in the cache."""
    parts = (rows.offsets[start : start + step + 1] for start in range(0, max(len(rows), 1), step))
    return np.concatenate([function(Ragged(ends - ends[0], rows.values[ends[0] : ends[-1]])) for ends in parts])


def find(known: Array, wanted: Array) -> Array:
    """The position of each wanted key among the known ones, or -1."""
    # Of many keys, only those whose low bits are wanted need sorting.
    sieve = np.zeros(8 << len(wanted).bit_length(), dtype=bool)
    sieve[wanted & (len(sieve) - 1)] = True
    order = np.flatnonzero(sieve[known & (len(sieve) - 1)])
    if not len(order):
        return np.full(len(wanted), -1)
    order = order[np.argsort(known[order])]
    found = order[np.searchsorted(known[order], wanted).clip(max=len(order) - 1)]
    return np.where(known[found] == wanted, found, -1)


@dataclass
class Soup:
    """Loops in either orientation: one a cell in 2D, and one for each face of each cell in 3D."""

    dim: int
    points: Array
    loops: Ragged
    loop_cell: Array  # ascending
    boundaries: dict[str, Ragged] = field(default_factory=dict)  # the vertices of each named facet
    regions: dict[str, Array] = field(default_factory=dict)
    repairs: dict[str, int] = field(default_factory=dict)  # counts, under keys such as "unused points dropped"
    handed: bool = False  # the source fixes the handedness of cells, so inverted ones are worth counting
    cell_data: dict[str, Array] = field(default_factory=dict)  # a row a cell
    point_data: dict[str, Array] = field(default_factory=dict)  # a row a point
    # How far a coordinate may be off through printing or single precision: one number, or a row a point (n,) or
    # (n, columns). It is 0.0 for exact points; None leaves it to be inferred from the numbers.
    precision: float | Array | None = None
    # Facets that stay boundaries on both sides, even where two coincide or two cells list the same one.
    walls: Ragged = field(default_factory=lambda: Ragged.from_rows([]))
    lift: Lift | None = None  # of a surface, whose base the points are

    @property
    def is_surface(self) -> bool:
        """Of a mended soup. Before that, polygons in a plane may have three coordinates too."""
        return self.points.shape[1] > self.dim

    @property
    def num_cells(self) -> int:
        return int(self.loop_cell[-1]) + 1 if len(self.loop_cell) else 0

    @property
    def cell_offsets(self) -> Array:
        return offsets_of(np.bincount(self.loop_cell))

    @property
    def facets(self) -> Ragged:
        """The vertices of each facet, once for each of its cells."""
        return self.loops if self.dim == 3 else sides(self.loops)

    @property
    def facet_cell(self) -> Array:
        """The cell of each row of `facets`."""
        return self.loop_cell if self.dim == 3 else self.loop_cell[self.loops.owner]

    @classmethod
    def from_lists(cls, points: Any, cells: Any) -> "Soup":
        """Read nested sequences; their depth gives the dimension."""
        try:
            points = np.array(points, dtype=float)
        except (TypeError, ValueError):
            raise MeshError("points must be an array of numbers with shape (n, 2) or (n, 3)") from None
        try:
            if len(cells) == 0:
                raise MeshError("the mesh has no cells")
            if np.ndim(cells[0][0]) == 0:
                return cls(2, points, Ragged.from_rows(cells), np.arange(len(cells)))
            counts = np.array([len(cell) for cell in cells])
            loops = Ragged.from_rows([loop for cell in cells for loop in cell])
        except MeshError:
            raise
        except (TypeError, ValueError, IndexError, KeyError):
            raise MeshError("each cell must be a loop of vertex indices (2D) or a list of such loops (3D)") from None
        if not counts.all():
            raise MeshError(f"cell {counts.argmin()} has no faces")
        return cls(3, points, loops, np.repeat(np.arange(len(cells)), counts))

    def cell_vertices(self, cells: Array) -> Ragged:
        listed = Ragged(self.loops.offsets[self.cell_offsets], self.loops.values).take(cells)
        keys = np.sort(listed.owner << 32 | listed.values)
        keys = keys[np.diff(keys, prepend=-1) > 0]
        return Ragged.from_lengths(np.bincount(keys >> 32), keys % 2**32)

    def shortest_edges(self) -> Array:
        """At each vertex, the length of the shortest edge that is more than round-off."""
        tails, heads = self.loops.values, self.loops.values[self.loops.following]
        lengths, shortest = (
            np.linalg.norm(self.points[heads] - self.points[tails], axis=1),
            np.full(len(self.points), np.inf),
        )
        real = lengths > blur(self.points)
        np.minimum.at(shortest, np.r_[tails[real], heads[real]], np.tile(lengths[real], 2))
        return shortest

    def counting(self, repair: str, count: Any) -> "Soup":
        return (
            replace(self, repairs=self.repairs | {repair: self.repairs.get(repair, 0) + int(count)}) if count else self
        )

    def subdivided(self, loops: Ragged, loop_cell: Array, parent: Array) -> "Soup":
        """With other loops, each of whose facets takes the names of the old facet `parent`."""
        new = replace(self, loops=loops, loop_cell=loop_cell, boundaries={})
        if not self.boundaries and not len(self.walls):
            return new
        old, facets = self.facets.fingerprints(), new.facets

        def passed_on(named: Ragged) -> Ragged:
            keys = named.fingerprints()
            match = find(keys, old)
            unmatched = ~np.isin(keys, old[match >= 0])  # such facets may yet appear
            return Ragged.concatenate([facets.take(match[parent] >= 0), named.take(unmatched)])

        new.boundaries = {name: passed_on(named) for name, named in self.boundaries.items()}
        new.walls = passed_on(self.walls) if len(self.walls) else self.walls
        return new

    def replacing(self, parents: Array, pieces: Ragged) -> "Soup":
        """With each piece in the place and the cell of the loop that is its parent."""
        kept = np.flatnonzero(np.bincount(parents, minlength=len(self.loops)) == 0)
        parent = np.r_[kept, parents]
        order = np.argsort(parent, kind="stable")
        loops = Ragged.concatenate([self.loops, pieces]).take(
            np.r_[kept, len(self.loops) + np.arange(len(pieces))][order]
        )
        if self.dim == 2:
            return replace(self, loops=loops, loop_cell=self.loop_cell[parent[order]])
        return self.subdivided(loops, self.loop_cell[parent[order]], parent[order])

    def renumbered(self, number: Array, points: Array) -> "Soup":
        """The same loops on other points: vertex v becomes number[v]."""
        loops, walls, *named = (
            Ragged(r.offsets, number[r.values]) for r in (self.loops, self.walls, *self.boundaries.values())
        )
        boundaries = dict(zip(self.boundaries, named, strict=True))
        return replace(self, points=points, loops=loops, walls=walls, boundaries=boundaries)

    def with_points(self, points: Array, sources: Ragged, weights: Array) -> "Soup":
        """With more points, whose data are weighted means of some old points'; labels are those of the heaviest."""
        data, starts = dict(self.point_data), sources.offsets[:-1]
        for name, values in data.items() if len(points) else ():
            new = values[sources.values[np.lexsort([-weights, sources.owner])[starts]]]
            if values.dtype.kind in "fc":
                with np.errstate(invalid="ignore"):
                    new += np.add.reduceat(((values[sources.values] - new[sources.owner]).T * weights).T, starts)
            data[name] = np.concatenate([values, new])
        return replace(self, points=np.vstack([self.points, points]), point_data=data)

    def with_points_between(self, tails: Array, heads: Array, shares: Array) -> "Soup":
        """With a point on each of some segments, at a share of the way."""
        points = self.points[tails] + shares[:, None] * (self.points[heads] - self.points[tails])
        ends = Ragged.from_rows(np.column_stack([tails, heads]))
        return self.with_points(points, ends, np.column_stack([1 - shares, shares]).ravel())

    def of_cells(self, kept: Array) -> "Soup":
        """Only the cells of a mask, in their order. Every name stays."""
        number, loops = np.cumsum(kept) - 1, kept[self.loop_cell]
        return replace(
            self,
            loops=self.loops.take(loops),
            loop_cell=number[self.loop_cell[loops]],
            regions={name: number[cells[kept[cells]]] for name, cells in self.regions.items()},
            cell_data=rows_of(self.cell_data, kept),
        )

    def with_a_cell_a_loop(self) -> "Soup":
        """Of polygons that were cut. The pieces keep the regions and the data of their cells."""
        regions = {name: np.flatnonzero(np.isin(self.loop_cell, cells)) for name, cells in self.regions.items()}
        data = rows_of(self.cell_data, self.loop_cell)
        return replace(self, loop_cell=np.arange(len(self.loops)), regions=regions, cell_data=data)

    def lifted(self) -> "Soup":
        """With its points on the surface itself."""
        return replace(self, points=self.lift(self.points.T).T, lift=None) if self.lift else self

    def compact(self) -> "Soup":
        """Without the points that no cell uses; the others keep their order."""
        used = np.bincount(self.loops.values, minlength=len(self.points)) > 0
        if used.all():
            return self
        soup = self.renumbered(np.where(used, np.cumsum(used) - 1, -1), self.points[used])
        return replace(soup, point_data=rows_of(self.point_data, used))

    def check_data(self) -> None:
        for kind, data, count in (
            ("cell", self.cell_data, self.num_cells),
            ("point", self.point_data, len(self.points)),
        ):
            for name, values in data.items():
                if values.shape[:1] != (count,):
                    raise MeshError(f"{kind}_data[{name!r}] has shape {values.shape}, but needs {count} rows")

    def check(self) -> None:
        """Refuse what no repair can mend."""
        points, indices = self.points, self.loops.values
        if points.ndim != 2 or not self.dim <= points.shape[1] <= 3:
            raise MeshError(f"points of a {self.dim}D mesh must have shape (n, {self.dim}), got {points.shape}")
        if not self.num_cells:
            raise MeshError("the mesh has no cells")
        check_size(self.num_cells)
        if not np.isfinite(points).all():
            point = np.isfinite(points).all(axis=1).argmin()
            raise MeshError(f"point {point} is not finite: {points[point].tolist()}")
        if indices.ndim != 1 or indices.dtype.kind not in "iu":
            raise MeshError("vertex indices must be integers")
        if (outside := (indices < 0) | (indices >= len(points))).any():
            at = outside.argmax()
            raise MeshError(
                f"cell {self.loop_cell[self.loops.owner[at]]} uses vertex {indices[at]}, "
                f"out of the range 0 to {len(points) - 1}"
            )
        if (short := self.loops.lengths < 3).any():
            raise MeshError(f"cell {self.loop_cell[short.argmax()]} has a loop of fewer than three vertices")
        if not (faces := np.bincount(self.loop_cell)).all():
            raise MeshError(f"cell {faces.argmin()} has no faces")
        if not 1e-50 < (size := abs(points).max()) < 1e50 and size:
            raise MeshError(f"coordinates reach {size:.3g}; scale the mesh to between 1e-50 and 1e50")
        self.check_data()
        for name, facets in [*self.boundaries.items(), ("wall", self.walls)]:
            if (outside := (facets.values < 0) | (facets.values >= len(points))).any():
                raise MeshError(f"boundary {name!r} uses vertex {facets.values[outside][0]}, which does not exist")
