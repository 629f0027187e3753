"""Boundary data of the flow schemes on mapped cells, and their results."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.mesh._curved import Maps
from ddr.operators._piola import settled
from ddr.schemes._components import Components, check_net_flux
from ddr.schemes._conditions import split_boundary
from ddr.schemes._flow import Flow
from ddr.solvers._nonlinear import Step
from ddr.spaces._data import TOLERANCE, Data, Function
from ddr.spaces._mapped import MappedField, VectorField, data_on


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
        self._mesh, self._maps, self._degree = mesh, maps, degree
        outlets, pieces = split_boundary(mesh, {"velocity": (velocity, [(mesh.dim,)])}, {"pressure": (pressure, [()])})
        self.outlets = np.isin(np.arange(maps.num_facets), maps.facet_of[outlets])
        self.walls = (maps.sides[:, 0] == maps.sides[:, 1]) & ~self.outlets
        shape = (maps.num_facets, len(maps.cell.facet.exponents(degree)))
        self.velocity, self.push = np.zeros((2, *shape, mesh.dim))
        self.flux, noise = np.zeros(shape), np.zeros(maps.num_facets)
        for _, parts, function in pieces["velocity"]:
            facets = np.setdiff1d(maps.facet_of[parts], np.flatnonzero(self.outlets))
            if len(facets):
                moments = self._moments(facets, function)
                self.velocity[facets], self.flux[facets] = moments[:, :, :-1], moments[:, :, -1]
                noise[facets] = self._noise(facets, function)
        for _, parts, function in pieces["pressure"]:
            facets = np.unique(maps.facet_of[parts])
            self.push[facets] = self._moments(facets, function)
        self.components = Components(mesh, outlets)
        self.components.check_walls(self.walls[maps.facet_of])
        labels = self.components.of_cells[maps.sides[:, 0] // maps.facets.shape[1]]
        check_net_flux(mesh, self._shared(self.flux[:, 0]), outlets, self._shared(noise))
        self.flux[:, 0] -= self.components.excess(self.flux[:, 0], labels)

    def _moments(self, facets: Array, function: Function, quadrature: int | None = None) -> Array:
        """Of a vector g, its coefficients beside ∫ μ g · n; of a scalar p, ∫ μ p n."""
        maps, sides = self._maps, self._maps.sides[facets, 0]

        def integrals(run: Array, degree: int) -> Array:
            eta, weights = maps.cell.facet.rule(degree)
            frame, normals = maps.on_sides(sides[run], eta)
            values, normals = data_on(frame, function), normals / areas[run, None, None]
            values = np.dstack([values, (values * normals).sum(axis=2)]) if function.shape else values * normals
            return (maps.cell.facet.basis(eta, self._degree).T * weights) @ values

        areas, cells = self._areas(facets), sides // maps.facets.shape[1]
        found = settled(maps, cells, integrals, 2 * self._degree + maps.degree, TOLERANCE, quadrature)
        moments = found.told(function.name, maps.centre.points[cells, 0])
        moments[:, :, -1 if function.shape else 0 :] *= areas[:, None, None]
        return moments

    def _areas(self, facets: Array) -> Array:
        """Of the straight facets."""
        return np.bincount(self._maps.facet_of, self._mesh._geometry(self._mesh.dim - 1).measures)[facets]

    def _noise(self, facets: Array, function: Function) -> Array:
        """The error of each flux: from round-off, a curved wall that data slides along, or a jump inside the facet."""
        maps, speed = self._maps, 0.0
        with suppress(ValueError):
            speed = abs(function(maps.centre.points[maps.sides[facets, 0] // maps.facets.shape[1], 0].T)).max()
        sliding = 1e-4 * np.linalg.norm(self.velocity[facets], axis=(1, 2)) * (maps.degree > 1)
        others = [self._moments(facets, function, degree)[:, 0, -1] for degree in (11, 15)]
        return (1e-13 * speed + sliding) * self._areas(facets) + 2 * np.ptp([self.flux[facets, 0], *others], axis=0)

    def _shared(self, fluxes: Array) -> Array:
        """Fluxes through the facets of the mesh, which may be parts of those of the maps."""
        whole = self._maps.facet_of
        return fluxes[whole] * self._mesh._geometry(self._mesh.dim - 1).measures / self._areas(whole)

    def flow(
        self,
        velocity: VectorField,
        p: Array,
        residual: float,
        history: tuple[Step, ...] = (),
        imbalance: Callable[[], float] | None = None,
    ) -> "MappedFlow":
        """The result, for the coefficients `p` (cell, basis) of a pressure whose mean is yet to be taken off."""
        mesh, maps, p = self._mesh, self._maps, p.copy()
        pressure = MappedField(mesh, maps, (), velocity.degree - 1, p[:, :, None], p.reshape(-1))
        p[:, 0] -= self.components.means(pressure.cell_means(), maps.measures)
        eta, weights = maps.cell.facet.rule(velocity.degree + mesh.dim * maps.degree)
        exterior, fluxes = self.walls | self.outlets, np.zeros(maps.num_facets)
        frame, normals = maps.on_sides(maps.sides[exterior, 0], eta)
        fluxes[exterior] = (velocity._on(frame) * normals).sum(axis=2) @ weights
        return MappedFlow(
            velocity=velocity,
            pressure=pressure,
            static_pressure=pressure,
            vorticity=velocity._curl(),
            residual=residual,
            history=history,
            _fluxes=self._shared(fluxes),
            _imbalance=imbalance,
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MappedFlow(Flow):
    """A flow whose velocity is conforming in H(div)."""

    velocity: VectorField
    _imbalance: Callable[[], float] | None = field(default=None, repr=False)

    def conservation(self) -> dict[str, float]:
        """How well the flow conserves mass and momentum.

        Returns
        -------
        dict
            `divergence` is the L2 norm of div u, and `normal_jump` that of the jump of u · n between cells. From `hdg`,
            `momentum` is the largest net force on a cell, over the largest force on a facet (at least ν |u| h^(d-2)).
        """
        mass = {"divergence": self.velocity._divergence().norm(), "normal_jump": self.velocity._normal_jump()}
        return mass if self._imbalance is None else mass | {"momentum": self._imbalance()}
