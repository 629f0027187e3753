"""Refinement of a distributed mesh.

The cuts of a cell depend on its shape alone, and reach only the cells that share an edge with it. So each process
refines its own cells along with those of its neighbours that touch their edges, and keeps the children of its own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr._support.ranks import Sharing
from ddr.mesh._part import Share, SharedPart
from ddr.mesh._soup import Soup, roundoff, rows_of
from ddr.mesh._tiling import Tiling
from ddr.mesh._transform._refine import refine

# How far two processes may place one new vertex apart: a share of its parent's diameter, and a multiple of round-off,
# which cuts that meet at a small angle magnify. Vertices are paired with the nearest, so this only catches a failure.
_SHARE, _MAGNIFIED = 1e-6, 1e3


class _Cells(NamedTuple):
    """Some cells of one process, with the numbers that they and their vertices have in the whole mesh."""

    soup: Soup
    vertices: Array
    cells: Array
    marked: Array


def refined_share(mesh: Tiling, marked: Array) -> Share:
    """This process's share of the refined whole. Old vertices keep their numbers, and cells go by process."""
    part = mesh._topology.shared
    assert isinstance(part, SharedPart)
    ranks, own = part.ranks, _Cells(mesh._soup(), part.vertices, part.cells, np.isin(np.arange(mesh.num_cells), marked))
    ghosts = ranks.exchange({rank: _around(mesh, own, edges) for rank, edges in part.sharing(1).common.items()})
    wider, numbers, chosen = _together(own, list(ghosts.values()))
    holders = np.repeat([ranks.rank, *ghosts], [len(some.cells) for some in (own, *ghosts.values())])
    cells = np.concatenate([some.cells for some in (own, *ghosts.values())])
    soup, reach = refine(wider, chosen) if len(chosen) else wider._soup(), wider.cell_diameters
    parents, data = soup.cell_data["parent"], own.soup.cell_data
    del own, wider

    # The cells around a new vertex of ours are all here. The lowest tells it from its twin across a crack.
    corners, parent = soup.loops.values, parents[soup.loop_cell][soup.loops.owner]
    ours, is_new = np.bincount(corners[parent < mesh.num_cells], None, len(soup.points)) > 0, corners >= len(numbers)
    lowest, slack = np.full(len(ours), np.iinfo(np.int64).max), np.zeros(len(ours))
    np.minimum.at(lowest, corners[is_new], cells[parent[is_new]])
    np.maximum.at(slack, corners[is_new], _SHARE * reach[parent[is_new]] + _MAGNIFIED * roundoff(soup.points))
    met = {rank: np.unique(corners[is_new & ours[corners] & (holders[parent] == rank)]) for rank in ghosts}
    new = np.flatnonzero(ours)[len(part.vertices) :]
    sharing = _matched(part, soup.points, lowest, slack, met).take(new)

    first = ranks.max(part.vertices[-1]) + 1 + ranks.before(count := int(sharing.owned.sum()))
    numbers = np.r_[numbers, np.full(len(ours) - len(numbers), -1)]
    numbers[new] = sharing.spread(np.arange(first, first + count))
    soup = _agreed(soup, new, sharing)
    soup = _own(soup, parents < mesh.num_cells, np.flatnonzero(ours)[np.argsort(numbers[ours])])
    soup.cell_data = rows_of(data, parents[parents < mesh.num_cells])
    vertices, old = np.sort(numbers[ours]), part.sharing(0).common
    common = {
        rank: np.r_[entries, np.sort(np.searchsorted(vertices, numbers[new[sharing.common.get(rank, entries[:0])]]))]
        for rank, entries in old.items()
    }
    return Share(soup, vertices, ranks.before(soup.num_cells) + np.arange(soup.num_cells), common)


def _around(mesh: Tiling, own: _Cells, edges: Array) -> _Cells:
    """The cells with one of these edges, without names or data."""
    of_cells, soup = mesh._topology.closure(mesh.dim, 1), own.soup
    kept = np.logical_or.reduceat(np.isin(of_cells.values, edges), of_cells.offsets[:-1])
    bare = Soup(soup.dim, soup.points, soup.loops, soup.loop_cell, point_data={"number": own.vertices})
    bare = bare.of_cells(kept).compact()
    return _Cells(bare, bare.point_data.pop("number"), own.cells[kept], own.marked[kept])


def _together(own: _Cells, ghosts: list[_Cells]) -> tuple[Tiling, Array, Array]:
    """One mesh with our cells first, the numbers of its vertices in the whole, and its marked cells."""
    every = [own, *ghosts]
    numbers, first = np.unique(np.concatenate([some.vertices for some in every]), return_index=True)
    points = np.vstack([some.soup.points for some in every])[first]
    soups = [some.soup.renumbered(np.searchsorted(numbers, some.vertices), points) for some in every]
    starts = np.cumsum([0, *(soup.num_cells for soup in soups)])
    soup = replace(
        soups[0],
        loops=Ragged.concatenate(soup.loops for soup in soups),
        loop_cell=np.concatenate([soup.loop_cell + start for soup, start in zip(soups, starts, strict=False)]),
        cell_data={"parent": np.arange(starts[-1])},
        point_data=rows_of(own.soup.point_data, np.where(first < len(own.vertices), first, 0)),  # ours need no others
    )
    (mesh := Tiling())._connect(soup)
    return mesh, numbers, np.flatnonzero(np.concatenate([some.marked for some in every]))


def _matched(part: SharedPart, points: Array, labels: Array, slack: Array, met: dict[int, Array]) -> Sharing:
    """List the vertices that each neighbour `met` in the order of the lower of the two, by their places and labels."""
    from scipy.spatial import KDTree

    ranks, common = part.ranks, {}
    for rank, (places, tags) in ranks.exchange({rank: (points[v], labels[v]) for rank, v in met.items()}).items():
        ours = met[rank]
        if len(ours) == len(places) == 0:
            continue
        known, step = np.unique(labels[ours]), 4 * slack[ours].max(initial=0)
        tree = KDTree(np.column_stack([points[ours], step * np.searchsorted(known, labels[ours])]))
        distances, nearest = tree.query(np.column_stack([places, step * np.searchsorted(known, tags)]))
        if not np.array_equal(np.sort(nearest), np.arange(len(ours))) or (distances > slack[ours[nearest]]).any():
            raise MeshError(
                f"processes {ranks.rank} and {rank} cut the cells between them differently, which round-off can do to "
                "very thin cells: refine this mesh before ddr.distribute"
            )
        common[rank] = ours[nearest] if rank < ranks.rank else ours
    return Sharing(ranks, len(points), common)


def _agreed(soup: Soup, new: Array, sharing: Sharing) -> Soup:
    """With the owners' coordinates and data at the new vertices, which depend on the order of the cuts."""

    def agreed(values: Array) -> Array:
        values = np.array(values)
        for rank, entries, theirs in sharing.beside(values[new]):
            from_owner = sharing.owners[entries] == rank
            values[new[entries[from_owner]]] = theirs[from_owner]
        return values

    data = {name: agreed(soup.point_data[name]) for name in sorted(soup.point_data)}
    return replace(soup, points=agreed(soup.points), point_data=soup.point_data | data)


def _own(soup: Soup, cells: Array, vertices: Array) -> Soup:
    """The cells of a mask, with these vertices in this order."""
    number = np.full(len(soup.points), -1)
    number[vertices] = np.arange(len(vertices))
    soup = soup.of_cells(cells).renumbered(number, soup.points[vertices])
    return replace(soup, point_data=rows_of(soup.point_data, vertices))
