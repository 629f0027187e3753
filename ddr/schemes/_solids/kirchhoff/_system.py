"""Find the moments M and the deflection u, with ū and ∂_n ū those that the supports impose:

(A M, τ) + ∫ u DD τ = Σ_F ∫_F (V_F ū - P_F τ ∂_n ū) - Σ_R ∫_R ū (the corner force of τ)
         -∫ DD M v = ∫ f v
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr.operators import _calculus as calculus
from ddr.operators._divdiv._jumps import Jumps
from ddr.schemes._conditions import check_complex, check_one_process
from ddr.schemes._solids._plates._curves import Curves
from ddr.schemes._solids._plates._supports import CLAMPED, FREE
from ddr.schemes._solids.kirchhoff import _curved as curved
from ddr.schemes._solids.kirchhoff._cells import Broken
from ddr.schemes._solids.kirchhoff._conditions import Conditions
from ddr.spaces._complex import Complex
from ddr.spaces._data import Piece
from ddr.spaces._divdiv._base import divdiv_factor, divdiv_operators
from ddr.spaces._divdiv._moments import normal_moments, scalar_moments, twisting


def check_arguments(X: Complex, scheme: str, solver: str | None) -> None:
    check_complex(X)
    check_one_process(scheme, X.mesh, solver)
    divdiv_operators(X, f"the scheme {scheme}")


class Applied(NamedTuple):
    """The coefficients of what acts on facets, rims and ridges, in the terms of `Jumps`."""

    bending: Array
    shear: Array
    rims: Array
    corners: Array


class System:
    """`kinds` has the support of each facet. The `held` ridges are theirs, and the vertices `columns`."""

    def __init__(
        self,
        X: Complex,
        rigidity: Array,
        poisson: Array,
        kinds: Array,
        columns: Array | None = None,
        curves: Curves | None = None,
        shared: bool = False,
    ) -> None:
        self.mesh, self.operators, self._rule = X.mesh, divdiv_operators(X), X.quadrature
        self._clamped = kinds == CLAMPED
        self._curves = curves = curves if curves and len(curves.edges) else None
        shares = curved.shares(self.operators, curves) if curves else None
        self.broken = Broken(self.operators, divdiv_factor(X), rigidity, poisson, shares)
        self.jumps = jumps = Jumps(self.operators, self.broken.starts, self.broken.size)
        rows = curved.bending_rows(jumps, curves) if curves else (jumps.bending, jumps.rims)
        around, held = self.operators.rims.around, np.zeros(self.operators.ridges.count, dtype=bool)
        supported = kinds[around.owner] > FREE
        if curves:  # a vertex that is off the curve does not rest on it
            supported[self.operators.rims.of(curves.edges)] = curves.gaps(np.array([0.0, 1.0])).ravel() == 0
        held[around.values[supported]] = True
        if columns is not None:
            held[columns] = True
        self.held = held
        self.conditions = Conditions(jumps, kinds, held, *rows, shared)

    def work(self, load: Sequence[Piece], deflection: Sequence[Piece], slope: Sequence[Piece]) -> Array:
        """The right side of the cells' equations. `slope` is ∂_n ū, or a vector of which that is the normal part."""
        mesh, n, k = self.mesh, self.mesh.dim, self.operators.degree
        on_facets = scalar_moments(mesh, deflection, n - 1, k - 1, self._rule)
        if self._curves:
            on_facets[self._curves.edges] += curved.gains(self.operators, self._curves, deflection)
        work = self.jumps.force_work(on_facets, scalar_moments(mesh, deflection, n - 2, k, self._rule))
        work -= self.jumps.moment_work(normal_moments(mesh, slope, k, self._rule) * self._clamped[:, None])
        work[self.broken.deflections] = -scalar_moments(mesh, load, n, k - 1, self._rule)
        return work

    def applied(self, moment: Sequence[Piece], line_load: Sequence[Piece] = ()) -> Applied:
        """A `moment` is n · M n, or a tensor M, whose twisting part acts as a shear force and as corner forces."""
        mesh, n, k, operators = self.mesh, self.mesh.dim, self.operators.degree, self.operators
        rims, terms = operators.rims, self.jumps.terms
        bending, shear = (
            normal_moments(mesh, moment, k - 2, self._rule),
            scalar_moments(mesh, line_load, n - 1, k - 1, self._rule),
        )
        on_rims, corners = np.zeros((len(rims.around.values), terms)), np.zeros((operators.ridges.count, terms))
        for _, facets, function in (piece for piece in moment if len(piece.entities)):
            own = rims.of(facets)
            ridges, normals = rims.around.values[own], mesh.facets.normals[rims.around.owner[own]]
            if not function.shape:
                on_rims[own] = function.moments(n - 2, ridges, k, self._rule)[:, :, 0]
                continue
            inside = function.moments(n - 1, facets, k - 2, self._rule)
            twists, tensors = twisting(operators, function, facets, inside, self._rule, None)
            shear[facets] += (
                twists * (mesh.facets.normals[facets] * operators.facets.normals[facets]).sum(axis=1)[:, None]
            )
            on_rims[own] = np.einsum("raij,ri,rj->ra", tensors, normals, normals)
            np.add.at(corners, ridges, np.einsum("raij,ri,rj->ra", tensors, rims.outward[own], normals))
        facets, ridges = np.arange(operators.facets.count), np.arange(operators.ridges.count)
        grams = [calculus.gram(operators.facets, facets, m, m) for m in (k - 2, k - 1)]
        grams += [calculus.gram(operators.ridges, entities, k, k) for entities in (rims.around.values, ridges)]
        moments = bending, shear, on_rims, corners
        return Applied(
            *(np.linalg.solve(gram, one[:, :, None])[:, :, 0] for gram, one in zip(grams, moments, strict=True))
        )

    def forces(self, x: Array, applied: Applied | None = None) -> tuple[Array, Array]:
        """Those with which each facet and each ridge bears the moments x, beside what is applied there."""
        operators, k = self.operators, self.operators.degree
        facets, ridges = calculus.moments(operators.facets, k - 1), calculus.moments(operators.ridges, k)
        shear, corners = (self.jumps.shear @ x).reshape(facets.shape), (self.jumps.corners @ x).reshape(ridges.shape)
        if applied:
            shear, corners = shear - applied.shear, corners - applied.corners
        return -(facets * shear).sum(axis=1), (ridges * corners).sum(axis=1)
