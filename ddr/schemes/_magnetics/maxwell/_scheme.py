"""Maxwell's equations in time."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import SolverError
from ddr._support.progress import log
from ddr._support.threads import serial_blas
from ddr.mesh._whole import Whole, same_cells
from ddr.schemes._conditions import check_complex, check_one_process
from ddr.schemes._magnetics.maxwell._medium import Medium
from ddr.schemes._magnetics.maxwell._system import System
from ddr.schemes._magnetics.maxwell._walls import Walls
from ddr.schemes._steps import Steps
from ddr.spaces import Field, Space
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, on_cells
from ddr.spaces._values._picture import panels

_GAMMA = 1 - 0.5**0.5  # the share of a step in each stage of the L-stable method of order 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Wave:
    """An electromagnetic field at one time.

    Attributes
    ----------
    electric_field : Field
        E.
    flux_density : Field
        B. In 2D and on a surface it is a scalar, along the normal.
    energy : float
        ((εE, E) + (B/μ, B)) / 2.
    charge : ndarray
        The load -(εE, grad q) on H1, which Gauss's law conserves. `charge @ X.H1.interpolate({name: 1})` is the charge
        in a region, or on a wall.
    residual : float
        The relative residual of the step.
    """

    electric_field: Field
    flux_density: Field
    energy: float
    charge: Array
    residual: float
    _reluctivity: Field = field(repr=False)

    @cached_property
    def magnetic_field(self) -> Field:
        """H = B/μ."""
        nu, B = self._reluctivity, self.flux_density
        return nu @ B if nu.shape else nu * B

    def plot(self, **options: Any) -> Any:
        """Draw E and B.

        Parameters
        ----------
        **options
            Those of `Field.plot`, such as `slice`, `cmap` and `edges`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return panels({"$E$": self.electric_field, "$B$": self.flux_density}, options)

    def __repr__(self) -> str:
        cells = self.electric_field.mesh.num_cells
        return f"Wave(cells={cells}, energy={self.energy:.6g}, residual={self.residual:.1e})"


def _unknowns(V: Space, data: Data, name: str, time: float) -> Array:
    """The interpolate of data; of a field of this space, its own unknowns."""
    pieces = on_cells(V.mesh, data, [V.shape], name, time=time)
    alike = isinstance(data, Field) and np.shape(data.dofs) == (V.dim,) and same_cells(data.mesh, V.mesh)  # type: ignore[arg-type]
    return np.array(data.dofs) if alike and V.field(data.dofs).error(data) < 1e-10 else V.interpolate(pieces)


class _Ringing:
    """Warns once of an E that swings back and forth from step to step, by a good part of its size."""

    def __init__(self, E: Array, displacement: Array) -> None:
        self._last, self._change = (E, displacement), np.zeros_like(E)
        self._peak, self._swings = E @ displacement, 0

    def watch(self, time: float, E: Array, displacement: Array) -> None:
        self._peak = max(self._peak, E @ displacement)
        swung = self._change @ (displacement - self._last[1]) < -0.04 * self._peak
        self._swings = self._swings + 1 if swung or self._swings >= 4 else 0
        self._last, self._change = (E, displacement), E - self._last[0]
        if self._swings == 4:
            warnings.warn(
                f"at t = {time:.6g} the electric field changes its sign from step to step: time_step is too long for "
                "a wave, a jump in the data or a decay in a conductor. Shorten it, or let damped=True remove that part",
                stacklevel=3,
            )


