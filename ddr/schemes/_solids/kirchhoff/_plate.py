"""A Kirchhoff-Love plate on its supports."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr.schemes._solids._plates._loads import Loads
from ddr.schemes._solids._plates._material import Material
from ddr.schemes._solids._plates._result import Plate, reactions_of
from ddr.schemes._solids._plates._supports import Supports
from ddr.schemes._solids._plates._vibration import Vibration, hertz
from ddr.schemes._solids.kirchhoff._hybrid import Hybrid
from ddr.schemes._solids.kirchhoff._modes import natural_modes
from ddr.schemes._solids.kirchhoff._points import InnerPoints
from ddr.schemes._solids.kirchhoff._system import Applied, System
from ddr.spaces._complex import Complex
from ddr.spaces._field import Field


def bend(
    X: Complex, material: Material, supports: Supports, loads: Loads, solver: str | None, vibration: Vibration | None
) -> Plate:
    """At a vertex, a load is a corner force and a column bears one. Any other column is a last row of the system."""
    columns, inner, within = supports.columns, supports.columns.vertices < 0, loads.points.vertices < 0
    held = np.concatenate([columns.vertices[~inner], supports.props])
    system = System(X, material.rigidity, material.poisson, supports.kinds, held, supports.curves)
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
            reactions=reactions_of(supports, on_edges, at_vertices, on_columns),
        )

    applied, forces = system.applied(loads.moment, loads.line_load), np.r_[np.zeros(count), loads.forces[within]]
    np.subtract.at(applied.corners[:, 0], loads.points.vertices[~within], loads.forces[~within])
    work = system.work(loads.load, loads.deflection, loads.rotation) - forces @ points.rows
    work -= loads.settlements[~inner] @ system.jumps.corners[columns.vertices[~inner]]
    values = np.r_[system.conditions.values(*applied), loads.settlements[inner] - points.local[:count] @ forces]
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
