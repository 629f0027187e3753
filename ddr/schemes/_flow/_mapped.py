"""The data and the results of the flow schemes on mapped cells."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.mesh._curved import Maps
from ddr.operators._integrals._settling import TOLERANCE
from ddr.operators._piola import piola, settled
from ddr.schemes._flow._boundary import Openings, balanced_fluxes
from ddr.schemes._flow._forces import GradientReaction, Tractions
from ddr.schemes._flow._result import Flow
from ddr.solvers._nonlinear import Step
from ddr.spaces._data import Data, Function, on_cells, on_facets
from ddr.spaces._field import field_of
from ddr.spaces._values._algebra import linear
from ddr.spaces._values._integrals import facet_integrals, in_cells
from ddr.spaces._values._mapped import Mapped, MappedVectors


def curl(gradient: Array) -> Array:
    """From ∂u_i/∂x_j on the first two axes."""
    spin = gradient - gradient.swapaxes(0, 1)
    return spin[1, 0] if len(spin) == 2 else spin[[2, 0, 1], [1, 2, 0]]


@stage("data")
def load(mesh: Mesh, maps: Maps, force: Data, k: int, axes: Array | None) -> tuple[Array, Array]:
    """In each cell, ∫ f · v for the velocities of order k that `Vectors` carries with these `axes`, and ∫ f."""
    velocities, top = maps.cell.velocities(k), maps.cell.degrees(k)[0]

    def integrals(cells: Array, function: Function, run: Array, degree: int) -> Array:
        frame, weights = in_cells(maps, cells[run], degree)
        values = weights[:, :, None] * function.on(frame)
        pulled = values @ axes[frame.cells] if axes is not None else (values[:, :, None] @ piola(frame))[:, :, 0]
        return np.hstack([np.tensordot(maps.cell.basis(frame.xi, top).T @ pulled, velocities, 2), values.sum(axis=1)])

    loads = np.zeros((maps.count, velocities.shape[-1] + mesh.dim))
    for d, cells, function in on_cells(mesh, force, [(mesh.dim,)], "force"):
        if not function.is_zero:
            sizes = abs(function.on(in_cells(maps, cells, 2)[0])).max(axis=(1, 2))
            peaked = None if function.values else function.peaks(d, cells, sizes, sizes.mean())
            rule = partial(integrals, cells, function)
            found = settled(
                maps,
                cells,
                rule,
                top + maps.degree + 1,
                TOLERANCE,
                peaked=peaked,
                noise=function.noise(d, cells) * maps.measures[cells].max(),
            )
            loads[cells] = found.told(function.name, mesh.centroids[cells])
    return loads[:, : -mesh.dim], loads[:, -mesh.dim :]


class Walls:
    """A velocity g on the walls and a pressure p₀ on the outlets, against the polynomials μ of the given degree.

    Attributes
    ----------
    walls, outlets : masks of the facets of `maps`.
    velocity : the coefficients of g, with the axes (facet, μ, component).
    flux : ∫ μ g · n, with a sum of zero over each closed component.
    push : ∫ μ p₀ n, with the axes of `velocity`.
    components : those of the mesh.
    """

    @stage("data")
    def __init__(self, mesh: Mesh, maps: Maps, degree: int, velocity: Data, pressure: Data) -> None:
        self._mesh, self._maps, self._degree, given = mesh, maps, degree, Openings(mesh, velocity, pressure).walled()
        self.outlets = np.isin(np.arange(maps.num_facets), maps.facet_of[given.outlets])
        self.walls, self.components = (maps.sides[:, 0] == maps.sides[:, 1]) & ~self.outlets, given.components
        self._given, self._exterior = given, np.flatnonzero(self.walls | self.outlets)
        shape = (maps.num_facets, len(maps.cell.facet.exponents(degree)))

        def on_walls(quadrature: int | None) -> Array:
            moments = np.zeros((*shape, mesh.dim + 1))
            for _, parts, function in given.velocity:
                if len(facets := np.setdiff1d(maps.facet_of[parts], np.flatnonzero(self.outlets))):
                    moments[facets] = self._moments(facets, function, quadrature)
            return moments

        moments, self.push = on_walls(None), np.zeros((*shape, mesh.dim))
        self.velocity, self.flux = moments[:, :, :-1], moments[:, :, -1]
        for _, parts, function in given.pressure:
            facets = np.unique(maps.facet_of[parts])
            self.push[facets] = self._moments(facets, function)
        # Data that slides along a curved wall crosses its polynomial stand-in.
        sliding = 1e-4 * np.linalg.norm(self.velocity, axis=(1, 2))[maps.facet_of] * mesh.facets.measures
        balanced_fluxes(
            self.components,
            mesh,
            given.velocity,
            lambda rule: self._shared((on_walls(rule) if rule else moments)[:, 0, -1]),
            sliding * (maps.degree > 1),
        )
        labels = self.components.of_cells[maps.sides[:, 0] // maps.facets.shape[1]]
        self.flux[:, 0] -= self.components.excess(self.flux[:, 0], labels)

    def _moments(self, facets: Array, function: Function, quadrature: int | None = None) -> Array:
        """Of a vector g, its coefficients beside ∫ μ g · n; of a scalar p, ∫ μ p n."""
        maps, sides = self._maps, self._maps.sides[facets, 0]

        def integrals(run: Array, degree: int) -> Array:
            eta, weights = maps.cell.facet.rule(degree)
            frame, normals = maps.on_sides(sides[run], eta)
            values, normals = function.on(frame), normals / areas[run, None, None]
            values = np.dstack([values, (values * normals).sum(axis=2)]) if function.shape else values * normals
            return (maps.cell.facet.basis(eta, self._degree).T * weights) @ values

        areas, cells = self._areas(facets), sides // maps.facets.shape[1]
        noise = function.noise(self._mesh.dim - 1, np.flatnonzero(np.isin(maps.facet_of, facets)))
        found = settled(maps, cells, integrals, 2 * self._degree + maps.degree, TOLERANCE, quadrature, noise=noise)
        moments = found.told(function.name, maps.centre.points[cells, 0])
        moments[:, :, -1 if function.shape else 0 :] *= areas[:, None, None]
        return moments

    def _areas(self, facets: Array) -> Array:
        """Of the straight facets."""
        return np.bincount(self._maps.facet_of, self._mesh.facets.measures)[facets]

    def _shared(self, fluxes: Array) -> Array:
        """Fluxes through the facets of the mesh, which may be parts of those of the maps."""
        whole = self._maps.facet_of
        return fluxes[whole] * self._mesh.facets.measures / self._areas(whole)

    def _tractions(self, moments: Array, pressure: Array) -> Tractions:
        """From ∫ μ t with the axes of `velocity`, less a pressure that is constant in each cell."""
        maps, sides = self._maps, self._maps.sides[self._exterior, 0]
        eta, weights = maps.cell.facet.rule(self._degree + 2 * maps.degree)
        frame, normals = maps.on_sides(sides, eta)
        forces = maps.cell.facet.basis(eta, self._degree) @ moments[self._exterior]
        forces -= pressure[frame.cells, None, None] * normals
        parts = np.unique(maps.facet_of, return_index=True)[1]  # one of each facet's parts stands for it
        return Tractions(parts[self._exterior], frame.points, weights[:, None] * forces)

    def flow(
        self,
        velocity: MappedVectors,
        dofs: Array,
        p: Array,
        viscosity: float,
        momentum: Array,
        residual: float,
        history: tuple[Step, ...] = (),
        imbalance: Callable[[], float] | None = None,
        sloped: Data = None,
    ) -> "MappedFlow":
        """The result, for the coefficients `p` (cell, basis) of a pressure whose mean is yet to be taken off.

        `momentum` is ∫ μ (p n - ν ∂u/∂n) on the boundary. `sloped` stands in for the velocity's slopes on the outlets.
        """
        mesh, maps, p = self._mesh, self._maps, p.copy()
        pressure = field_of(Mapped(mesh, maps, (), velocity.degree - 1, p[:, :, None]), p.reshape(-1))
        p[:, 0] -= (level := self.components.means(pressure.cell_means(), maps.measures))
        whole = field_of(velocity, dofs)
        leaving = on_facets(mesh, whole if sloped is None else sloped, [(mesh.dim,)], "u", self._given.outlets)
        traces = self._given.velocity + leaving
        reaction = GradientReaction.of(viscosity, self._tractions(momentum, level), traces, maps)
        exterior, fluxes = mesh.facets.on(), np.zeros(len(mesh.facets))
        fluxes[exterior] = facet_integrals(velocity, exterior, lambda u, _, n: (u * n).sum(axis=0))[:, 0]
        return MappedFlow(
            velocity=whole,
            pressure=pressure,
            static_pressure=pressure,
            vorticity=field_of(linear(curl, () if mesh.dim == 2 else (3,), velocity.gradient())),
            residual=residual,
            history=history,
            _fluxes=fluxes,
            _reaction=reaction,
            _velocity=velocity,
            _imbalance=imbalance,
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MappedFlow(Flow):
    """A flow whose velocity is conforming in H(div)."""

    _velocity: MappedVectors = field(repr=False)
    _imbalance: Callable[[], float] | None = field(default=None, repr=False)

    def conservation(self) -> dict[str, float]:
        """How well the flow conserves mass and momentum.

        Returns
        -------
        dict
            `divergence` is the L2 norm of div u, and `normal_jump` that of the jump of u · n between cells. From `hdg`,
            `momentum` is the largest net force on a cell, over the largest force on a facet (at least ν |u| h^(d-2)).
        """
        facets = np.arange(len(self.velocity.mesh.facets))
        jumps = facet_integrals(self._velocity, facets, lambda u, other, n: ((u - other) * n).sum(axis=0) ** 2, 2)
        divergence = field_of(linear(np.trace, (), self._velocity.gradient()))
        mass = {"divergence": divergence.norm(), "normal_jump": float(np.sqrt(jumps.sum()))}
        return mass if self._imbalance is None else mass | {"momentum": self._imbalance()}
