"""The face-based equations for Newton's method, which couples the components of the velocity."""

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.schemes._flow.face_based._operators import Cells, FaceBased
from ddr.solvers._cells._condensation import Blocks, Condensation
from ddr.solvers._cells._saddle import Saddle


class Coupled:
    """Equations (8) at any viscosity. The iterates conserve mass, so the defect is that of momentum alone.

    `loads` has a row for each cell and facet, `free` masks those rows, and the iterate `rest` has only the data.
    """

    def __init__(self, V: FaceBased, loads: Array, free: Array, rest: Array, upwind: bool, saddle: Saddle) -> None:
        self._V, self._loads, self._rest, self._upwind, self._saddle = V, loads, rest, upwind, saddle
        diagonal = sum(
            np.bincount(c.dofs.ravel(), np.einsum("cii->ci", c.stiffness).ravel(), len(free)) for c in V.batches
        )
        self._weights = (free / np.sqrt(diagonal))[:, None]

    def data(self, viscosity: float) -> Array:
        return self.defect(self._rest, viscosity)

    def defect(self, x: Array, viscosity: float) -> Array:
        left = self._loads - self._V.forces(x, viscosity, True, self._upwind)
        return (self._weights * left).ravel() / viscosity

    def start(self, viscosity: float) -> Array:
        """The Stokes flow."""
        return self._rest + self._step(self._rest, viscosity, False, 0.0)

    def correction(self, x: Array, viscosity: float, residual: float) -> Array:
        return self._step(x, viscosity, True, 1e-6)

    @stage("assembly")
    def _jacobian(self, c: Cells, u: Array, viscosity: float, convection: bool) -> Blocks:
        dim = u.shape[1]
        alike = viscosity * c.stiffness + (c.advection(u, self._upwind) if convection else 0)
        values = np.einsum("cab,ij->caibj", alike, np.eye(dim))
        if convection:
            values[:, :, :, 1:] += c.advected(u, self._upwind)
        dofs = (dim * c.facets[..., None] + np.arange(dim)).reshape(len(c.cells), -1)
        return Blocks(c.cells, values.reshape(len(c.cells), dim + dofs.shape[1], -1), dofs)

    def _step(self, x: Array, viscosity: float, convection: bool, gain: float) -> Array:
        V, (u, p) = self._V, self._V.split(x)
        cells = Condensation([self._jacobian(c, u, viscosity, convection) for c in V.batches], V.area_vectors.size)
        inside, across = np.split(self._loads - V.forces(x, viscosity, convection, self._upwind), [len(p)])
        self._saddle.update(cells.matrix)
        # The correction must also take away the divergence of x, which the solve does for whole velocities.
        known = u[len(p) :].ravel()
        right = cells.reduced(inside, across.ravel()) + cells.matrix @ known
        facets, pressures = self._saddle.solve(right, known, 0 * p, gain=gain)
        return np.r_[cells.recovered(inside, facets - known).ravel(), facets - known, pressures]
