"""The discrete system of the hybridised scheme, and its solution by static condensation."""

from collections.abc import Iterable
from functools import partial
from typing import Protocol

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import SolverError
from ddr._support.memory import available_bytes
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.mesh import Mesh
from ddr.schemes._flow._mapped import MappedFlow, Walls, load
from ddr.schemes._flow.hdg._tables import Hybrid, Tables
from ddr.solvers._cells._condensation import Blocks, Condensation
from ddr.solvers._direct._factor import Factor, refactorised
from ddr.solvers._krylov import Map, length
from ddr.solvers._nonlinear import Step
from ddr.solvers._refinement import ROUND_OFF, iterate, refine
from ddr.spaces._data import Data
from ddr.spaces._values._mapped import MappedVectors


class Form(Protocol):
    """The weak form, on the tables of some cells."""

    def viscous(self, t: Tables) -> Array: ...
    def continuity(self, t: Tables) -> tuple[Array, Array]: ...
    def convective(self, t: Tables, w: Array) -> Array: ...
    def momentum_flux(self, t: Tables, w: Array, pbar: Array, viscosity: float) -> Array: ...
    def traction(self, t: Tables, w: Array, pbar: Array, viscosity: float) -> Array: ...


class HybridSystem:
    """The unknowns are those inside each cell, and then those of the facets. Rows of prescribed ones are zero.

    Momentum is divided by the viscosity and continuity by the size h of the cells, and the pressures are h p / ν, so
    that neither the matrix nor the residual depends on the units.
    """

    def __init__(self, mesh: Mesh, space: Hybrid, walls: Walls, form: Form, force: Data, solver: str | None) -> None:
        self._mesh, self._space, self._walls, self._form, self._solver = mesh, space, walls, form, solver
        maps, self._start = space.maps, space.maps.count * space.inner
        if (needed := 8 * 3 * maps.count * space.width**2) > available_bytes():
            raise SolverError(f"the cells' matrices need {needed / 1e9:.0f} GB: take a lower degree or fewer cells")
        self._h = float(np.mean(maps.measures ** (1 / mesh.dim)))
        self._loads, self._totals = load(mesh, maps, force, space.k, space.axes)
        self._dofs = np.hstack([np.arange(self._start).reshape(maps.count, -1), self._start + space.dofs])
        self._free = np.ones(space.size, dtype=bool)
        self._free[space.velocity_dofs[walls.walls]] = False
        self._free[space.pressure_dofs[maps.facets[walls.components.anchors(), 0], 0]] = False
        self._lifted = np.zeros(self._start + space.size)
        self._lifted[self._start + space.velocity_dofs] = walls.velocity
        self._stokes = np.zeros((maps.count, space.width, space.width))
        with stage("assembly"):
            each(self._fill, space.chunks())
        self._factor: Factor | None = None
        self._linear: tuple[float, Array, Array, Array] | None = None

    def _fill(self, cells: Array) -> None:
        space, t, blocks = self._space, Tables(self._space, cells), self._stokes
        blocks[cells, space.w, space.w] = self._form.viscous(t)
        inside, rim = self._form.continuity(t)
        for rows, columns, b in ((space.p, space.u, inside), (space.pbar, space.w, rim)):
            blocks[cells, rows, columns], blocks[cells, columns, rows] = b / self._h, b.mT / self._h

    def _apply(self, blocks: Array, x: Array) -> Array:
        y = np.bincount(self._dofs.ravel(), (blocks @ x[self._dofs][:, :, None]).ravel())
        y[self._start :] *= self._free
        return y

    def _defect(self, x: Array, viscosity: float) -> Array:
        """What x leaves of the right side of Stokes."""
        b, space = np.zeros_like(x), self._space
        b[self._dofs[:, space.u]] = self._loads / viscosity
        b[self._start + space.velocity_dofs] = -self._walls.push / viscosity
        b[self._start + space.pressure_dofs] = self._walls.flux / self._h
        b[self._start :] *= self._free
        return b - self._apply(self._stokes, x)

    @stage("condensation")
    def _condensed(self, blocks: Array) -> Map:
        """The inverse: eliminate the unknowns inside each cell, and factorise what is left on the facets."""
        space, free, start = self._space, self._free, self._start
        batches = [Blocks(cells, blocks[cells[0] : cells[-1] + 1], space.dofs[cells]) for cells in space.chunks()]
        condensation = Condensation(batches, space.size)
        whole: Sparse = condensation.matrix
        matrix = whole[free][:, free]
        del whole, condensation.matrix
        factor = self._factor = refactorised(self._factor, matrix, solver=self._solver)

        def inverse(b: Array) -> Array:
            inside, facets = b[:start].reshape(-1, space.inner), np.zeros(space.size)
            facets[free] = factor.solve(condensation.reduced(inside, b[start:])[free])
            return np.r_[condensation.recovered(inside, facets).ravel(), facets]

        self._inverse = inverse
        return inverse

    def stokes(self, viscosity: float) -> tuple[Array, float]:
        """The solution and its residual, refined for as long as that helps: the divergence is part of it."""
        apply, inverse = partial(self._apply, self._stokes), self._condensed(self._stokes)
        step, residual = refine(apply, self.data(viscosity), inverse, goal=0)
        return self._lifted + step, residual

    @stage("assembly")
    def _linearised(self, x: Array, viscosity: float) -> tuple[Array, Array]:
        """The Jacobian and the defect of Navier-Stokes."""
        if self._linear is None or self._linear[0] != viscosity or not np.array_equal(self._linear[1], x):
            space, blocks, w = self._space, np.zeros_like(self._stokes), x[self._dofs[:, self._space.w]]

            def fill(cells: Array) -> None:
                blocks[cells, space.w, space.w] = self._form.convective(Tables(space, cells), w[cells]) / viscosity

            each(fill, space.chunks())
            defect = self._defect(x, viscosity) - self._apply(blocks, x) / 2  # the term is homogeneous of degree 2
            blocks += self._stokes
            self._linear = viscosity, x, blocks, defect
        return self._linear[2:]

    def data(self, viscosity: float) -> Array:
        return self._defect(self._lifted, viscosity)

    def defect(self, x: Array, viscosity: float) -> Array:
        return self._linearised(x, viscosity)[1]

    def correction(self, x: Array, viscosity: float, residual: float) -> Array:
        blocks, defect = self._linearised(x, viscosity)
        return iterate(partial(self._apply, blocks), defect, self._condensed(blocks), None, 1e-2, ROUND_OFF).x

    def polished(self, x: Array, viscosity: float, residual: float) -> tuple[Array, float]:
        """One more step with the last factors, which takes the balance of momentum from the tolerance to round-off."""
        before = length(defect := self.defect(x, viscosity))
        after = length(self.defect(trial := x + self._inverse(defect), viscosity))
        return (trial, residual * after / before) if after < before else (x, residual)

    def flow(self, viscosity: float, x: Array, residual: float, history: Iterable[Step] = ()) -> MappedFlow:
        space, local = self._space, x[self._dofs]
        for pressures in (space.p, space.pbar):
            local[:, pressures] *= viscosity / self._h
        coefficients = np.tensordot(local[:, space.u], space.maps.cell.velocities(space.k), (1, 2))
        velocity = MappedVectors(self._mesh, space.maps, space.top, coefficients, space.axes)
        momentum = partial(imbalance, self._form, space, local, self._totals, viscosity)
        u, p, tractions = local[:, space.u].ravel(), local[:, space.p], self._tractions(local, viscosity)
        return self._walls.flow(velocity, u, p, viscosity, tractions, residual, tuple(history), momentum)

    def _tractions(self, local: Array, viscosity: float) -> Array:
        """∫ μ t on the facets of the boundary, with the axes (facet, μ, component)."""
        space, maps, moments = self._space, self._space.maps, np.zeros_like(self._walls.velocity)
        outer = np.flatnonzero((self._walls.walls | self._walls.outlets)[maps.facets].any(axis=1))

        def fill(cells: Array) -> None:
            t = Tables(space, cells)
            forces = t.ds[..., None] * self._form.traction(
                t, local[cells, space.w], local[cells, space.pbar], viscosity
            )
            moments[maps.facets[cells]] = (t.pbar.mT @ forces).reshape(len(cells), -1, *moments.shape[1:])

        each(fill, space.chunks(outer))
        return moments

    def close(self) -> None:
        if self._factor:
            self._factor.close()


def imbalance(form: Form, space: Hybrid, local: Array, totals: Array, viscosity: float) -> float:
    """The most momentum that a cell, or a facet between two, fails to balance, over the largest force."""

    def through_facets(cells: Array) -> Array:
        t = Tables(space, cells)
        flux = t.ds[..., None] * form.momentum_flux(t, local[cells, space.w], local[cells, space.pbar], viscosity)
        return flux.reshape(len(cells), space.maps.facets.shape[1], -1, flux.shape[2]).sum(axis=2)

    forces: Array = np.concatenate(each(through_facets, space.chunks()))
    sides, dim = space.maps.sides, space.maps.cell.dim
    # In a uniform flow the forces are round-off, of terms of this size.
    drag = viscosity * (abs(local[:, space.u]).max(axis=1) * space.maps.measures ** (1 - 2 / dim)).max()
    between = forces.reshape(-1, forces.shape[2])[sides[sides[:, 0] != sides[:, 1]]].sum(axis=1)
    return float(abs(np.vstack([forces.sum(axis=1) - totals, between])).max() / (max(abs(forces).max(), drag) or 1))
