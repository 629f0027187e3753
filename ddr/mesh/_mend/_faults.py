"""What no repair has mended: gaps, overlaps, and pieces that touch without being joined."""

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import coordinates
from ddr.mesh._mend._precision import GUARD
from ddr.mesh._mend._skin import Skin, lone_facets
from ddr.mesh._polygons import components
from ddr.mesh._search._boxes import BoxTree
from ddr.mesh._search._locate import Locator
from ddr.mesh._soup import find
from ddr.mesh._tiling import Tiling


def _place(cells: tuple[int, int], spot: Array, count: int) -> str:
    spot = np.where(abs(spot) > 1e-12 * abs(spot).max(), spot, 0)
    more = f" and in {count - 1} more place{'s' * (count > 2)}" if count > 1 else ""
    return f"cells {min(cells)} and {max(cells)} near {coordinates(spot, 9)}{more}"


def gaps(mesh: Tiling) -> list[str]:
    """Facets that lie over each other, much closer than they are wide, or as a lens between common corners."""
    soup, surfaces = mesh._soup(), abs(mesh.facets.of_cells) @ mesh.facets.measures
    skin = Skin(soup, lone_facets(soup), 0, 2 * mesh.cell_measures / surfaces)
    if not skin.pairs.size:
        return []
    a, b, spots = skin.covered(*skin.pairs)
    lifts = skin.lifts(a, b, spots)
    room = np.where(lifts > 0, skin.widths[a], np.minimum(skin.widths[a], np.minimum(skin.depths[a], skin.depths[b])))
    close = abs(lifts) <= GUARD * room
    own, theirs = skin.loops.take(b), skin.loops.take(a)
    shared = find(b[theirs.owner] << 32 | theirs.values, b[own.owner] << 32 | own.values) >= 0
    close |= (np.bincount(own.owner, ~shared, len(b)) == 0) & (abs(lifts) < skin.widths[b] / 4)
    found, slack = [], 1e-9 * room
    for bad, fault in ((close & (lifts >= -slack), "a gap or crack"), (close & (lifts < -slack), "an overlap")):
        if bad.any():
            at = np.flatnonzero(bad)[abs(lifts[bad]).argmax()]
            place = _place((skin.cells[a[at]], skin.cells[b[at]]), spots[at], len(np.unique(a[bad])))
            found.append(f"{fault} of {abs(lifts[at]):.2g} between {place}")
    if found:
        found[-1] += " (a larger tolerance joins what is near, and merge=False keeps cracks without a word)"
    return found


def contacts(mesh: Tiling) -> list[str]:
    """Components whose boundary reaches into another, or touches it."""
    topology, dim = mesh._topology, mesh.dim
    pairs = topology.inner_first
    body = components(mesh.num_cells, *pairs[pairs[:, 1] >= 0].T)
    if not body.any():
        return []
    facets = np.setdiff1d(topology.exterior, mesh._walls)
    loops = topology.facet_loops.take(facets)
    vertices, cells = loops.values, pairs[facets, 0][loops.owner]
    first = np.unique(vertices << 32 | body[cells], return_index=True)[1]
    first = first[~np.isin(vertices[first], topology.facet_loops.take(mesh._walls).values)]
    middles = np.add.reduceat(mesh.points[vertices], loops.offsets[:-1]) / loops.lengths[:, None]
    spots, cells = np.vstack([mesh.points[vertices[first]], middles]), np.r_[cells[first], pairs[facets, 0]]
    # Only what is within the box of another component needs a search.
    low, high = np.full((2, body.max() + 1, dim), np.inf)
    np.minimum.at(low, body[cells], spots)
    np.minimum.at(high, body[cells], -spots)
    real, slack = np.flatnonzero(np.isfinite(low[:, 0])), 1e-9 * np.ptp(spots, axis=0).max()
    spot, box = BoxTree(low[real] - slack, slack - high[real]).holding(spots)
    if not len(near := np.unique(spot[real[box] != body[cells[spot]]])):
        return []
    spots, cells, geometry = spots[near], cells[near], mesh._geometry(dim)
    locator = Locator(topology, geometry, mesh._geometry(dim - 1))
    others = locator.find(spots, lambda asked, found: body[cells[asked]] != body[found])
    if not (met := others >= 0).any():
        return []
    spots, cells, others = spots[met], cells[met], others[met]
    inner = spots + 1e-3 * (geometry.centroids[cells] - spots)
    deep = locator.find(inner, lambda asked, found: body[cells[asked]] != body[found])
    if len(at := np.flatnonzero(deep >= 0)) and len(
        at := at[locator.find(inner[at], lambda asked, found: found == cells[at][asked]) >= 0]
    ):
        return [f"bodies that overlap, with {_place((cells[at[0]], deep[at[0]]), spots[at[0]], len(at))}"]
    count = len(np.unique(spots, axis=0))
    return [f"components that touch without being joined, with {_place((cells[0], others[0]), spots[0], count)}"]
