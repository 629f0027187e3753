"""Mending the loops that come from files and users.

No step renumbers points, so that errors speak of them as the user does.
"""

import inspect
import warnings
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError, coordinates, unknown
from ddr.mesh._mend import _merge
from ddr.mesh._mend._cells import DROPPED, SIMPLIFIED, flat_cells, remains, without_cells, without_repeats
from ddr.mesh._mend._faults import contacts, gaps
from ddr.mesh._mend._folds import unfolded
from ddr.mesh._mend._hanging import conforming
from ddr.mesh._mend._overlay import overlaid
from ddr.mesh._mend._plane import in_plane
from ddr.mesh._mend._precision import TINY, Tolerance, rounding
from ddr.mesh._mend._sides import oriented
from ddr.mesh._mend._skin import Skin, lone_facets
from ddr.mesh._mend._walls import named_sides, with_sided_names, with_walls
from ddr.mesh._mend._warped import flattened
from ddr.mesh._polygons import area_vectors, dot
from ddr.mesh._soup import Soup, by_rows, find, roundoff
from ddr.mesh._tiling import Tiling

_ROUNDS = 8  # of cutting faces; each takes the part of a bent interface that can be seen from one side


def repair(
    mesh: Tiling,
    soup: Soup,
    merge: bool,
    warped: str,
    tolerance: float | None,
    expected: str = "",
    *,
    surface: bool = False,
) -> None:
    """Mend a soup and connect it as `mesh`. One warning counts the repairs but `expected`; one tells the rest."""
    if warped not in ("split", "error"):
        raise unknown("value of warped", warped, ("split", "error"))
    if tolerance is not None and (not isinstance(tolerance, Real) or not 0 <= float(tolerance) < np.inf):
        raise ValueError(f"tolerance must be a distance of at least 0, got {tolerance!r}")
    soup.check()
    if surface and soup.dim == 3:
        raise MeshError("surface=True takes polygons, and these cells are polyhedra")
    if surface and soup.points.shape[1] == 2:
        soup = replace(soup, points=np.pad(soup.points, [(0, 0), (0, 1)]), precision=None)
    loops = Ragged(soup.loops.offsets, soup.loops.values.astype(np.int64, copy=False))
    soup = replace(soup, points=np.asarray(soup.points, dtype=float), loops=loops)
    used = np.bincount(loops.values, minlength=len(soup.points)) > 0
    limits = Tolerance.of(soup, soup.points[used], tolerance)
    if soup.is_surface and not surface:
        soup = in_plane(soup, used, limits.single, limits.printed)
    soup = soup.counting("unused points dropped", len(used) - used.sum())
    thickness = np.sort(np.ptp(soup.points[used], axis=0))[-soup.dim]
    mender = _Mender(mesh, merge, warped == "error", limits.within(thickness))
    facing = mender.run(mender.merged(with_sided_names(soup), np.flatnonzero(used)))
    if done := [f"{name} ({count})" for name, count in mesh.repairs.items() if name != expected]:
        _warn(f"the mesh was repaired: {', '.join(done)}")
    if merge and not surface and (faults := contacts(mesh) + (gaps(mesh) if facing else [])):
        _warn(f"the mesh has {'; '.join(faults)}")


