"""Walls, inlets, outlets and planes of symmetry."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._facets import Where
from ddr.schemes._flow._boundary import Openings, balanced_fluxes
from ddr.schemes._supports import Supports
from ddr.spaces import VectorSpace
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, covered
from ddr.spaces._vector_calculus import vector_calculus


class Values(NamedTuple):
    """The boundary data at one time: its pieces, the unknowns that it fixes, and ∫ g · v on the outlets."""

    given: Openings
    lift: Array
    push: Array


class Boundary:
    """Which condition each facet has. The data is checked at `time`.

    Attributes
    ----------
    outlets : the facets with a pressure or a traction; `pulled` are those with a traction.
    """

    def __init__(
        self, X: Complex, velocity: Data, pressure: Data, traction: Data, symmetry: Where, time: float | None = None
    ) -> None:
        self._X, self._V = X, VectorSpace(X)
        self._given = partial(Openings, X.mesh, velocity, pressure, traction, symmetry)
        given = self._given(time)
        self.outlets, self.pulled, self.components = given.outlets, covered(given.traction), given.components
        self.supports = Supports(X, given.walls, given.sliding)

    def at(self, time: float | None = None) -> Values:
        mesh, V, given = self._X.mesh, self._V, self._given(time)
        lift = self.supports.lift(given.velocity)
        if self.components.closed.any() and self.components.whole.ranks.any(lift.any()):
            balanced_fluxes(self.components, mesh, given.velocity)
            fluxes = vector_calculus(self._X).vectors.fluxes @ lift
            fluxes *= np.bincount(mesh.facets.on(), minlength=len(fluxes))
            lift = self.supports.without_fluxes(lift, self.components.excess(fluxes))
        push = V.boundary_load(given.traction) - V.boundary_load(given.pressure, normal=True)
        return Values(given, lift, push)