def maxwell(
    X: Complex,
    current: Data = 0,
    permittivity: Data = 1.0,
    permeability: Data = 1.0,
    conductivity: Data = 0,
    *,
    time_step: float,
    end_time: float,
    start_time: float = 0.0,
    initial_electric_field: Data = 0,
    initial_flux_density: Data = 0,
    tangential_electric_field: Data = None,
    tangential_magnetic_field: Data = None,
    absorbing: Data = None,
    damped: bool = False,
    solver: str | None = None,
) -> Iterator[tuple[float, Wave]]:
    """Follow ε ∂E/∂t + σE = curl (B/μ) - J and ∂B/∂t = -curl E in time, by Crank-Nicolson.

    In 2D and on a surface E is tangent, and B and H are scalars along the normal. Each facet of the boundary has E × n
    (the default, zero for a perfect conductor), has H × n, or absorbs. A dict gives data by boundary name, and plain
    data applies to the rest of its kind. All data but the materials may depend on time, as functions of (p, t) or
    through the SymPy symbol t.

    Parameters
    ----------
    X : DDR or FEEC
    current : data
        J; zero in the regions that a dict leaves out.
    permittivity : data
        ε, not relative to the vacuum's: a positive scalar, or a symmetric positive definite tensor.
    permeability : data
        μ, likewise. It is a scalar where B is.
    conductivity : data
        σ, which may vanish; zero in the regions that a dict leaves out.
    time_step : float
        It is shortened, if need be, so that a whole number of equal steps ends at `end_time`. Any is stable.
    end_time : float
    start_time : float
    initial_electric_field : data
        E at `start_time`. On the conducting walls it is replaced by their data.
    initial_flux_density : data
        B at `start_time`. From the two fields of a `Wave`, the run goes on as if it had not stopped.
    tangential_electric_field : data, optional
        E, of which E × n counts.
    tangential_magnetic_field : data, optional
        H, of which H × n counts; zero for a magnetic wall.
    absorbing : str, sequence of str or dict, optional
        The boundaries that let out a wave that meets them head-on. A dict also gives E of the wave that each lets in.
    damped : bool
        Take an L-stable method of order 2, with two solves a step. It removes what the step cannot resolve, which
        Crank-Nicolson keeps, and so does not conserve energy.
    solver : str, optional
        One of `ddr.solvers.available()`.

    Returns
    -------
    iterator of (float, Wave)
        The time and the fields after each step, which is taken when it is asked for.

    Raises
    ------
    ValueError
        At the call, for a wrong argument; at a later step, for data that only then is not finite.
    SolverError
        If the factor cannot fit in memory, or a step fails. Its `last` is the wave before that step.
    """
    check_complex(X, surfaces=True)
    check_one_process("maxwell", X.mesh, solver)
    steps, V, W = Steps(time_step, start_time, end_time), X.Hcurl, X.spaces[2]
    medium = Medium(X, permittivity, permeability, conductivity)
    walls = Walls(X, medium, tangential_electric_field, tangential_magnetic_field, absorbing, steps.first)
    currents = steps.following(lambda time: V.load(on_cells(X.mesh, current, [V.shape], "current", time=time)))
    values, loads, fixed = steps.following(walls.values), steps.following(walls.load), V.boundary_dofs(walls.conducting)
    E = _unknowns(V, initial_electric_field, "initial_electric_field", start_time)
    B = _unknowns(W, initial_flux_density, "initial_flux_density", start_time)
    if X.mesh.dim == 3 and X.L2.norm(X.div @ B) * Whole(X.mesh).extent > 0.1 * W.norm(B):
        warnings.warn("initial_flux_density has a divergence, which no B can have and which will stay", stacklevel=2)
    E[fixed] = values(start_time)[fixed]

    def midpoint(system: System, E: Array, B: Array, time: float) -> tuple[Array, Array, float]:
        load = loads(middle := time - steps.length / 2) - currents(middle)
        half_E, half_B, residual = system.stage(E, B, load, (E + values(time)) / 2)
        return 2 * half_E - E, 2 * half_B - B, residual

    def two_stages(system: System, E: Array, B: Array, time: float) -> tuple[Array, Array, float]:
        early, reach = time - (1 - _GAMMA) * steps.length, 1 / _GAMMA - 1
        first_E, first_B, _ = system.stage(E, B, loads(early) - currents(early), values(early))
        E, B = E + reach * (first_E - E), B + reach * (first_B - B)
        return system.stage(E, B, loads(time) - currents(time), values(time))

    def waves(advance: Callable[..., tuple[Array, Array, float]], E: Array, B: Array) -> Iterator[tuple[float, Wave]]:
        with closing(System(X, medium, walls, steps.length * (_GAMMA if damped else 0.5), solver)) as system:
            wave, ringing = None, _Ringing(E, system.M @ E)
            for time in steps:
                with serial_blas():
                    try:
                        E, B, residual = advance(system, E, B, time)
                    except SolverError as error:
                        raise SolverError(f"in the step to t = {time:.6g}, {error}", wave) from None
                    displacement = system.M @ E
                    if not damped:
                        ringing.watch(time, E, displacement)
                    wave = Wave(
                        electric_field=V.field(E),
                        flux_density=W.field(B),
                        energy=float(E @ displacement + B @ (system.N @ B)) / 2,
                        charge=-(system.G.T @ displacement),
                        residual=residual,
                        _reluctivity=medium.reluctivity,
                    )
                log.info("t = %.6g: energy %.6g, residual %.1e", time, wave.energy, residual)
                yield time, wave

    return waves(two_stages if damped else midpoint, E, B)
