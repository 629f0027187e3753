"""Magnetostatics in mixed form."""

import warnings
from dataclasses import dataclass

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import positive
from ddr.mesh._whole import Whole
from ddr.schemes._conditions import check_complex, check_harmonic_part, split_boundary
from ddr.schemes._magnetics._coil import carrying_cells, confined
from ddr.solvers._hodge import Hodge
from ddr.solvers._unknowns import Unknowns
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Piece, on_cells
from ddr.spaces._data._weights import check_definite, everywhere
from ddr.spaces._field import Field


@dataclass(frozen=True, eq=False, kw_only=True)
class Magnetostatics:
    """The solution of a magnetostatic problem.

    Attributes
    ----------
    magnetic_field : Field
        H.
    flux_density : Field
        B = μH, projected on the polynomials of each cell.
    potential : Field
        A, a scalar in 2D.
    energy : float
        (μH, H) / 2.
    residual : float
        The relative residual of the whole discrete system.
    """

    magnetic_field: Field
    flux_density: Field
    potential: Field
    energy: float
    residual: float

    def __repr__(self) -> str:
        cells = self.potential.mesh.num_cells
        return f"Magnetostatics(cells={cells}, energy={self.energy:.6g}, residual={self.residual:.1e})"


class _Mixed:
    """For H in Hcurl, A in the next space, and λ and h among its harmonic fields:

                        (μH, τ) - (A, C τ) = -∫_∂Ω (A × n) · τ
        (C H, v) + γ (D A, D v) + (λ, v)   = Σ_T ∫_T J · P_T v
                                    (A, h) = (I flux, h)

    A vector x holds (H, A, λ). The first and last equations are scaled to the units of the second.
    """

    def __init__(self, hodge: Hodge, gauge: float, softest: float) -> None:
        self.hodge, self._gauge, mesh = hodge, gauge, hodge.X.mesh
        self.C, self.Mu, self.M, self.unknowns = (
            hodge.d(1),
            hodge.product(1),
            hodge.product(2),
            Unknowns(hodge, 1, 2, harmonic=2),
        )
        self._spatial, length = mesh.dim == 3, Whole(mesh).extent
        self._scales = 1 / (softest * length * hodge.ranks.max(mesh.h)), 1 / (softest * length**2)

    def equations(self, constitutive: Array, ampere: Array, fluxes: Array) -> Array:
        return self.unknowns.equations(self._scales[0] * constitutive, ampere, self._scales[1] * fluxes)

    def apply(self, x: Array) -> Array:
        H, A, harmonic = self.unknowns.split(x)
        ampere = self.M @ (self.C @ H) + self.unknowns.force(harmonic)
        if self._spatial:
            ampere += self._gauge * (self.hodge.d(2).T @ (self.hodge.product(3) @ (self.hodge.d(2) @ A)))
        return self.equations(self.Mu @ H - self.C.T @ (self.M @ A), ampere, self.unknowns.circulations(A))

    def inverse(self, b: Array) -> Array:
        """Ampère's law gives curl H and div A; the constitutive law gives the rest of H, then curl A."""
        (constitutive, ampere, fluxes), solve, G = self.unknowns.split(b), self.hodge.solve, self.hodge.d(0)
        constitutive, tunnels, dot = constitutive / self._scales[0], self.hodge.harmonic(1)[0], self.hodge.ranks.dot
        H, harmonic = solve(1, self.C.T @ ampere), dot(ampere, self.unknowns.basis)
        defect = constitutive - self.Mu @ H
        H += G @ solve(0, G.T @ defect) + tunnels @ dot(defect, tunnels)
        A = np.zeros_like(ampere)
        if self._spatial:
            A = solve(2, ampere - self.M @ (self.C @ H) - self.unknowns.force(harmonic)) / self._gauge
        A += self.C @ solve(1, self.Mu @ H - constitutive - self.C.T @ (self.M @ A))
        return np.concatenate([H, self.unknowns.with_circulations(A, fluxes / self._scales[1]), harmonic])

    def current_load(self, current: list[Piece], lift: Array) -> Array:
        """Σ_T ∫_T J · P_T v. A current that fills a part of the domain is made free of divergence there first."""
        hodge, V = self.hodge, self.hodge.X.spaces[2]
        load, self._lost = V.load(current), 0.0
        if not self._spatial or not hodge.ranks.any(load.any()):
            return load
        carrying, square = carrying_cells(hodge, current)
        if not hodge.ranks.any(not carrying.all()):
            return load
        J = confined(hodge, carrying, load, self.C @ self.unknowns.split(lift)[0])
        self._lost = np.sqrt(max(hodge.ranks.sum(square) - V.norm(J) ** 2, 0))
        return self.M @ J

    def check_current(self, H: Array, A: Array, harmonic: Array) -> None:
        """Tell of the parts of the current that are no curl: λ, and the gradient of γ div A."""
        X = self.hodge.X
        curl = X.spaces[2].norm(self.C @ H) + X.Hcurl.norm(H) / Whole(X.mesh).extent
        meaning = "it has a net flux out of a void, or disagrees with the circulation of the tangential field"
        check_harmonic_part("the current", float(np.linalg.norm(harmonic)), curl, meaning)
        # By Poincaré's inequality, this is at most the size of that gradient.
        if (
            self._spatial
            and max(np.pi * self._gauge * X.L2.norm(X.div @ A) / Whole(X.mesh).extent, self._lost / 2) > curl / 4
        ):
            warnings.warn(
                "much of the current is the curl of no field, and was left out: it has a divergence, or crosses a "
                "boundary in disagreement with the tangential field there",
                stacklevel=3,
            )


