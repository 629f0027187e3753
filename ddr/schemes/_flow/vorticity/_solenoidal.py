"""The divergence-free fields of Hdiv, and the pressure that holds a flow among them."""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr.schemes._components import Components
from ddr.solvers._hodge import Hodge
from ddr.solvers._linear import Constrained
from ddr.spaces._complex import Complex


class Solenoidal:
    """Velocities whose flux is given on the boundary, except on the `outlets`.

    The complex is exact, so those with no divergence are `lift` plus the span of `basis`: the curls of a gauge, and
    one loop for each way round a tunnel or from one outlet to another.
    """

    def __init__(self, X: Complex, outlets: Array, solver: str | None) -> None:
        self._X, mesh, n = X, X.mesh, X.mesh.dim
        self.walls = np.setdiff1d(mesh.facets.on(), outlets)
        self.hodge = Hodge(X, self.walls, solver)
        self.basis, self._free = self.hodge.closed_forms(n - 1), np.flatnonzero(self.hodge.free(n - 1))
        self.divergence = X.L2.mass() @ X.div
        self._inner = self.divergence[:, self._free]

        self.components = Components(mesh, outlets)
        self.fluxes = self.hodge.reach(n - 1, n - 1) @ sparse.diags_array(X.Hdiv.boundary_load(1))
        self._levels = self.hodge.reach(n, n) @ sparse.diags_array(X.L2.interpolate(1))  # of a constant in each cell

        # B Bᵀ, with the mean pressure of one cell held in each closed component.
        held = abs(self._levels[self.components.anchors()]).argmax(axis=1) if self.components.closed.any() else ()
        self._laplacian = Constrained(self._inner @ self._inner.T, held, spd=True, solver=solver)

    def lift(self, velocity: Array) -> Array:
        """A divergence-free field with these unknowns on the walls, less the net flux that quadrature left in them."""
        if not velocity.any():
            return velocity
        excess, squares = self.components.excess(self.fluxes @ velocity), self.fluxes.power(2).sum(axis=1)
        velocity = velocity - self.fluxes.T @ (excess / np.where(squares > 0, squares, 1))
        for _ in range(2):  # the second pass removes the round-off of the normal equations
            velocity[self._free] -= self._inner.T @ self._laplacian.solve(self.divergence @ velocity)[0]
        return velocity

    def pressure(self, imbalance: Array) -> Array:
        """The p with (p, div v) = imbalance · v, of zero mean on each closed component."""
        p = self._laplacian.solve(self._inner @ imbalance[self._free])[0]
        return p - self.components.means(self._X.L2.field(p).cell_means(), self._X.mesh.cell_measures) @ self._levels

    def close(self) -> None:
        self._laplacian.factor.close()
        self.hodge.close()
