"""The Stokes system in curl-curl form, and its inverse through the complex."""

from functools import partial

import numpy as np

from ddr._support.arrays import Array
from ddr._support.memo import memo
from ddr.mesh._whole import Whole
from ddr.schemes._components import Components
from ddr.schemes._conditions import check_complex, split_boundary
from ddr.schemes._flow._boundary import balanced_fluxes, check_harmonic_force, check_openings, facet_fluxes
from ddr.schemes._flow._result import Flow, pressures
from ddr.solvers._hodge import Hodge
from ddr.solvers._nonlinear import Step
from ddr.solvers._unknowns import Unknowns
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, on_cells, on_facets
from ddr.spaces._field import Field


class CurlCurl:
    """For u in Hcurl, p in H1, and λ and h among the harmonic fields:

        ν (C u, C v) + (G p, v) + (λ, v) = (I f, v) + ν ∫_Γn (curl u × n) · v
                                (u, G q) = ∫_Γn (u · n) q
                                  (u, h) = (I circulation, h)

    A vector x holds (u, p, λ), less the essential data and the hydrostatic pressure.
    The last two equations are scaled to the units of the first.
    """

    def __init__(
        self,
        X: Complex,
        force: Data,
        normal_velocity: Data,
        vorticity: Data,
        tangential_velocity: Data,
        pressure: Data,
        circulation: Data,
        mean_pressure: Data,
        solver: str | None,
    ) -> None:
        check_complex(X, surfaces=True)
        self.X, mesh, vector = X, X.mesh, X.Hcurl.shape
        essential, given = split_boundary(
            mesh,
            {"normal_velocity": (normal_velocity, [(), vector]), "vorticity": (vorticity, [X.spaces[2].shape])},
            {"tangential_velocity": (tangential_velocity, [vector]), "pressure": (pressure, [()])},
        )
        force = on_cells(mesh, force, [vector], "force")
        components = Components(mesh, essential)
        if circulation is None:
            check_openings(components, essential)
        circulation = on_cells(mesh, {} if circulation is None else circulation, [vector], "circulation")
        self._mean_pressure = on_cells(mesh, mean_pressure, [()], "mean_pressure")
        self.hodge = hodge = Hodge(X, essential, solver)
        hodge.prepare(0, 1)
        self._length, self._fluxes = Whole(mesh).extent, balanced_fluxes(components, mesh, given["normal_velocity"])

        self.G, self.C, self.M, self.M2 = hodge.d(0), hodge.d(1), hodge.product(1), hodge.product(2)
        self.unknowns = unknowns = Unknowns(hodge, 1, 0, harmonic=1)
        self.lift = unknowns.essential(X.Hcurl.interpolate(given["tangential_velocity"]), np.zeros(X.H1.dim))
        self._force = X.Hcurl.interpolate(force)
        self._at_rest, unbalanced = self._hydrostatic(X.H1.interpolate(given["pressure"]) * (1 - hodge.free(0)))
        self._body, self._shear = self.M @ unbalanced, X.Hcurl.boundary_load(given["vorticity"], normal=True)
        self._circulations = unknowns.circulations(X.Hcurl.interpolate(circulation if unknowns.basis.size else {}))
        # Where no boundary gives the pressure its constants are free, and the flux must vanish on them exactly.
        self._constants, self._means = hodge.constants()
        self._inflow = X.H1.boundary_load(given["normal_velocity"], normal=True)
        self._inflow -= self._means @ hodge.ranks.dot(self._inflow, self._constants)

    def _hydrostatic(self, given: Array) -> tuple[Array, Array]:
        """The pressure that is `given` on the essential boundary and best balances the force, and the force left.

        Residuals are relative to what is left, so that gravity or the atmosphere's pressure cannot hide a weak flow.
        """
        X, ranks, fixed = self.X, self.hodge.ranks, 1 - self.hodge.free(0)
        level = 0.0  # grad 1 vanishes to round-off only, so a common level stays out of it
        if ranks.any(given.any()):
            vertices = slice(len(X.mesh.points))
            level = ranks.sum(given[vertices].sum()) / ranks.sum(fixed[vertices].sum()) * X.H1.interpolate(1)
        pressure = given - level * fixed
        left = self._force - self.G @ pressure
        for _ in range(3):
            step, before = self.hodge.solve(0, self.G.T @ (self.M @ left)), X.Hcurl.norm(left)
            pressure, left = pressure + step, left - self.G @ step
            if X.Hcurl.norm(left) >= 1e-3 * before:
                break
        return pressure + level, left

    def scale(self, viscosity: float) -> float:
        return viscosity / self._length**2

    def apply(self, x: Array, viscosity: float, convection: Array | float = 0.0) -> Array:
        (u, p, harmonic), scale = self.unknowns.split(x), self.scale(viscosity)
        viscous = viscosity * (self.C.T @ (self.M2 @ (self.C @ u)))
        return self.unknowns.equations(
            viscous + convection + self.M @ (self.G @ p) + self.unknowns.force(harmonic),
            scale * (self.G.T @ (self.M @ u)),
            scale * self.unknowns.circulations(u),
        )

    @memo
    def right_side(self, viscosity: float) -> Array:
        scale = self.scale(viscosity)
        loads = self._body + viscosity * self._shear, scale * self._inflow, scale * self._circulations
        return self.unknowns.equations(*loads) - self.apply(self.lift, viscosity)

    def inverse(self, b: Array, viscosity: float) -> Array:
        """Testing with gradients gives p, with harmonic fields λ, and with the rest curl u; then u is projected."""
        (momentum, mass, circulations), scale, solve = self.unknowns.split(b), self.scale(viscosity), self.hodge.solve
        p, harmonic = solve(0, self.G.T @ momentum), self.hodge.ranks.dot(momentum, self.unknowns.basis)
        u = solve(1, momentum - self.M @ (self.G @ p) - self.unknowns.force(harmonic)) / viscosity
        u += self.G @ solve(0, mass / scale - self.G.T @ (self.M @ u))
        return np.concatenate([self.unknowns.with_circulations(u, circulations / scale), p, harmonic])

    def stokes(self, viscosity: float) -> tuple[Array, float]:
        """The solution and its residual."""
        apply, inverse = (partial(method, viscosity=viscosity) for method in (self.apply, self.inverse))
        return self.unknowns.refine(apply, self.right_side(viscosity), inverse, self.lift)

    def check_balance(self, x: Array, viscosity: float) -> None:
        """Tell of a force along harmonic fields, which viscosity does not resist."""
        u, _, harmonic = self.unknowns.split(x + self.lift)
        if harmonic.any():
            size = self.X.Hcurl.norm(self.unknowns.with_circulations(u, 0 * harmonic))
            resisted = viscosity * self.X.spaces[2].norm(self.C @ u) ** 2 / size if size else 0
            check_harmonic_force(
                float(np.linalg.norm(harmonic)),
                resisted + 1e-9 * self.X.Hcurl.norm(self._force) + self.scale(viscosity) * self.X.Hcurl.norm(u),
            )

    def flow(self, x: Array, residual: float, history: list[Step] | None = None) -> Flow:
        """The result; with a history, of Navier-Stokes, whose pressure is Bernoulli's."""
        X, (u, p, _) = self.X, self.unknowns.split(x + self.lift)
        p = p + self._at_rest
        if self._constants.size:
            p = p + self._constants @ (
                self.hodge.component_means(self._mean_pressure) - self.hodge.ranks.dot(p, self._means)
            )
        velocity, pressure = X.Hcurl.field(u), X.H1.field(p)
        return Flow(
            velocity=velocity,
            **pressures(pressure, velocity, history is not None),
            vorticity=X.spaces[2].field(self.C @ u),
            residual=residual,
            history=tuple(history or ()),
            _fluxes=self._fluxes + self._free_fluxes(velocity),
        )

    def _free_fluxes(self, velocity: Field) -> Array:
        """Through the essential facets: that of the potential, corrected so that the total is the scheme's own."""
        X, mesh, facets = self.X, self.X.mesh, self.hodge.essential
        if not self.hodge.ranks.any(len(facets)):
            return np.zeros_like(self._fluxes)
        pieces = on_facets(mesh, velocity, [velocity.shape], "the velocity", facets)
        defects = (
            self.G.T @ (self.M @ np.asarray(velocity.dofs)) - self._inflow - X.H1.boundary_load(pieces, normal=True)
        )
        fluxes, areas = facet_fluxes(mesh, pieces), mesh.facets.measures[facets]
        reach, summed = self.hodge.reach(0, mesh.dim - 1)[facets], partial(self.hodge.summed, 0)
        around = summed(areas @ reach)  # each unknown's defect goes to its facets, by their areas
        fluxes[facets] += areas * (reach @ (summed(defects) * X.H1.interpolate(1) / np.where(around > 0, around, 1)))
        return fluxes
