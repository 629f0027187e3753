"""Magnetostatics in mixed form."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddr._support.errors import SolverError, positive
from ddr.schemes._conditions import check_complex, checked_iterations, split_boundary
from ddr.schemes._magnetics._coil import Coil, checked_coils, winding
from ddr.schemes._magnetics._curve import MU0
from ddr.schemes._magnetics._force import Surroundings
from ddr.schemes._magnetics._materials import Materials
from ddr.schemes._magnetics._mixed import Mixed
from ddr.schemes._magnetics._result import Magnetostatics
from ddr.schemes._magnetics._saturation import Law
from ddr.solvers._hodge import Hodge
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, on_cells


def magnetostatics(
    X: Complex,
    current: Data = 0,
    permeability: Data = None,
    *,
    remanence: Data = None,
    bh_curve: Any = None,
    coils: Mapping[Any, Coil | float] | None = None,
    tangential_potential: Data = None,
    tangential_field: Data = None,
    flux: Data = 0,
    gauge: float | None = None,
    solver: str | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 50,
) -> Magnetostatics:
    """Solve B = curl A, curl H = J and div A = 0, where B = μH + B_r, or follows a curve.

    In 2D, J and A are scalars along z, or along the normal of a surface.

    Each facet of the boundary has A × n (the default, zero for a perfect conductor) or H × n. A dict gives data by
    boundary name, and plain data applies to the rest of its kind.

    Parameters
    ----------
    X : DDR or FEEC
    current : data
        J, free of divergence; zero in the regions that a dict leaves out. It stays in the cells that have it, and
        may cross the boundary at terminals.
    permeability : data, optional
        μ: a positive scalar, or a symmetric positive definite tensor; in a magnet, that of recoil. By default it is
        μ₀ = 4π 10⁻⁷ beside `remanence`, `bh_curve` or `coils`, which are in SI units, and otherwise 1.
    remanence : data, optional
        B_r, a vector; zero in the regions that a dict leaves out.
    bh_curve : dict, optional
        For each region that saturates a table (H, B), in A/m and tesla, in the place of a permeability. It is
        interpolated monotonically from the origin, and goes on with the slope μ₀.
    coils : dict, optional
        For each region a `Coil`, whose current adds to `current`. In 2D its ampere-turns will do.
    tangential_potential : data, optional
        A, of which A × n counts.
    tangential_field : data, optional
        H, of which H × n counts; there A · n = 0.
    flux : data
        Around voids the equations leave harmonic fields free in A. It takes the harmonic part of this field.
    gauge : float, optional
        The weight of (div A, div v). It is 1 / min μ by default, so that the result is the same in any units.
    solver : str, optional
        One of `ddr.solvers.available()`, or "petsc" to iterate.
    tolerance : float
        Of the relative residual of Newton's method, with a `bh_curve`.
    max_iterations : int
        The most that Newton's method may take.

    Returns
    -------
    Magnetostatics

    Raises
    ------
    ValueError
        For a permeability that is not positive, a table that does not rise, a coil with no path for its current, two
        conditions on one facet, or a current that flows out of a void.
    SolverError
        If the factors cannot fit in memory, or the solve does not converge.
    """
    check_complex(X, surfaces=True)
    mesh, fields, potentials = X.mesh, X.Hcurl, X.spaces[2]
    limits = checked_iterations(tolerance, max_iterations)
    essential, given = split_boundary(
        mesh,
        {"tangential_potential": (tangential_potential, [potentials.shape])},
        {"tangential_field": (tangential_field, [fields.shape])},
    )
    current = on_cells(mesh, current, [potentials.shape], "current")
    flux = on_cells(mesh, flux, [potentials.shape], "flux")
    if permeability is None:
        permeability = 1.0 if remanence is None and bh_curve is None and coils is None else MU0
    materials, coils = Materials(fields, permeability, remanence, bh_curve), checked_coils(mesh, coils)
    with Hodge(X, essential, solver, {1: materials.permeability}) as hodge:
        ranks, means = hodge.ranks, hodge.weight(1).means
        materials.check_units(means)
        softest = -float(ranks.max(-means.min()))
        hodge.prepare(0, 1)
        windings = {region: winding(hodge, region, coil, solver) for region, coil in coils.items()}
        system = Mixed(hodge, 1 / softest if gauge is None else positive("gauge", gauge), softest)
        unknowns, law = system.unknowns, Law(hodge, materials, solver)
        lift = unknowns.essential(fields.interpolate(given["tangential_field"]), np.zeros(potentials.dim))
        driving = -fields.boundary_load(given["tangential_potential"], normal=True) - fields.load(materials.remanence)
        ampere = system.current_load(current, lift, solver)
        ampere = ampere + sum(coil.ampere_turns * load for coil, load in windings.values())
        fluxes = unknowns.circulations(potentials.interpolate(flux if unknowns.basis.size else {}))
        x, residual = system.solve(driving, ampere, fluxes, lift)
        H, A, harmonic = unknowns.split(x)
        if any(coil.ampere_turns for coil in coils.values()):
            system.check_return(H, harmonic)
        system.check_current(H, A, harmonic)
        newton = law.balanced(H, driving, **limits) if materials.curves else None
        if newton:  # with its B, the linear equations give A
            H = newton.x
            x, residual = system.solve(driving, ampere, fluxes, np.r_[H, 0 * A, 0 * harmonic], law(H))
            A, residual = unknowns.split(x)[1], max(residual, newton.residual)
    energy, coenergy = law.energies(H)
    boundary = given["tangential_potential"] + given["tangential_field"]
    result = Magnetostatics(
        magnetic_field=fields.field(H),
        flux_density=law.flux_density(H),
        potential=potentials.field(A),
        energy=energy,
        coenergy=coenergy,
        residual=residual,
        history=tuple(newton.history) if newton else (),
        _linkages=tuple((key, coil.turns * float(ranks.dot(load, A))) for key, (coil, load) in windings.items()),
        _surroundings=Surroundings.of(hodge, solver, H, materials.medium(means), boundary),
    )
    if newton and not newton.residual <= tolerance:
        cause = "that is round-off" if newton.settled else "more than max_iterations may be needed"
        raise SolverError(
            f"Newton did not converge: the residual is {newton.residual:.1e} after {len(newton.history)} iterations, "
            f"above the tolerance of {tolerance:.1e}; {cause}",
            result,
            newton.history,
        )
    return result
