"""The natural modes of a thin plate. Lanczos has the mass of u in P_{k-1}; Rayleigh and Ritz add the rest of u*."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr.operators import _calculus as calculus
from ddr.schemes._solids._plates._vibration import NEAR_ENOUGH, Vibration
from ddr.schemes._solids.kirchhoff._cells import Broken
from ddr.schemes._solids.kirchhoff._hybrid import Hybrid
from ddr.schemes._solids.kirchhoff._points import InnerPoints
from ddr.spaces._field import Field


class Mode(NamedTuple):
    """ω², the fields, and the unknowns and the forces at inner points that balance its inertia."""

    square: float
    fields: tuple[Field, Field]
    x: Array
    forces: Array
    residual: float


def natural_modes(
    broken: Broken, hybrid: Hybrid, points: InnerPoints, motions: Array, vibration: Vibration
) -> Iterator[Mode]:
    geometry, top, dofs = broken.operators.cells, broken.operators.degree + 2, broken.deflections.ravel()
    masses, size, loose = vibration.mass[:, None, None] * broken.gram, len(dofs), min(len(motions), vibration.count)

    def mass(u: Array) -> Array:
        return (masses @ u.reshape(*masses.shape[:2], -1)).reshape(u.shape)

    def work(load: Array) -> Array:
        found = np.zeros(broken.size)
        found[dofs] = -load
        return found

    def exact(load: Array) -> Array:
        return hybrid.solve(work(load))[0][dofs]

    def rough(load: Array) -> Array:
        return hybrid.unrefined(work(load))[dofs]

    sagging = exact(trial := mass(np.random.default_rng(0).uniform(size=size)))
    gap = float(np.linalg.norm(rough(trial) - sagging) / np.linalg.norm(sagging))
    is_near = gap <= NEAR_ENOUGH
    rigid, slopes = np.zeros((*masses.shape[:2], len(motions))), motions[:, 1:].T
    rigid[:, 0], rigid[:, 1:3] = motions[:, 0] + geometry.centroids @ slopes, geometry.axes.mT @ slopes
    rigid = rigid.reshape(size, len(motions))
    squares, shapes = vibration.lowest(exact, mass, size, size - len(motions), rigid, rough if is_near else None)

    count = len(squares)
    x, forces, residuals = np.zeros((broken.size, count)), np.zeros((len(points), count)), np.zeros(count)
    for i in range(loose, count):
        x[:, i], multipliers, residuals[i] = hybrid.solve(work(squares[i] * mass(shapes[:, i])))
        forces[:, i] = points.forces(multipliers, np.zeros(len(points)))
    residuals[loose:] += is_near * gap
    x[dofs] = shapes  # without the rigid motion that props add
    deflections, moments = broken.polynomials(x, points.moments(forces))

    grams = vibration.mass[:, None, None] * calculus.gram(geometry, np.arange(geometry.count), top, top)
    inertia, scales = np.tensordot(deflections, grams @ deflections, ([0, 1], [0, 1])), squares[loose:] ** -0.5
    reciprocals, axes = (one[..., ::-1] for one in np.linalg.eigh(inertia[loose:, loose:] * scales * scales[:, None]))
    turns, balanced = np.eye(count), np.eye(count)
    turns[loose:, loose:] = scales[:, None] * axes * np.where(axes.diagonal() < 0, -1, 1) / np.sqrt(reciprocals)
    balanced[loose:, loose:] = turns[loose:, loose:] * scales[:, None] ** 2 / reciprocals  # at the new frequencies
    squares[loose:] = 1 / reciprocals
    for square, turn, mix, residual in zip(squares, turns.T, balanced.T, residuals.tolist(), strict=True):
        yield Mode(square, broken.fields(deflections @ turn, moments @ mix), x @ mix, forces @ mix, residual)
