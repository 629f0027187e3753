"""Mending the loops that come from files and users.

No step renumbers cells or points, so that errors speak of them as the user does.
"""

import inspect
import warnings
from dataclasses import replace

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError, unknown
from ddr.mesh._mend._hanging import conforming
from ddr.mesh._mend._warped import flattened
from ddr.mesh._polygons import area_vectors, components, dot, filtered
from ddr.mesh._soup import Soup, by_rows, find, roundoff


def repair(soup: Soup, merge: bool, warped: str, tolerance: float | None = None) -> Soup:
    """Conforming loops with flat faces, with the work counted in `repairs`. Unused points are counted but stay."""
    if warped not in ("split", "error"):
        raise unknown("value of warped", warped, ("split", "error"))
    soup.check()
    loops = Ragged(soup.loops.offsets, soup.loops.values.astype(np.int64, copy=False))
    soup = replace(soup, points=np.asarray(soup.points, dtype=float), loops=loops)
    used = np.bincount(loops.values, minlength=len(soup.points)) > 0
    noise, rounding = _resolution(soup.points[used])
    if tolerance is not None:
        noise = rounding = tolerance
    if soup.points.shape[1] > soup.dim:
        soup = _in_plane(soup, used, noise, rounding)
    soup = soup.counting("unused points dropped", len(used) - used.sum())
    # Whatever the digits say, the domain is not as thin as an error.
    thickness = 1e-3 * np.ptp(soup.points[used], axis=0).min()
    if merge:
        soup = _merged(soup, np.flatnonzero(used), min(noise, thickness))
    soup = _without_repeats(soup)
    if soup.dim == 2:
        _refuse_crossings(soup)
    if soup.handed:
        soup = soup.counting("inverted cells turned", _inverted(soup).sum())
    soup = _without_stray_names(conforming(soup, min(rounding, thickness), cracks=not merge))
    return flattened(soup, refuse=warped == "error")


