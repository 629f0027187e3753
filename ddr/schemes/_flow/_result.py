"""The result of a flow scheme."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._facets import Where
from ddr.mesh._whole import Whole
from ddr.solvers._nonlinear import Step
from ddr.spaces._data._pieces import outward_normals
from ddr.spaces._field import Field


@dataclass(frozen=True, eq=False, kw_only=True)
class Flow:
    """An incompressible flow, from any of the schemes.

    Attributes
    ----------
    velocity, vorticity : Field
        The vorticity is a scalar in 2D.
    pressure : Field
        The scheme's own unknown. Navier-Stokes in rotational form has Bernoulli's pressure, p + |u|²/2.
    static_pressure : Field
        p.
    residual : float
        The relative residual of the whole discrete system.
    history : tuple
        Of a nonlinear solve, a record (viscosity, residual, damping) for each iteration.
    """

    velocity: Field
    pressure: Field
    static_pressure: Field
    vorticity: Field
    residual: float
    history: tuple[Step, ...] = ()
    _fluxes: Array = field(repr=False)  # outward, through each facet of the boundary

    def flux(self, where: Where = None) -> float:
        """The volume that leaves through a boundary in unit time, as the scheme conserves it.

        Parameters
        ----------
        where : str or sequence of str, optional
            By default the whole boundary.

        Returns
        -------
        float
        """
        facets = self.velocity.mesh.facets.on(where)
        outward_normals(self.velocity.mesh, facets)  # refuses facets inside the domain
        return float(Whole(self.velocity.mesh).ranks.sum(np.sum(self._fluxes[facets])))

    def __repr__(self) -> str:
        iterations = f", iterations={len(self.history)}" if self.history else ""
        return f"Flow(cells={self.velocity.mesh.num_cells}, residual={self.residual:.1e}{iterations})"


def pressures(pressure: Field, velocity: Field, bernoulli: bool) -> dict[str, Any]:
    """Both pressures of a `Flow`, from a scheme's own."""
    return {"pressure": pressure, "static_pressure": pressure - velocity @ velocity / 2 if bernoulli else pressure}
