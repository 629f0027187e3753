"""A Kirchhoff-Love plate on its supports."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr.schemes._solids._plates._loads import Loads
from ddr.schemes._solids._plates._material import Material
from ddr.schemes._solids._plates._points import Points
from ddr.schemes._solids._plates._result import Plate, reactions_of
from ddr.schemes._solids._plates._supports import Supports
from ddr.schemes._solids._plates._vibration import Vibration, hertz
from ddr.schemes._solids.kirchhoff._hybrid import Hybrid
from ddr.schemes._solids.kirchhoff._modes import natural_modes
from ddr.schemes._solids.kirchhoff._points import InnerPoints
from ddr.schemes._solids.kirchhoff._system import Applied, System
from ddr.spaces._complex import Complex
from ddr.spaces._field import Field

_FLAT = np.radians(30)  # a vertex where just two edges meet, and turn by less, has too weak a corner force


def bend(
    X: Complex, material: Material, supports: Supports, loads: Loads, solver: str | None, vibration: Vibration | None
) -> Plate:
    """At a vertex, a load is a corner force and a column bears one. Any other column is a last row of the system."""
    columns, settlements = _with_props(supports), np.r_[loads.settlements, np.zeros(len(supports.props))]
    flat = np.append(_flat(supports), True)  # the vertex -1 is none
    inner, within = flat[columns.vertices], flat[loads.points.vertices]
    system = System(X, material.rigidity, material.poisson, supports.kinds, columns.vertices[~inner], supports.curves)
    within &= ~np.append(system.held, False)[loads.points.vertices]
    broken, count = system.broken, int(inner.sum())
    cells = np.concatenate([columns.cells[inner], loads.points.cells[within]])
    points = InnerPoints(broken, cells, np.vstack([columns.places[inner], loads.points.places[within]]), count)

    def plate(
        fields: tuple[Field, Field], x: Array, forces: Array, residual: float, applied: Applied | None = None
    ) -> Plate:
        on_edges, at_vertices = system.forces(x, applied)
        on_columns, (deflection, moments) = at_vertices[columns.vertices], fields
        on_columns[inner], slopes = -forces[:count], moments.grad()
        return Plate(
            deflection=deflection,
            rotation=deflection.grad(),
            moments=moments,
            shear=slopes[:, 0, 0] + slopes[:, 1, 1],
            residual=residual,
            reactions=reactions_of(supports, on_edges, at_vertices, on_columns[: len(supports.column_names)]),
        )

    applied, forces = system.applied(loads.moment, loads.line_load), np.r_[np.zeros(count), loads.forces[within]]
    np.subtract.at(applied.corners[:, 0], loads.points.vertices[~within], loads.forces[~within])
    work = system.work(loads.load, loads.deflection, loads.rotation) - forces @ points.rows
    work -= settlements[~inner] @ system.jumps.corners[columns.vertices[~inner]]
    values = np.r_[system.conditions.values(*applied), settlements[inner] - points.local[:count] @ forces]
    rows = sparse.vstack([system.conditions.matrix, points.rows[:count]], format="csr")
    with Hybrid(broken, rows, solver, points.local[:count, :count]) as hybrid:
        x, multipliers, residual = hybrid.solve(work, values)
        modes = list(natural_modes(broken, hybrid, points, supports.motions, vibration)) if vibration else []
    forces = points.forces(multipliers, forces)
    return replace(
        plate(broken.fields(*broken.polynomials(x, points.moments(forces[:, None]))), x, forces, residual, applied),
        frequencies=hertz(np.array([mode.square for mode in modes])),
        modes=tuple(plate(*mode[1:]) for mode in modes),
    )


def _with_props(supports: Supports) -> Points:
    if not len(supports.props):
        return supports.columns
    props = Points.of(supports.mesh, supports.mesh.points[supports.props], "props")
    return Points(*map(np.concatenate, zip(supports.columns, props, strict=True)))


def _flat(supports: Supports) -> Array:
    """Whether each vertex is no corner of any cell."""
    points, ends = supports.mesh.points, supports.ends
    tangents, pulls = (
        np.diff(points[ends], axis=1) / supports.mesh.facets.measures[:, None, None],
        np.zeros(points.shape),
    )
    np.add.at(pulls, ends, tangents * [[1], [-1]])
    return (np.bincount(ends.ravel()) == 2) & (np.linalg.norm(pulls, axis=1) < 2 * np.sin(_FLAT / 2))
