"""The result of a flow scheme."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import real_array
from ddr.mesh._facets import Where
from ddr.mesh._whole import Whole
from ddr.schemes._steps import Past
from ddr.solvers._nonlinear import Step
from ddr.spaces._data._pieces import outward_normals
from ddr.spaces._field import Field
from ddr.spaces._limits import check_no_surface
from ddr.spaces._values._picture import panels

Motion = Callable[[Array], Array]  # a rigid one: from points (dim, ...) to their velocities (dim, ...)
Reaction = Callable[[Array, Motion], float]  # the work in a motion of the fluid's force on some facets; it must pickle


@dataclass(frozen=True, eq=False, kw_only=True)
class Flow:
    """An incompressible flow, from any of the schemes.

    Attributes
    ----------
    velocity : Field
    vorticity : Field
        A scalar in 2D.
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
    _reaction: Reaction | None = field(default=None, repr=False)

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
        return float(Whole(self.velocity.mesh).ranks.sum(np.sum(self._fluxes[self._boundary(where)])))

    def force(self, where: Where = None) -> Array:
        """The force of the fluid on a boundary, ∫ p n - ν (∇u + ∇uᵀ) n, with n pointing out of the fluid.

        p is the static pressure. Like it, the force is divided by the density; in 2D it is for a unit depth.

        Parameters
        ----------
        where : str or sequence of str, optional
            By default the whole boundary.

        Returns
        -------
        ndarray, shape (dim,)

        Raises
        ------
        ValueError
            For a flow of `stokes` or `navier_stokes`, which have no no-slip walls.
        """
        facets, axes = self._wall(where), np.eye(self.velocity.mesh.dim)
        return np.array([self._work(facets, partial(_translation, axis)) for axis in axes])

    def moment(self, where: Where = None, about: Any = None) -> Array | float:
        """The moment about a point of the force of the fluid on a boundary.

        Parameters
        ----------
        where : str or sequence of str, optional
            By default the whole boundary.
        about : array_like, shape (dim,), optional
            By default the origin.

        Returns
        -------
        ndarray of shape (3,), or float
            In 2D a number, positive if it turns anticlockwise.
        """
        facets, dim = self._wall(where), self.velocity.mesh.dim
        centre = np.zeros(dim) if about is None else real_array("about", about)
        if centre.shape != (dim,) or not np.isfinite(centre).all():
            raise ValueError(f"about must be a point with {dim} finite coordinates, got {about!r}")
        spins = [np.cross(axis, np.eye(3))[:dim, :dim] for axis in np.eye(3)[2 if dim == 2 else 0 :]]
        moments = [self._work(facets, partial(_rotation, spin, centre)) for spin in spins]
        return moments[0] if dim == 2 else np.array(moments)

    def plot(self, **options: Any) -> Any:
        """Draw the velocity as streamlines, and the static pressure.

        Parameters
        ----------
        **options
            Those of `Field.plot`, such as `slice`, `cmap` and `edges`. `streamlines` is for the velocity.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return panels({"velocity": self.velocity, "pressure": self.static_pressure}, options, lines="velocity")

    def _boundary(self, where: Where) -> Array:
        facets = self.velocity.mesh.facets.on(where)
        outward_normals(self.velocity.mesh, facets)  # refuses facets inside the domain
        return facets

    def _wall(self, where: Where) -> Array:
        check_no_surface(self.velocity.mesh, "the force or the moment of a flow")
        return self._boundary(where)

    def _work(self, facets: Array, motion: Motion) -> float:
        if self._reaction is None:
            raise ValueError(
                "this flow's scheme has no no-slip walls, and gives no force on a boundary: take standard_flow, "
                "vorticity, hdg, mac or face_based"
            )
        return float(self._reaction(facets, motion))

    def __repr__(self) -> str:
        iterations = f", iterations={len(self.history)}" if self.history else ""
        return f"Flow(cells={self.velocity.mesh.num_cells}, residual={self.residual:.1e}{iterations})"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ResumableFlow(Flow):
    """A flow from whose very unknowns a run can go on. Each scheme derives its own, to tell them from another's."""

    _complex: object
    _past: Past

    def past_on(self, X: object) -> Past | None:
        return self._past if X is self._complex else None


def _translation(direction: Array, points: Array) -> Array:
    return np.multiply.outer(direction, np.ones(np.shape(points)[1:]))


def _rotation(spin: Array, centre: Array, points: Array) -> Array:
    return ((np.asarray(points).T - centre) @ spin).T


def pressures(pressure: Field, velocity: Field, bernoulli: bool) -> dict[str, Any]:
    """Both pressures of a `Flow`, from a scheme's own."""
    return {"pressure": pressure, "static_pressure": pressure - velocity @ velocity / 2 if bernoulli else pressure}
