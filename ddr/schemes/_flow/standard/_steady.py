"""Steady Stokes and Navier-Stokes flow in standard form."""

from contextlib import closing

from ddr.mesh._facets import Where
from ddr.schemes._conditions import check_complex, check_solver, checked_iterations
from ddr.schemes._flow._result import Flow
from ddr.schemes._flow.standard._boundary import Boundary
from ddr.schemes._flow.standard._momentum import Momentum
from ddr.schemes._flow.standard._system import System
from ddr.spaces import VectorSpace
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, on_cells


def standard_flow(
    X: Complex,
    force: Data = 0,
    viscosity: Data = 1.0,
    *,
    velocity: Data = None,
    pressure: Data = None,
    traction: Data = None,
    symmetry: Where = None,
    convection: bool = False,
    solver: str | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 100,
) -> Flow:
    """Solve -div(2ν ε(u)) + grad p = f and div u = 0, or Navier-Stokes, on any mesh, with walls and outlets.

    The velocity is in `ddr.spaces.VectorSpace(X)`, and converges at order k + 2. It has no divergence in any cell,
    and does not feel the gradient part of the force. The pressure is in `X.L2`.

    Parameters
    ----------
    X : DDR
        Without serendipity.
    force : data
    viscosity : data
        ν, which may vary in space.
    velocity : data, optional
        On the boundary, or by boundary name; zero where nothing is given.
    pressure : data, optional
        p₀ by boundary name, on outlets, where p n - ν ∂u/∂n = p₀ n. With no outlet p has zero mean.
    traction : data, optional
        g by boundary name, on outlets, where 2ν ε(u) n - p n = g.
    symmetry : str or sequence of str, optional
        Flat boundaries with no flux and no shear: planes of symmetry, or walls with free slip.
    convection : bool
        Add (u · ∇) u. Newton's method solves it, and continues in the viscosity when it must. The result's `pressure`
        is then Bernoulli's, and p is its `static_pressure`; the data keeps its meaning.
    solver : str, optional
        One of `ddr.solvers.available()`, or "petsc" to iterate, or "mumps". Those two serve distributed meshes.
    tolerance : float
        The relative residual of Newton's method.
    max_iterations : int
        Of Newton's method, over all viscosities.

    Returns
    -------
    Flow

    Raises
    ------
    ValueError
        For a net flux through a closed boundary, two conditions on one facet, a uniform flow that no wall determines,
        or a complex that `VectorSpace` cannot use.
    SolverError
        If Newton fails. Its `last` is the last iterate as a `Flow`.
    """
    check_complex(X)
    check_solver(X.mesh, solver)
    V, iterations = VectorSpace(X), checked_iterations(tolerance, max_iterations)
    boundary = Boundary(X, velocity, pressure, traction, symmetry)
    if motion := boundary.supports.free_motion():
        raise ValueError(f"no wall determines {motion}: give the velocity on a part of the boundary")
    values, forces = boundary.at(), on_cells(X.mesh, force, [V.shape], "force")
    momentum = Momentum(X, viscosity, boundary.outlets, boundary.pulled, bool(convection))
    with closing(System(X, boundary, momentum, solver)) as system:
        system.pose(V.load(forces), values)
        return system.flow(None, *system.solve(**iterations))
