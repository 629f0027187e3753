"""A Kirchhoff-Love plate on its supports: its bending under loads, and its natural modes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr.operators import _calculus as calculus
from ddr.schemes._solids._plates._loads import Loads
from ddr.schemes._solids._plates._material import Material
from ddr.schemes._solids._plates._result import Plate, Reactions, reactions_of
from ddr.schemes._solids._plates._supports import Supports
from ddr.schemes._solids._plates._vibration import Vibration, hertz
from ddr.schemes._solids.kirchhoff._hybrid import Hybrid
from ddr.schemes._solids.kirchhoff._points import InnerPoints
from ddr.schemes._solids.kirchhoff._system import Applied, System
from ddr.spaces._complex import Complex
from ddr.spaces._field import Field


class ThinPlate:
    """A column at a vertex bears its corner force. Any other is a last row of the system, with its force as unknown."""

    def __init__(self, X: Complex, material: Material, supports: Supports, loads: Loads) -> None:
        self._supports, self._loads, columns, points = supports, loads, supports.columns, loads.points
        self._inner, self._within = columns.vertices < 0, points.vertices < 0
        held = np.concatenate([columns.vertices[~self._inner], supports.props])
        self._system = System(X, material.rigidity, material.poisson, supports.kinds, held, supports.curves)
        self._broken, self._count = self._system.broken, int(self._inner.sum())
        cells = np.concatenate([columns.cells[self._inner], points.cells[self._within]])
        self._points = InnerPoints(
            self._broken, cells, np.vstack([columns.places[self._inner], points.places[self._within]])
        )

    def solve(self, solver: str | None, vibration: Vibration | None) -> Plate:
        system, loads, points, count = self._system, self._loads, self._points, self._count
        applied, forces = (
            system.applied(loads.moment, loads.line_load),
            np.r_[np.zeros(count), loads.forces[self._within]],
        )
        np.subtract.at(applied.corners[:, 0], loads.points.vertices[~self._within], loads.forces[~self._within])
        work = system.work(loads.load, loads.deflection, loads.rotation) - forces @ points.rows
        work -= loads.settlements[~self._inner] @ system.jumps.corners[self._supports.columns.vertices[~self._inner]]
        values = np.r_[
            system.conditions.values(*applied), loads.settlements[self._inner] - points.local[:count] @ forces
        ]
        rows = sparse.vstack([system.conditions.matrix, points.rows[:count]], format="csr")
        with Hybrid(self._broken, rows, solver, points.local[:count, :count]) as hybrid:
            x, multipliers, residual = hybrid.solve(work, values)
            forces[:count] = multipliers[len(multipliers) - count :]
            fields = self._broken.fields(*self._broken.polynomials(x, points.moments(forces[:, None])))
            plate = _plate(*fields, residual, self._reactions(x, forces, applied))
            return self._with_modes(plate, hybrid, vibration) if vibration else plate

    def _with_modes(self, plate: Plate, hybrid: Hybrid, vibration: Vibration) -> Plate:
        """Lanczos has the mass of u in P_{k-1}. Rayleigh and Ritz then add that of the rest of u*."""
        broken, geometry, motions = self._broken, self._broken.operators.cells, self._supports.motions
        masses, dofs = vibration.mass[:, None, None] * broken.gram, broken.deflections.ravel()

        def mass(u: Array) -> Array:
            return (masses @ u.reshape(*masses.shape[:2], -1)).reshape(u.shape)

        def bent(load: Array) -> tuple[Array, Array, float]:
            work = np.zeros(broken.size)
            work[dofs] = -load
            return hybrid.solve(work)

        rigid = np.zeros((*masses.shape[:2], len(motions)))
        rigid[:, 0], rigid[:, 1:3] = (
            motions[:, 0] + geometry.centroids @ motions[:, 1:].T,
            geometry.axes.mT @ motions[:, 1:].T,
        )
        size, loose = len(dofs), min(len(motions), vibration.count)
        squares, shapes = vibration.lowest(
            lambda load: bent(load)[0][dofs], mass, size, size - len(motions), rigid.reshape(size, len(motions))
        )
        x, forces = np.zeros((broken.size, len(squares))), np.zeros((self._points.rows.shape[0], len(squares)))
        residuals = np.zeros(len(squares))
        for i in range(loose, len(squares)):
            x[:, i], multipliers, residuals[i] = bent(squares[i] * mass(shapes[:, i]))
            forces[: self._count, i] = multipliers[len(multipliers) - self._count :]
        x[dofs] = shapes  # without the rigid motion that props add
        deflections, moments = broken.polynomials(x, self._points.moments(forces))

        top, turns = broken.operators.degree + 2, np.eye(len(squares))
        weighted = (
            vibration.mass[:, None, None] * calculus.gram(geometry, np.arange(len(masses)), top, top) @ deflections
        )
        scales = squares[loose:] ** -0.5
        inertia = np.tensordot(deflections, weighted, ([0, 1], [0, 1]))[loose:, loose:] * scales * scales[:, None]
        reciprocals, axes = (part[..., ::-1] for part in np.linalg.eigh(inertia))
        axes = axes * np.sign(np.take_along_axis(axes, abs(axes).argmax(axis=0)[None], 0)) if len(axes) else axes
        squares[loose:], turns[loose:, loose:] = 1 / reciprocals, scales[:, None] * axes / np.sqrt(reciprocals)
        modes = (
            _plate(
                *broken.fields(deflections @ turn, moments @ turn), residual, self._reactions(x @ turn, forces @ turn)
            )
            for turn, residual in zip(turns.T, residuals.tolist(), strict=True)
        )
        return replace(plate, frequencies=hertz(squares), modes=tuple(modes))

    def _reactions(self, x: Array, forces: Array, applied: Applied | None = None) -> Reactions:
        on_edges, at_vertices = self._system.forces(x, applied)
        on_columns = at_vertices[self._supports.columns.vertices]
        on_columns[self._inner] = -forces[: self._count]
        return reactions_of(self._supports, on_edges, at_vertices, on_columns)


def _plate(deflection: Field, moments: Field, residual: float, reactions: Reactions) -> Plate:
    slopes = moments.grad()
    shear = slopes[:, 0, 0] + slopes[:, 1, 1]
    return Plate(
        deflection=deflection,
        rotation=deflection.grad(),
        moments=moments,
        shear=shear,
        residual=residual,
        reactions=reactions,
    )
