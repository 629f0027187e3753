"""The discrete Reissner-Mindlin system."""

from functools import partial

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr.polynomials import _monomials as monomials
from ddr.schemes._solids._plates._loads import Loads
from ddr.schemes._solids._plates._material import Material
from ddr.schemes._solids._plates._supports import Supports
from ddr.schemes._solids.reissner_mindlin._restraints import Restraints
from ddr.schemes._solids.reissner_mindlin._stiffness import Stiffness
from ddr.spaces._complex import Complex
from ddr.spaces._data import Pieces
from ddr.spaces._rotation import RotationSpace


def _plane(height: float, slope: list[float], points: Array) -> Array:
    return height + slope @ points


class PlateSystem:
    """t³ a(θ, η) + tκ (θ - G u, η - G v) = the work of the loads, for θ in the rotation space and u in H1.

    A vector x holds (θ - G u, u), with the normal components of θ as they are. In (θ, u) the condition number would
    grow as 1/t², and the shear strain would be the difference of two nearly equal vectors.
    """

    def __init__(self, X: Complex, rotations: RotationSpace, material: Material, supports: Supports) -> None:
        self.X, self.rotations, self.material, self.supports = X, rotations, material, supports
        self._tangential, self._grad = rotations.tangential, X.grad
        own = sparse.eye_array(rotations.dim, format="csr")
        self.to_rotation = sparse.hstack([own, self._tangential.T @ self._grad], format="csr")
        self.restraints = Restraints(X, rotations, supports)
        self.stiffness = Stiffness(X, material, supports, self.to_rotation, self.restraints.linked)
        self.bending = self.stiffness.bending

    def unknowns(self, theta: Array, u: Array) -> Array:
        return np.concatenate([theta - (self._grad @ u) @ self._tangential, u])

    def _by_area(self, pieces: Pieces) -> Array:
        """Σ_T ∫_T q P_T v."""
        X, k = self.X, self.X.degree
        load = np.concatenate([np.zeros(self.rotations.dim), X.H1.load(pieces)])
        if k > 1 and getattr(X, "serendipity", False):
            moments = np.zeros((X.mesh.num_cells, monomials.count(2, k - 2)))
            for _, cells, function in pieces:
                moments[cells] = function.moments(2, cells, k - 2, X.quadrature)[:, :, 0]
            load += self.bending.hidden_load(moments) @ self.to_rotation
        return load

    def prescribed(self, loads: Loads) -> Array:
        """An x with the values that the supports impose."""
        given = self.unknowns(self.rotations.interpolate(loads.rotation), self.X.H1.interpolate(loads.deflection))
        return self.restraints.prescribed(given, loads)

    def work(self, loads: Loads) -> Array:
        """The vector of all the loads."""
        H1, outer = self.X.H1, self.X.mesh.facets.cells[:, 1] < 0
        couples = -self.rotations.boundary_load(loads.moment, normal=True)
        for _, edges, function in loads.rotation if self.bending.has_jumps else ():
            if len(edges := edges[outer[edges]]):
                couples += self.bending.jump_load(edges, function.moments(1, edges, 1, self.X.quadrature))
        forces = H1.boundary_load(loads.line_load) + loads.forces @ H1.evaluation(loads.points.places.T)
        work = couples @ self.to_rotation + self._by_area(loads.load)
        work[self.rotations.dim :] += forces
        return work

    def rigid_motions(self) -> Array:
        """A column for each that the supports leave free."""
        motions = np.zeros((self.to_rotation.shape[1], len(self.supports.motions)))
        for x, (a, *b) in zip(motions.T, self.supports.motions, strict=True):
            u = self.X.H1.interpolate(partial(_plane, a, b))
            x[:] = self.unknowns(self.rotations.interpolate(b), u)
            x[self._tangential.indices] = 0  # no shear strain, not even its round-off
        return motions

    def balanced(self, x: Array, load: Array) -> tuple[Array, Array]:
        """A solution, and the loads less its own forces, of which only what the supports bear is left.

        A last step along the lift of all the free unknowns lowers the energy, and leaves no net force on them.
        """
        lift = self.restraints.expanded(self.restraints.level * self.restraints.free)
        defect, image = load - self.stiffness @ x, self.stiffness @ lift
        step = (defect @ lift) / (image @ lift) if lift.any() else 0.0
        return x + step * lift, defect - step * image