def magnetostatics(
    X: Complex,
    current: Data = 0,
    permeability: Data = 1.0,
    *,
    tangential_potential: Data = None,
    tangential_field: Data = None,
    flux: Data = 0,
    gauge: float | None = None,
    solver: str | None = None,
) -> Magnetostatics:
    """Solve μH = curl A, curl H = J and div A = 0. In 2D, J and A are scalars along z.

    Each facet of the boundary has A × n (the default, zero for a perfect conductor) or H × n. A dict gives data by
    boundary name, and plain data applies to the rest of its kind.

    Parameters
    ----------
    X : DDR or FEEC
    current : data
        J, free of divergence; zero in the regions that a dict leaves out. It stays in the cells that have it, and
        may cross the boundary at terminals.
    permeability : data
        μ: a positive scalar, or a symmetric positive definite tensor.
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

    Returns
    -------
    Magnetostatics

    Raises
    ------
    ValueError
        For a permeability that is not positive, two conditions on one facet, or a current that flows out of a void.
    SolverError
        If the factors cannot fit in memory, or the solve does not converge.
    """
    check_complex(X)
    mesh, fields, potentials = X.mesh, X.Hcurl, X.spaces[2]
    essential, given = split_boundary(
        mesh,
        {"tangential_potential": (tangential_potential, [potentials.shape])},
        {"tangential_field": (tangential_field, [fields.shape])},
    )
    current = on_cells(mesh, current, [potentials.shape], "current")
    flux, ranks = on_cells(mesh, flux, [potentials.shape], "flux"), Whole(mesh).ranks
    permeability = everywhere(mesh, permeability, [(), (mesh.dim,) * 2], "permeability")
    check_definite(mesh, permeability, "permeability")
    with Hodge(X, essential, solver, {1: permeability}) as hodge:
        softest = -float(ranks.max(-hodge.weight(1).means.min()))
        hodge.prepare(0, 1)
        system = _Mixed(hodge, 1 / softest if gauge is None else positive("gauge", gauge), softest)
        unknowns = system.unknowns
        lift = unknowns.essential(fields.interpolate(given["tangential_field"]), np.zeros(potentials.dim))
        loads = system.equations(
            -fields.boundary_load(given["tangential_potential"], normal=True),
            system.current_load(current, lift),
            unknowns.circulations(potentials.interpolate(flux if unknowns.basis.size else {})),
        )
        x, residual = unknowns.refine(system.apply, loads - system.apply(lift), system.inverse, lift)
    H, A, harmonic = unknowns.split(x + lift)
    system.check_current(H, A, harmonic)
    return Magnetostatics(
        magnetic_field=fields.field(H),
        flux_density=hodge.weighted(1, H),
        potential=potentials.field(A),
        energy=float(ranks.dot(H, system.Mu @ H) / 2),
        residual=residual,
    )
