"""Walls, inlets, outlets and planes of symmetry."""

from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._facets import Where
from ddr.schemes._components import Components
from ddr.schemes._conditions import Given, split_boundary
from ddr.schemes._flow._boundary import balanced_fluxes
from ddr.schemes._supports import Supports, beside_mirrors, mirrors
from ddr.spaces import VectorSpace
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Pieces, check_disjoint, covered
from ddr.spaces._vector_calculus import vector_calculus


class Values(NamedTuple):
    """The boundary data at one time: its pieces, the unknowns that it fixes, and ∫ g · v on the outlets."""

    pieces: dict[str, Pieces]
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
        self._X, self._V, vector = X, VectorSpace(X), [(X.mesh.dim,)]
        self._closed = {"velocity": (velocity, vector)} | mirrors(symmetry)
        self._open: Given = {"pressure": (pressure, [()]), "traction": (traction, vector)}
        self.outlets, pieces = self._split(time)
        self.pulled, sliding = covered(pieces["traction"]), covered(pieces["symmetry"])
        self.components = Components(X.mesh, self.outlets)
        self.supports = Supports(X, np.setdiff1d(X.mesh.facets.on(), np.r_[self.outlets, sliding]), sliding)

    def _split(self, time: float | None) -> tuple[Array, dict[str, Pieces]]:
        mesh = self._X.mesh
        outlets, pieces = split_boundary(mesh, self._closed, self._open, time=time)
        check_disjoint(mesh, [*pieces["pressure"], *pieces["traction"]])
        pieces["velocity"] = beside_mirrors(mesh, self._closed["velocity"][0], pieces["velocity"], pieces["symmetry"])
        return outlets, pieces

    def at(self, time: float | None = None) -> Values:
        mesh, V, pieces = self._X.mesh, self._V, self._split(time)[1]
        lift = self.supports.lift(pieces["velocity"])
        if self.components.closed.any() and self.components.whole.ranks.any(lift.any()):
            balanced_fluxes(self.components, mesh, pieces["velocity"])
            fluxes = vector_calculus(self._X).vectors.fluxes @ lift
            fluxes *= np.bincount(mesh.facets.on(), minlength=len(fluxes))
            lift = self.supports.without_fluxes(lift, self.components.excess(fluxes))
        push = V.boundary_load(pieces["traction"]) - V.boundary_load(pieces["pressure"], normal=True)
        return Values(pieces, lift, push)
