"""The check that a map lifts a base onto a surface: it is finite and continuous, has rank 2, and turns no part over."""

from functools import cache, partial

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError, coordinates
from ddr._support.threads import each, spans
from ddr.mesh._geometry import Geometry
from ddr.mesh._polygons import triangulate
from ddr.mesh._surface._lift import Lift
from ddr.mesh._surface._stretch import Stretch
from ddr.mesh._topology import Topology

_DEGENERATE = 1e-7  # of ρ, over its mean in the triangle
_COARSE, _FINE = 2, 32  # steps along the side of a triangle
_HALVINGS = 40


def check_lift(topology: Topology, cells: Geometry, lift: Lift) -> None:
    triangles = triangulate(cells.points, topology.polygons)

    def steady(rows: Array, steps: int) -> Array:
        """The least cosine between the normals at neighbouring points of a lattice on each triangle."""
        lattice, neighbours = _lattice(steps)
        owners, points = triangles.owner[rows], cells.points[triangles.values[rows]].transpose(2, 0, 1) @ lattice
        with np.errstate(all="ignore"):
            stretch = Stretch(cells, lift, owners, points)
            densities, normals = stretch.densities, stretch.normals
        _refuse(~np.isfinite(densities), "is not finite", owners, points)
        _check_steps(lift, stretch, owners, points, neighbours)
        cosines = np.einsum("irn,irn->rn", *(normals[:, :, ends] for ends in neighbours))
        if steps == _FINE:  # a smooth surface may turn far within a cell, but not in one step
            _refuse(cosines < 0, "folds the surface over", owners, points[:, :, neighbours[0]])
        flat = densities <= _DEGENERATE * densities.mean(axis=1, keepdims=True)
        _refuse(flat, "folds the surface, or squeezes it to a line or a point,", owners, points)
        return cosines.min(axis=1)

    rows = np.arange(len(triangles.values))
    for steps in (_COARSE, _FINE):
        runs = [rows[run] for run in spans(np.full(len(rows), (steps + 1) ** 2), 2**15)] if len(rows) else []
        rows = rows[np.concatenate([np.zeros(0), *each(partial(steady, steps=steps), runs)]) < 0.7]
    _check_edges(topology, cells, lift)


def _check_steps(lift: Lift, stretch: Stretch, owners: Array, points: Array, neighbours: Array) -> None:
    """Halve each step whose image the derivative does not account for. Only across a tear does it stay long."""
    tails, heads = (points[:, :, ends] for ends in neighbours)
    chords = stretch.points[:, :, neighbours[1]] - stretch.points[:, :, neighbours[0]]
    slopes = stretch.jacobians[..., neighbours].mean(axis=3)
    doubts = np.linalg.norm(chords - stretch.moved(heads - tails, slopes), axis=0)
    rows, steps = np.nonzero(doubts > 0.02 * np.linalg.norm(chords, axis=0))
    if not len(rows):
        return
    ends = np.stack([tails[:, rows, steps], heads[:, rows, steps]], axis=2)
    images, each_step = lift(ends), np.arange(len(rows))
    for _ in range(_HALVINGS):
        image = lift(middles := ends.mean(axis=2))
        nearer = np.linalg.norm(images - image[:, :, None], axis=0).argmin(axis=1)
        ends[:, each_step, nearer], images[:, each_step, nearer] = middles, image
    gaps = np.linalg.norm(np.diff(images), axis=0)
    _refuse(gaps > 1e-3 * np.linalg.norm(chords[:, rows, steps, None], axis=0), "jumps", owners[rows], ends)


def _check_edges(topology: Topology, cells: Geometry, lift: Lift) -> None:
    """A kink along an edge is allowed, unless it lays one cell back on the other."""
    inner = np.flatnonzero(topology.facet_cells.min(axis=1) >= 0)
    sides, middles = topology.facet_cells[inner], cells.points[topology.edges[inner]].mean(axis=1).T[:, :, None]
    one, other = (Stretch(cells, lift, side, middles).normals for side in sides.T)
    _refuse(np.einsum("irn,irn->rn", one, other) < 1e-6 - 1, "folds the surface over", sides[:, 0], middles)


@cache
def _lattice(steps: int) -> tuple[Array, Array]:
    """Barycentric points (3, n), and the pairs (2, m) of them that are next to each other."""
    i, j = np.triu_indices(steps + 1)
    lattice = np.stack([i, j - i, steps - j])
    return lattice / steps, np.stack(np.nonzero(np.triu(abs(lattice[:, :, None] - lattice[:, None]).sum(axis=0) == 2)))


def _refuse(bad: Array, fault: str, cells: Array, points: Array) -> None:
    if bad.any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        place = coordinates(points[:, row, column], 6)
        raise MeshError(f"the map {fault} in cell {cells[row]}, near the point {place} of the flat cells")
