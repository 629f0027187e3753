"""Materials that saturate.

Among the fields with the curl that Ampère's law gives, H has the least co-energy, which is convex. In a cell T with a
curve B(h) that is

    ∫_T ∫_0^h B,   with   h² = |P_T H|² + s_T(H, H) / |T|

and s_T the stabilisation. So the stabilisation follows the permeability B / h as the iron saturates, and a straight
curve gives the linear scheme.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.progress import stage
from ddr.schemes._magnetics._curve import Curve
from ddr.schemes._magnetics._materials import Materials
from ddr.schemes._magnetics._reweighted import Reweighted
from ddr.solvers._hodge import Hodge
from ddr.solvers._krylov import length
from ddr.solvers._nonlinear import Equations, Iteration, Outcome, damped
from ddr.spaces._field import Field
from ddr.spaces._sampled import Sampled, projected, sampled


class _Local(NamedTuple):
    """A field in a batch of cells: its unknowns, its potential at the points, and s_T(H, ·) / |T|."""

    dofs: Array
    values: Array
    defects: Array

    @classmethod
    def of(cls, batch: Sampled, H: Array) -> "_Local":
        own, squares = H[batch.dofs], batch.stabilization
        defects = 0 * own if squares is None else (squares @ own[:, :, None])[:, :, 0]
        return cls(own, batch.values(H), defects)

    def dot(self, other: "_Local") -> Array:
        """The product at each point that goes with h²."""
        return np.einsum("cqi,cqi->cq", self.values, other.values) + (self.dofs * other.defects).sum(axis=1)[:, None]

    @property
    def size(self) -> Array:
        return np.sqrt(self.dot(self).clip(min=0))


class _Iron:
    """A batch of cells with one curve."""

    def __init__(self, curve: Curve, batch: Sampled) -> None:
        self.curve, self.batch = curve, batch
        self.slopes: Array | float = curve.initial  # of the last tangent, along H
        self.expected = np.zeros(0)  # B along H, by the last tangent

    def _tested(self, H: _Local, factors: Array) -> Array:
        means = (self.batch.weights * factors).sum(axis=1, keepdims=True)
        return self.batch.loads(factors[:, :, None] * H.values) + means * H.defects

    def flux(self, dofs: Array) -> Array:
        """(B, τ) in each cell."""
        H = _Local.of(self.batch, dofs)
        return self._tested(H, self.curve.secant(H.size))

    def tangent(self, dofs: Array) -> Array:
        """The derivative of `flux`: the permeability is B / h across H, and the slope of the curve along it.

        Beyond the knee the slope is so slight that a field that has to fall would overshoot. So it is the chord to the
        B that the last step expected, which becomes the slope as they converge.
        """
        batch, H = self.batch, _Local.of(self.batch, dofs)
        h, secants = H.size, self.curve.secant(H.size)
        self.slopes = self.curve.chord(h, self.expected)
        along = (self.slopes - secants) / np.where(h > 0, h, np.inf) ** 2
        tensors = along[:, :, None, None] * H.values[:, :, :, None] * H.values[:, :, None]
        matrices = batch.products(secants, tensors)
        if batch.stabilization is not None:
            matrices += self._tested(H, along)[:, :, None] * H.defects[:, None]
            matrices += H.defects[:, :, None] * batch.loads(along[:, :, None] * H.values)[:, None]
        return matrices

    def line(self, dofs: Array, step: Array) -> "_Line":
        H, d = _Local.of(self.batch, dofs), _Local.of(self.batch, step)
        return _Line(self, H.dot(H).clip(min=0), H.dot(d), d.dot(d))


class _Line(NamedTuple):
    """H + t d in a batch, by the products H · H, H · d and d · d at its points."""

    iron: _Iron
    hh: Array
    hd: Array
    dd: Array

    def size(self, t: float) -> Array:
        return np.sqrt((self.hh + t * (2 * self.hd + t * self.dd)).clip(min=0))

    def slope(self, t: float) -> float:
        """Of the co-energy."""
        return float(np.vdot(self.iron.batch.weights, self.iron.curve.secant(self.size(t)) * (self.hd + t * self.dd)))

    def expect(self, t: float) -> None:
        """Note the B that the last tangent gives to the whole step, along the field that the fraction t reaches."""
        secants, h = self.iron.curve.secant(self.size(0)), self.size(t)
        along = (self.iron.slopes - secants) * self.hd / np.where(self.hh > 0, self.hh, np.inf)
        flux = (secants + along) * (self.hh + t * self.hd) + secants * (self.hd + t * self.dd)
        self.iron.expected = flux / np.where(h > 0, h, np.inf)


class Law:
    """B(H), without the remanence, as a load on Hcurl."""

    def __init__(self, hodge: Hodge, materials: Materials, solver: str | None) -> None:
        self._hodge, self._materials, self._solver, self._linear, self._iron = hodge, materials, solver, hodge, []
        if materials.curves:
            curves, cells = zip(*materials.curves, strict=True)
            self._iron = [_Iron(curves[number], batch) for number, batch in sampled(hodge.X.Hcurl, cells)]
            self._linear = Hodge(hodge.X, hodge.essential, solver, {1: materials.linear})

    def __call__(self, H: Array) -> Array:
        """(B, τ)."""
        flux = self._linear.product(1) @ H
        for iron in self._iron:
            np.add.at(flux, iron.batch.dofs.ravel(), iron.flux(H).ravel())
        return flux

    def energies(self, H: Array) -> tuple[float, float]:
        """∫∫ H · dB and ∫∫ B · dH, both from H = 0."""
        energy = H @ (self._linear.product(1) @ H) / 2
        coenergy = energy + H @ self._hodge.X.Hcurl.load(self._materials.remanence)
        for iron in self._iron:
            h, weights = _Local.of(iron.batch, H).size, iron.batch.weights
            own = np.vdot(weights, iron.curve.coenergy(h))
            energy, coenergy = energy + np.vdot(weights, h * iron.curve.flux(h)) - own, coenergy + own
        return float(self._hodge.ranks.sum(energy)), float(self._hodge.ranks.sum(coenergy))

    def flux_density(self, H: Array) -> Field:
        """B with the remanence, projected on the polynomials of each cell."""
        locals_ = [(iron, _Local.of(iron.batch, H)) for iron in self._iron]
        parts = [(iron.batch, iron.curve.secant(own.size)[:, :, None] * own.values) for iron, own in locals_]
        return projected(self._hodge.X.Hcurl, H, self._linear.weight(1), self._materials.remanence, parts)

    @stage("solve")
    def balanced(self, H: Array, load: Array, tolerance: float, max_iterations: int) -> Outcome:
        """H plus the field with no curl that makes (B, τ) = load · τ for all such τ.

        H is the first iterate from rest: it solves that for the permeability at rest.
        """
        hodge, G, ranks = self._hodge, self._hodge.d(0), self._hodge.ranks
        tunnels = hodge.harmonic(1)[0]
        tunnels = tunnels / ranks.max(abs(tunnels).max(axis=0))  # so that all the equations are of fluxes
        holders = np.r_[hodge.summed(0, np.ones(G.shape[1])), np.full(tunnels.shape[1], ranks.size)]

        def on_closed(flux: Array, G: Sparse = G, tunnels: Array = tunnels) -> Array:
            """The equations, scaled so that a length counts each once among the processes that hold it."""
            return np.r_[hodge.free(0) * hodge.summed(0, G.T @ flux), ranks.dot(flux, tunnels)] / np.sqrt(holders)

        def correction(H: Array, _: float) -> Array:
            matrices = ((iron.batch, iron.tangent(H)) for iron in self._iron)
            with Reweighted(hodge, self._solver, 1, matrices, self._linear.product(1)) as tangent:
                return tangent.closed_riesz(1, load - self(H))

        def search(H: Array, step: Array) -> float:
            lines, pushed = [iron.line(H, step) for iron in self._iron], self._linear.product(1) @ step
            start, rise = H @ pushed - load @ step, step @ pushed
            damping = _lowest(lambda t: ranks.sum(start + t * rise + sum(line.slope(t) for line in lines)))
            for line in lines:
                line.expect(damping)
            return damping

        for iron in self._iron:
            iron.line(0 * H, H).expect(1)
        size = length(on_closed(abs(load) + abs(self(H)), abs(G), abs(tunnels)), ranks.dot) or 1.0
        equations = Equations("Newton", size, lambda H: on_closed(load - self(H)), correction, search)
        first = Iteration(length(equations.defect(H), ranks.dot) / size, 1.0)
        outcome = damped(equations, H, tolerance, max_iterations - 1, ranks.dot)
        return outcome._replace(history=[first, *outcome.history])


def _lowest(slope: Callable[[float], float]) -> float:
    """About where a convex function with this derivative is least, between 0 and 1."""
    from scipy.optimize import brentq

    if (first := slope(0)) >= 0 or slope(1) <= -first / 10:
        return 1.0
    return float(brentq(slope, 0, 1, xtol=1e-14, rtol=1e-2))