@dataclass
class _Mender:
    mesh: Tiling
    merge: bool
    refuse_warps: bool
    tolerance: Tolerance

    def merged(self, soup: Soup, used: Array) -> Soup:
        """With one point for those in one place, and without the cells that this leaves flat."""
        if self.merge and self.tolerance.given:
            soup = _merge.within(_merge.coincident(soup, used, roundoff(soup.points[used])), self.tolerance.noise)
            if not remains(soup)[1].any():
                raise MeshError(f"no cell is left once points within the tolerance {self.tolerance.noise:g} are merged")
        elif self.merge:
            soup = _merge.coincident(soup, used, self.tolerance.single)
        return without_repeats(soup)

    def run(self, soup: Soup) -> bool:
        """Connect the mesh, and say whether facets of its boundary may still face each other."""
        # Flat cells are sought only where it fails, or has very thin ones.
        failure = None
        try:
            facing = self._connected(soup)
            flat = self._flat(soup, np.flatnonzero(self.mesh._geometry(soup.dim).fullness < 1e-4))
        except MeshError as error:
            failure, flat = error, self._flat(soup, np.arange(soup.num_cells))
        if flat.any() and not flat.all():
            return self.run(without_cells(soup, flat))
        if failure and "original_cell" in soup.cell_data and DROPPED in soup.repairs:
            raise MeshError(f"{failure} (not counting {soup.repairs[DROPPED]} cells of no thickness)") from None
        if failure:
            raise failure
        return facing

    def _flat(self, soup: Soup, suspects: Array) -> Array:
        flat = flat_cells(soup, suspects, self.tolerance.noise if self.tolerance.given else None)
        if len(suspects) and not self.merge:  # a bent cohesive cell would vanish if its points were merged
            merged = _merge.coincident(soup, np.unique(soup.loops.values), roundoff(soup.points))
            flat |= np.bincount(soup.loop_cell, remains(merged)[1]) == 0
        return flat

    def _connected(self, soup: Soup) -> bool:
        if soup.dim == 2:
            _refuse_crossings(soup)
        if soup.handed and not soup.is_surface:
            soup = soup.counting("inverted cells turned", _inverted(soup).sum())
        sides, lone = named_sides(soup), lone_facets(soup)
        if not self.merge or soup.is_surface:
            self._connect(conforming(soup, lone, self.tolerance.printed, None, cracks=not self.merge), sides)
            return False
        skin = Skin(soup, lone, self.tolerance.noise)
        # Should a step that moves or adds points spoil the mesh, it is connected without them, and its cracks are told.
        joined, rest = self._joined(soup, skin)
        try:
            self._connect(joined, sides)
            if joined.repairs != soup.repairs:
                self.mesh._geometry(soup.dim - 1)
        except MeshError:
            if joined.repairs == soup.repairs:
                raise
            tiny = _merge.COLLAPSED in joined.repairs
            joined, rest = self._conforming(soup, skin, None)
            self._connect(joined, sides)
            if tiny:
                faces = self.mesh.facets
                place = coordinates(faces.centroids[faces.measures.argmin()], 9)
                _warn(f"the mesh has tiny faces that could not be collapsed, and may cost digits, as near {place}")
        return bool(rest.pairs.size)

    def _joined(self, soup: Soup, skin: Skin) -> tuple[Soup, Skin]:
        """Join facets that face each other within the errors of their points, and collapse what is tiny."""
        errors, merged = None, soup
        if skin.pairs.size:
            errors = self._errors(soup, skin)
            merged = _merge.agreeing(soup, np.unique(skin.loops.take(skin.paired).values), errors)
        merged = _merge.without_tiny_faces(merged)
        if soup.dim == 3 and {_merge.COLLAPSED, SIMPLIFIED} & merged.repairs.keys():
            merged = unfolded(merged)
        if merged.repairs != soup.repairs:
            soup, skin = merged, self._skin(merged)
        soup, skin = self._conforming(soup, skin, errors)
        for _ in range(_ROUNDS):
            if soup.dim == 2 or errors is None or not skin.pairs.size:
                break
            errors = np.pad(errors, [(0, len(soup.points) - len(errors)), (0, 0)], "maximum")
            cut = overlaid(soup, skin, errors, guarded=not self.tolerance.given)
            if cut.repairs == soup.repairs:
                break
            soup = _merge.without_tiny_faces(cut)
            skin = self._skin(soup)
        return soup, skin

    def _conforming(self, soup: Soup, skin: Skin, errors: Array | None) -> tuple[Soup, Skin]:
        listed = conforming(soup, skin.rows[skin.paired], self.tolerance.printed, errors, cracks=False)
        return listed, skin if listed is soup else self._skin(listed)

    def _skin(self, soup: Soup) -> Skin:
        return Skin(soup, lone_facets(soup), self.tolerance.noise)

    def _errors(self, soup: Soup, skin: Skin) -> Array:
        """How far each coordinate may be moved."""
        given, noise = self.tolerance.given, self.tolerance.noise
        errors = np.full(soup.points.shape, noise / np.sqrt(4 * soup.dim) if given else self.tolerance.single / 2)

        def widen(facets: Array, distances: Array) -> None:
            loops = skin.loops.take(facets)
            np.maximum.at(errors, loops.values, distances[facets][loops.owner, None])

        if not given and soup.precision is None:
            errors = np.maximum(errors, rounding(soup.points, skin.loops.take(skin.paired)) + noise / 2)
        elif not given:
            errors = (errors.T + np.asarray(soup.precision).T).T
        if not given and (soup.precision is None or np.any(soup.precision)):
            # The few depths that show are a sample of the errors, and only of their part along a normal.
            widen(skin.paired, 4 * skin.penetration(noise))
        if soup.dim == 3:  # faces in contact are not cut into slivers
            widen(np.unique(skin.coplanar(errors, not given)), TINY * np.sqrt(skin.measures))
        return errors

    def _connect(self, soup: Soup, sides: dict[str, Array]) -> None:
        soup = with_walls(flattened(_without_stray_names(soup), refuse=self.refuse_warps), sides)
        soup = oriented(soup) if soup.is_surface else soup
        try:
            self.mesh._connect(compact := soup.compact())
        except MeshError:
            if compact is not soup:
                self.mesh._connect(soup)  # fails in the same way, but with the user's numbers for the points
            raise


def _warn(message: str) -> None:
    """At the first caller outside the library."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "ddr":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _refuse_crossings(soup: Soup) -> None:
    """A simple polygon turns once; a bow tie, from vertices in the wrong order, does not."""
    loops, starts = soup.loops, soup.loops.offsets[:-1]
    corners = _in_own_planes(soup) if soup.is_surface else (soup.points @ [1, 1j])[loops.values]
    steps = corners[loops.following] - corners
    angles = np.angle(steps[loops.following] * steps.conj())
    # At the tip of a slit, round-off decides which way the loop turns.
    sure = (np.maximum.reduceat(abs(angles), starts) < np.pi - 1e-6) & np.logical_and.reduceat(steps != 0, starts)
    if (crossed := sure & (np.rint(abs(np.add.reduceat(angles, starts)) / (2 * np.pi)) != 1)).any():
        raise MeshError(f"cell {crossed.argmax()} crosses itself; list its vertices in their order round it")


def _in_own_planes(soup: Soup) -> Array:
    """The corners of the loops as complex numbers. A loop that is far from flat has no plane, and becomes a point."""
    loops, starts = soup.loops, soup.loops.offsets[:-1]
    spokes = soup.points[loops.values] - soup.points[loops.values[starts]][loops.owner]
    spreads, axes = np.linalg.eigh(np.add.reduceat(spokes[:, :, None] * spokes[:, None], starts))
    flat = (spreads[:, 0] < 1e-4 * spreads[:, 1]) & (spreads[:, 1] > 1e-12 * spreads[:, 2])
    return dot(spokes, (axes[:, :, 1:] @ [1, 1j] * flat[:, None])[loops.owner])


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
