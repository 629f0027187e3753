"""Faces that turn straight back on themselves: needles with no short edge, and spikes.

They are left where a face of no width has collapsed, and the nodes along its two sides are in no common order.
"""

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._geometry import diameters
from ddr.mesh._mend._cells import thicknesses, unsound, without_repeats
from ddr.mesh._mend._hanging import with_nodes
from ddr.mesh._mend._merge import lowest_linked
from ddr.mesh._mend._precision import GUARD, TINY
from ddr.mesh._polygons import dot
from ddr.mesh._soup import Soup, edge_keys

_ROUNDS = 20


def _folds(soup: Soup) -> tuple[Array, Array, Array, Array]:
    """Where a loop turns back within a tiny width: the tip, its neighbours far and near, and whether those are one."""
    loops, points, following = soup.loops, soup.points, soup.loops.following
    steps = points[loops.values[following]] - points[loops.values]
    lengths = np.sqrt(dot(steps, steps))
    first = np.flatnonzero(dot(steps, steps[following]) < -0.999 * lengths * lengths[following])
    if not len(first):
        return first, first, first, first > 0
    second = following[first]
    cells, cell = np.unique(soup.loop_cell[loops.owner[first]], return_inverse=True)
    sizes = diameters(points, soup.cell_vertices(cells))
    limits = np.minimum(TINY * sizes, GUARD * thicknesses(soup, cells)[0])[cell]
    areas = np.linalg.norm(np.cross(steps[first], steps[second]), axis=1)
    tiny = areas < limits * np.maximum(lengths[first], lengths[second])
    ends = loops.values[np.stack([first, following[second]])]
    far, near = np.where(lengths[first] > lengths[second], ends, ends[::-1])
    same = np.linalg.norm(points[far] - points[near], axis=1) < limits
    return loops.values[second][tiny], far[tiny], near[tiny], same[tiny]


def unfolded(soup: Soup) -> Soup:
    """Put the nearer neighbour of each tip on the edge to the further one, so that the two steps cancel."""
    for _ in range(_ROUNDS):
        tips, far, near, same = _folds(soup)
        if not len(tips):
            break
        keys, first = np.unique(edge_keys(tips, far)[same if same.any() else ~same], return_index=True)
        if same.any():
            mended = soup.renumbered(lowest_linked(len(soup.points), far[same], near[same]), soup.points)
        else:
            mended = with_nodes(soup, keys, Ragged.from_rows(near[first, None]))
        mended = without_repeats(mended, counted=False)
        if mended.num_cells < soup.num_cells or unsound(mended).any():
            break
        soup = mended.counting("folds of no width removed", len(keys))
    return soup
