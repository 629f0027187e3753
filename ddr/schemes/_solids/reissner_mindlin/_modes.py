"""The natural modes of a Reissner-Mindlin plate."""

from collections.abc import Iterator

import numpy as np

from ddr._support.arrays import Array
from ddr.schemes._solids._plates._vibration import NEAR_ENOUGH, Vibration
from ddr.schemes._solids.reissner_mindlin._solver import Solver
from ddr.schemes._solids.reissner_mindlin._system import PlateSystem


def natural_modes(
    system: PlateSystem, solver: Solver, vibration: Vibration
) -> Iterator[tuple[float, Array, Array, float]]:
    """For each mode: ω², its unknowns, its forces of inertia and its residual.

    The kinetic energy is ω² (ρ t ‖u‖² + ρ t³/12 ‖θ‖²) / 2, in the discrete products.
    """
    to_rotation, (cut, size) = system.to_rotation, system.to_rotation.shape
    of_u, of_theta = system.X.H1.mass(vibration.mass), system.rotations.mass(vibration.rotary)

    def mass(x: Array) -> Array:
        forces = to_rotation.T @ (of_theta @ (to_rotation @ x))
        forces[cut:] += of_u @ x[cut:]
        return forces

    def exact(load: Array) -> Array:
        return solver.solve(load)[0]

    def length(x: Array) -> float:
        return float(np.sqrt(x @ mass(x)))

    sagging = exact(weight := mass(system.restraints.level))
    is_near = length(solver.inverse(weight) - sagging) <= NEAR_ENOUGH * length(sagging)
    rank, rigid = int(system.restraints.free.sum()), system.rigid_motions()
    squares, vectors = vibration.lowest(exact, mass, size, rank, rigid, solver.inverse if is_near else None)
    vectors *= np.where(vectors[cut:].max(axis=0) < -vectors[cut:].min(axis=0), -1, 1)  # the peak is positive
    rigid = vectors[:, : rigid.shape[1]]
    for square, vector in zip(squares, vectors.T, strict=True):
        x, inertia, residual = vector, square * mass(vector), 0.0
        if square:  # the mass hardly sees the shear strain of a thin plate, so a last solve restores it
            x, residual = solver.solve(inertia)
            x -= rigid @ (mass(x) @ rigid)
        yield square, x, inertia, max(residual, length(x - vector))
