"""The force of a flow in vorticity form on its boundary."""

from dataclasses import dataclass

import numpy as np

from ddr._support.arrays import Array
from ddr._support.memo import memo
from ddr.schemes._flow._forces import Tractions, transposed_of
from ddr.schemes._flow._result import Motion
from ddr.schemes._flow.vorticity._boundary import slip_load
from ddr.solvers._linear import Constrained
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, on_facets
from ddr.spaces._field import Field


@dataclass(frozen=True, eq=False)
class CurlReaction:
    """The work of p n - ν (ω × n + 2 D u). The pressure on the boundary is the residual of the momentum equation."""

    X: Complex
    viscosity: float
    vorticity: Array
    velocity: Field
    pushes: Array  # ∫ p v · n, with the scheme's own pressure
    bernoulli: bool
    shear: list[Tractions]  # the parts of D u that the data gives
    outlets: Array  # where it does not give the tangential part
    slipping: Array  # and the normal part

    def __call__(self, facets: Array, motion: Motion) -> float:
        X, V, shear = self.X, self.X.Hdiv, self.shear
        moved, dofs = on_facets(X.mesh, motion, [V.shape], "the motion", facets), V.boundary_dofs(facets)
        pushes = self.pushes - (V.boundary_load(self.velocity @ self.velocity / 2, facets) if self.bernoulli else 0)
        for along, free in ((True, self.outlets), (False, self.slipping)):
            if len(own := np.intersect1d(free, facets)):
                shear = shear + transposed_of(X.mesh, self._sloped(), own, along)
        viscous = self.vorticity @ slip_load(X, moved) + 2 * sum(part.work(facets, motion) for part in shear)
        return float(pushes[dofs] @ V.interpolate(moved)[dofs] - self.viscosity * viscous)

    @memo
    def _sloped(self) -> Data:
        """The velocity; at degree 0, where it has no slope, its projection on H1."""
        if self.X.degree:
            return self.velocity
        H1 = self.X.H1
        mass = Constrained(H1.mass(), (), spd=True)
        components = tuple(H1.field(mass.solve(H1.load(component))[0]) for component in self.velocity)
        mass.factor.close()
        return components
