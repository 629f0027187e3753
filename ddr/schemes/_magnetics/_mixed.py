"""The equations of magnetostatics in mixed form, for a linear material."""

import warnings

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._whole import Whole
from ddr.schemes._conditions import check_harmonic_part
from ddr.schemes._magnetics._current import carrying_cells, confined
from ddr.solvers._hodge import Hodge
from ddr.solvers._unknowns import Unknowns
from ddr.spaces._data import Piece

_UNBALANCED = 5e-3  # the share of the coils' current that may be left out


class Mixed:
    """For H in Hcurl, A in the next space, and λ and h among its harmonic fields:

                        (μH, τ) - (A, C τ) = -∫_∂Ω (A × n) · τ - (B_r, τ)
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

    def solve(
        self, constitutive: Array, ampere: Array, fluxes: Array, start: Array, B: Array | None = None
    ) -> tuple[Array, float]:
        """The solution with the essential values of `start`, and its residual. B stands for the start's (μH, ·)."""
        H = self.unknowns.split(start)[0]
        constitutive = constitutive - (self.Mu @ H if B is None else B)
        loads = self.equations(constitutive, ampere - self.M @ (self.C @ H), fluxes)
        x, residual = self.unknowns.refine(self.apply, loads, self.inverse, start)
        return x + start, residual

    def current_load(self, current: list[Piece], lift: Array, solver: str | None) -> Array:
        """Σ_T ∫_T J · P_T v. A current that fills a part of the domain is made free of divergence there first."""
        hodge, V = self.hodge, self.hodge.X.spaces[2]
        load, self._lost = V.load(current), 0.0
        self._driven = hodge.ranks.any(load.any() or lift.any())
        if not self._spatial or not hodge.ranks.any(load.any()):
            return load
        carrying, square = carrying_cells(hodge, current)
        if not hodge.ranks.any(not carrying.all()):
            return load
        J = confined(hodge, solver, carrying, load, self.C @ self.unknowns.split(lift)[0])
        self._lost = np.sqrt(max(hodge.ranks.sum(square) - V.norm(J) ** 2, 0))
        return self.M @ J

    def check_return(self, H: Array, harmonic: Array) -> None:
        """Refuse coils whose current has no way back. Amperes count here: in L2 a thin wire would hide its λ."""
        if len(harmonic):
            V, ranks = self.hodge.X.spaces[2], self.hodge.ranks
            cells = (V.field(J).cell_integrals() for J in (self.unknowns.basis @ harmonic, self.C @ H))
            lost, kept = (ranks.sum(np.linalg.norm(np.atleast_2d(own), axis=0).sum()) for own in cells)
            if lost > _UNBALANCED * kept:
                raise ValueError(
                    "the current of the coils has no way back: within walls of tangential_field, the ampere-turns must "
                    "add up to the circulation of H along them, and on a closed surface to zero"
                )

    def check_current(self, H: Array, A: Array, harmonic: Array) -> None:
        """Tell of the parts of the current that are no curl: λ, and the gradient of γ div A."""
        X = self.hodge.X
        if not self._driven:
            return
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
