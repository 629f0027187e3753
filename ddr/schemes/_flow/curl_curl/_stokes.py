"""Stokes flow in curl-curl form."""

from ddr._support.errors import positive
from ddr.schemes._flow._result import Flow
from ddr.schemes._flow.curl_curl._system import CurlCurl
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data


def stokes(
    X: Complex,
    force: Data = 0,
    viscosity: float = 1.0,
    *,
    normal_velocity: Data = None,
    vorticity: Data = None,
    tangential_velocity: Data = None,
    pressure: Data = None,
    circulation: Data = None,
    mean_pressure: Data = 0,
    solver: str | None = None,
) -> Flow:
    """Solve ν curl curl u + grad p = f and div u = 0. The velocity does not feel the gradient part of the force.

    Each facet of the boundary has natural conditions (the default) or essential ones; what is not given of a pair is
    zero. A dict gives data by boundary name, and plain data applies to the rest of its kind.

    Parameters
    ----------
    X : DDR or FEEC
    force : data
    viscosity : float
    normal_velocity : data, optional
        A natural condition: u · n, as that scalar (outward) or as a vector u.
    vorticity : data, optional
        The other natural condition: curl u, for curl u × n.
    tangential_velocity : data, optional
        An essential condition: a vector u, of which u × n counts.
    pressure : data, optional
        The other essential condition: p.
    circulation : data, optional
        With tunnels, or an essential boundary in several pieces, the equations leave harmonic fields free. The velocity
        takes the harmonic part of this field. By default it has none, with a warning if that stops the flow between
        two openings.
    mean_pressure : data
        On each component with no essential boundary, the pressure takes the mean of this.
    solver : str, optional
        One of `ddr.solvers.available()`, or "petsc" to iterate.

    Returns
    -------
    Flow

    Raises
    ------
    ValueError
        For a net flux through a closed boundary, two conditions on one facet, or a force that is mostly harmonic.
    SolverError
        If the factors cannot fit in memory, or the solve does not converge.
    """
    viscosity = positive("viscosity", viscosity)
    system = CurlCurl(
        X, force, normal_velocity, vorticity, tangential_velocity, pressure, circulation, mean_pressure, solver
    )
    with system.hodge:
        x, residual = system.stokes(viscosity)
    system.check_balance(x, viscosity)
    return system.flow(x, residual)
