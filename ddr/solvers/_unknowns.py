"""The unknowns of a mixed problem, as one vector."""

import numpy as np

from ddr._support.arrays import Array
from ddr._support.ranks import Sharing
from ddr.solvers._hodge import Hodge
from ddr.solvers._krylov import Map
from ddr.solvers._refinement import ACCEPTED, GOAL, iterate


class Unknowns:
    """Those of two spaces, then a multiplier for each harmonic form of one of them, which all processes hold."""

    def __init__(self, hodge: Hodge, first: int, second: int, harmonic: int) -> None:
        spaces, (self.basis, self._weighted) = hodge.X.spaces, hodge.harmonic(harmonic)
        self.ranks, self._cuts = hodge.ranks, np.cumsum([spaces[first].dim, spaces[second].dim])
        self._first = spaces[first]
        multipliers = Sharing.everywhere(self.ranks, self.basis.shape[1])
        self.sharing = Sharing.concatenate([spaces[first]._sharing(), spaces[second]._sharing(), multipliers])
        self.free = np.concatenate([hodge.free(first), hodge.free(second), np.ones(multipliers.size)])

    def split(self, x: Array) -> list[Array]:
        return np.split(x, self._cuts)

    def equations(self, *loads: Array) -> Array:
        """One vector of the three loads, without the equations of the essential unknowns."""
        return self.sharing.collected(self.free * np.concatenate(loads))

    def essential(self, first: Array, second: Array) -> Array:
        """The vector with these values on the essential boundary, and zero elsewhere."""
        return (1 - self.free) * np.concatenate([first, second, self.basis[0]])

    def refine(self, apply: Map, b: Array, inverse: Map, lift: Array) -> tuple[Array, float]:
        """The solution less its essential values `lift`, and its residual. Round-off is judged on the first space."""

        def norm(x: Array) -> float:
            return self._first.norm(self.split(x)[0])

        found = iterate(apply, b, inverse, None, ACCEPTED, GOAL, self.ranks.dot)
        return found.x, found._replace(x=found.x + lift).checked(ACCEPTED, norm)[1]

    def force(self, multipliers: Array) -> Array:
        """(λ, ·) for the harmonic form λ with these coordinates."""
        return self._weighted @ multipliers

    def circulations(self, form: Array) -> Array:
        """This process's share of (form, h) for each harmonic form h."""
        return form @ self._weighted

    def with_circulations(self, form: Array, wanted: Array) -> Array:
        return form + self.basis @ self.ranks.sum(wanted - self.circulations(form))