def report(repairs: dict[str, int]) -> None:
    """One warning, placed at the first caller outside the library."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "ddr":
        frame, level = frame.f_back, level + 1
    if repairs:
        done = ", ".join(f"{repair} ({count})" for repair, count in repairs.items())
        warnings.warn(f"the mesh was repaired: {done}", stacklevel=level)


def _resolution(points: Array) -> tuple[float, float]:
    """How far a point may be off through arithmetic or single precision, and through printing few digits too."""
    size = abs(points).max()
    noise = 1e-11 * np.ptp(points, axis=0).max() + roundoff(points)
    if np.array_equal(points.astype(np.float32), points):
        noise = max(noise, 3e-7 * size)
    sample = abs(points[:: 1 + len(points) // 1000])
    sample = sample[sample > 1e-100]
    mantissas = sample / 10 ** np.floor(np.log10(sample))
    for digits in range(5, 12):
        if np.allclose(mantissas.round(digits), mantissas, rtol=1e-14, atol=0):
            return noise, max(noise, 2 * size / 10**digits)
    return noise, noise


def _in_plane(soup: Soup, used: Array, noise: float, rounding: float) -> Soup:
    """Two coordinates for polygons that were given three."""
    points = soup.points[used]
    spans = np.ptp(points, axis=0)
    axis = 2 - int(spans[::-1].argmin())
    if spans[axis] <= min(noise, 1e-3 * np.median(spans)):
        soup = replace(soup, points=np.delete(soup.points, axis, axis=1))
        # Most formats can only write a plane mesh with z = 0.
        return soup.counting(f"constant {'xyz'[axis]} column dropped", axis < 2 or abs(points[:, 2]).max() > noise)
    spokes = points - points.mean(axis=0)
    normal = np.linalg.svd(spokes, full_matrices=False)[2][-1]
    if (heights := abs(spokes @ normal)).max() > min(rounding, 1e-3 * spans.max()):
        raise MeshError(
            f"the cells form a surface that is not flat: point {np.flatnonzero(used)[heights.argmax()]} is "
            f"{heights.max():.3g} from the best plane; give a plane mesh or a volume mesh"
        )
    # The smallest rotation that takes the normal to z.
    normal *= np.copysign(1, normal[2])
    axes = np.eye(3, 2) - np.outer(normal + [0, 0, 1], normal[:2]) / (1 + normal[2])
    return replace(soup, points=soup.points @ axes).counting("tilted plane rotated onto xy", 1)


def _merged(soup: Soup, used: Array, noise: float) -> Soup:
    """Give the lowest of their numbers to points that coincide, to the noise and beside the edges that they end."""
    points = soup.points
    # Close points are close along any direction; no lattice lines up with this one.
    direction = np.array([1, np.pi / 4, np.e / 5])[: soup.dim]
    along = (points[used] - points[used[0]]) @ (direction / np.linalg.norm(direction))
    order = np.argsort(along)
    along, order = along[order], used[order]
    pairs, near = [np.zeros((2, 0), dtype=np.int64)], np.arange(len(order))
    for step in range(1, len(order)):
        near = near[near + step < len(order)]
        near = near[along[near + step] - along[near] <= noise]
        if not len(near):
            break
        gaps = points[order[near + step]] - points[order[near]]
        squares = dot(gaps, gaps)
        pairs.append(order[np.stack([near, near + step])[:, squares <= noise**2]])
        near = near[squares > 0]  # an exact twin further on carries on the search
    one, other = np.hstack(pairs)
    if not len(one):
        return soup
    reach = np.maximum(1e-2 * soup.shortest_edges()[np.stack([one, other])].min(axis=0), roundoff(points[used]))
    same = np.linalg.norm(points[one] - points[other], axis=1) <= reach
    _, lowest, group = np.unique(
        components(len(points), one[same], other[same]), return_index=True, return_inverse=True
    )
    return soup.renumbered(lowest[group], points).counting("duplicate points merged", len(points) - len(lowest))


def _simplified(loops: Ragged) -> Ragged:
    """Loops without the steps that stay put or turn straight back; one that encloses nothing is left empty."""
    while True:
        following = loops.take(loops.lengths > 0).following if 0 in loops.lengths else loops.following
        idle = loops.values == loops.values[following]
        if not idle.any():
            idle[following[loops.values == loops.values[following[following]]]] = True
        if not idle.any():
            return loops
        loops = filtered(loops, ~idle)


def _without_repeats(soup: Soup) -> Soup:
    """Collapsed cells, such as a wedge written as a hexahedron, with each vertex once a loop."""
    loops = _simplified(soup.loops)
    collapsed = np.unique(soup.loop_cell[loops.lengths < soup.loops.lengths])
    if not len(collapsed):
        return soup
    kept = loops.lengths > 0
    flat = np.bincount(soup.loop_cell, kept)[collapsed] < (4 if soup.dim == 3 else 1)
    if flat.any():
        raise MeshError(f"cell {collapsed[flat][0]} has no {('area', 'volume')[soup.dim - 2]}: its vertices repeat")
    named = {name: _simplified(faces) for name, faces in soup.boundaries.items()} if soup.dim == 3 else soup.boundaries
    soup = replace(soup, loops=loops.take(kept), loop_cell=soup.loop_cell[kept], boundaries=named)
    return soup.counting("cells with repeated vertices simplified", len(collapsed))


def _refuse_crossings(soup: Soup) -> None:
    """A simple polygon turns once; a bow tie, from vertices in the wrong order, does not."""
    loops, starts = soup.loops, soup.loops.offsets[:-1]
    corners = (soup.points @ [1, 1j])[loops.values]
    steps = corners[loops.following] - corners
    angles = np.angle(steps[loops.following] * steps.conj())
    # At the tip of a slit, round-off decides which way the loop turns.
    sure = (np.maximum.reduceat(abs(angles), starts) < np.pi - 1e-6) & np.logical_and.reduceat(steps != 0, starts)
    if (crossed := sure & (np.rint(abs(np.add.reduceat(angles, starts)) / (2 * np.pi)) != 1)).any():
        raise MeshError(f"cell {crossed.argmax()} crosses itself; list its vertices in their order round it")


def _inverted(soup: Soup) -> Array:
    """Cells that run clockwise, or whose faces all look inwards."""
    areas = area_vectors(soup.points, soup.loops)
    if soup.dim == 2:
        return areas[:, 2] < 0
    corners, starts = soup.points[soup.loops.values[soup.loops.offsets[:-1]]], soup.cell_offsets[:-1]
    consistent = abs(np.add.reduceat(areas, starts)).sum(axis=1) < 1e-9 * np.add.reduceat(abs(areas), starts).sum(
        axis=1
    )
    return consistent & (np.add.reduceat(dot(areas, corners - corners[starts][soup.loop_cell]), starts) < 0)


def _without_stray_names(soup: Soup) -> Soup:
    if not soup.boundaries:
        return soup
    named = Ragged.concatenate(soup.boundaries.values())
    known = find(by_rows(Ragged.fingerprints, soup.facets), named.fingerprints()) >= 0
    rows = np.split(known, np.cumsum([len(facets) for facets in soup.boundaries.values()])[:-1])
    kept = {
        name: f.take(row)
        for (name, f), row in zip(soup.boundaries.items(), rows, strict=True)
        if row.any() or not len(f)
    }
    return replace(soup, boundaries=kept).counting("named elements that are no facet dropped", (~known).sum())
