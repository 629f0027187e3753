"""The walls and outlets of a flow. What comes in must go out: the fluxes of their data, and the checks on them."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Self

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.mesh._facets import Where
from ddr.schemes._components import Components
from ddr.schemes._conditions import Given, check_harmonic_part, split_boundary
from ddr.schemes._supports import beside_mirrors, mirrors
from ddr.spaces._data import Data, Piece, check_disjoint, covered
from ddr.spaces._data._pieces import fluxes as piece_fluxes


class Openings:
    """A velocity on the walls, a pressure or a traction on the outlets, and planes of symmetry, at one time.

    Attributes
    ----------
    outlets, walls, sliding : the indices of their facets.
    velocity, pressure, traction : the pieces of the data.
    """

    def __init__(
        self,
        mesh: Mesh,
        velocity: Data,
        pressure: Data,
        traction: Data = None,
        symmetry: Where = None,
        time: float | None = None,
    ) -> None:
        self._mesh, vector = mesh, [(mesh.dim,)]
        closed = {"velocity": (velocity, vector)} | mirrors(symmetry)
        opened: Given = {"pressure": (pressure, [()]), "traction": (traction, vector)}
        self.outlets, pieces = split_boundary(mesh, closed, opened, time=time)
        self.pressure, self.traction = pieces["pressure"], pieces["traction"]
        check_disjoint(mesh, [*self.pressure, *self.traction])
        self.velocity = beside_mirrors(mesh, velocity, pieces["velocity"], pieces["symmetry"])
        self.sliding = covered(pieces["symmetry"])
        self.walls = np.setdiff1d(mesh.facets.on(), np.r_[self.outlets, self.sliding])

    @cached_property
    def components(self) -> Components:
        return Components(self._mesh, self.outlets)

    def walled(self) -> Self:
        """These openings, if each component has a wall."""
        if not (held := self.components.touching(self.walls)[self.components.of_cells]).all():
            raise ValueError(
                f"the pressure is given all round the component with cell {held.argmin()}, and with no wall a uniform "
                "flow is not determined: give the pressure by name, on a part of the boundary"
            )
        return self


def facet_fluxes(mesh: Mesh, pieces: Sequence[Piece], quadrature: int | None = None) -> Array:
    """The outward flux through each facet, of velocities or of normal velocities."""
    found = np.zeros(len(mesh.facets))
    for piece in pieces:
        found[piece.entities] = piece_fluxes(mesh, piece, quadrature)
    return found


def balanced_fluxes(
    components: Components,
    mesh: Mesh,
    pieces: Sequence[Piece],
    by_rule: Callable[[int | None], Array] | None = None,
    doubts: Array | float = 0.0,
) -> Array:
    """The flux through each facet, unless a closed component has a net flux beyond their errors.

    `by_rule` stands in for `facet_fluxes` with a given quadrature, and `doubts` adds to the errors.
    """
    fluxes, *others = map(by_rule or partial(facet_fluxes, mesh, pieces), (None, 11, 15))
    # Rules disagree where the data jumps inside a facet.
    doubts = doubts + 1e-4 * abs(fluxes) + 2 * np.ptp([fluxes, *others], axis=0)
    for _, facets, function in pieces:
        # On a wall a formula leaves round-off, and a computed flow its error. Their size inside gives the scale.
        with suppress(ValueError):
            speed = abs(function(mesh.centroids[mesh.facets.cells[facets, 0]].T)).max(initial=0)
            doubts[facets] += (1e-13 if function.values is None else 1e-3) * speed * mesh.facets.measures[facets]
    net, allowed = (components.totals(values, components.of_facets) for values in (fluxes, doubts))
    if (bad := components.closed & (abs(net) > allowed)).any():
        where = f" of the component with cell {components.first_cells[bad.argmax()]}" if len(net) > 1 else ""
        raise ValueError(
            f"the velocity has a net flux of {net[bad.argmax()]:.3g} through the closed boundary{where}, and an "
            "incompressible flow has none: balance inflow and outflow, or give the pressure on an outlet"
        )
    return fluxes


def check_openings(components: Components, openings: Array) -> None:
    """Warn if a component has these facets in several patches, in a flow that no friction slows between them."""
    if components.whole.count_patches(openings) > components.touching(openings).sum():
        warnings.warn(
            "the pressure is given on several openings, and with no friction on the walls the flux between them is "
            "not determined; it was set to zero. Give normal_velocity on all but one, or give circulation, or take a "
            "scheme with no-slip walls",
            stacklevel=4,
        )


check_harmonic_force = partial(
    check_harmonic_part,
    "the force, with the boundary data,",
    meaning="it drives the fluid round a tunnel, or between two boundaries with a given pressure, without friction",
)
