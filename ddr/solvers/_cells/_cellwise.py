"""Systems that are given cell by cell, with a pressure or without, solved through one condensed factor."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.operators._blocks import local_operator
from ddr.operators._vector._cells import CellMatrix
from ddr.solvers._cells._augmentation import AUGMENTATION, Levels
from ddr.solvers._cells._condensation import Blocks, Condensation
from ddr.solvers._direct._factor import refactorised
from ddr.solvers._hodge import chosen
from ddr.solvers._iterative._petsc import mumps
from ddr.solvers._iterative._vector_multigrid import Free, restarted, vector_multigrid
from ddr.solvers._krylov import Map, Recycling
from ddr.solvers._refinement import GOAL, refine


class Cellwise:
    """A u + Bᵀ p = f and B u = 0, with u = lift + basis @ (free unknowns).

    It works on one vector x of the free unknowns and the pressures, scaled so that no units and no grading matter.
    As in `Saddle`, the second equation is relaxed to B u = p / γ for the factor. Here that is done in each cell, which
    lets its pressures be eliminated with its own velocities; and A is never assembled.

    Parameters
    ----------
    a : a matrix with the scales of all that follow.
    own : the number of unknowns inside a cell. Those of all cells are the last, both of u and of the free ones.
    free : with the basis. On a distributed mesh, loads are each process's share, and defects are held by the owners.
    coupling : B on each batch of `a`, with the axes (cell, pressure, unknown).
    constants : a column for each pressure that the equations leave free, no two of which overlap.
    viscosities : of each cell. Iterations take the pressure's mass over them for the Schur complement.
    """

    def __init__(
        self,
        a: CellMatrix,
        own: int,
        free: Free,
        coupling: Sequence[Array] | None = None,
        constants: Sparse | None = None,
        solver: str | None = None,
        viscosities: Array | None = None,
    ) -> None:
        self._ranks, self._free, self._viscosities, basis = free.sharing.ranks, free, viscosities, free.basis
        self._method, self.dot = chosen(solver, self._ranks.size), self._ranks.dot
        self._own, self._solver, self._recycling = own, solver, Recycling(self.dot)
        self._factor: Any = None
        self._spd, diagonal = False, free.summed(a.diagonal())
        self._u_scales = (diagonal @ basis**2) ** -0.5
        self._basis = sparse.csr_array(basis @ sparse.diags_array(self._u_scales))
        self._tests, order = self._basis.T.tocsr(), np.argsort(np.concatenate([batch.cells for batch in a.batches]))
        self._cells, width = len(order), 0 if coupling is None else coupling[0].shape[1]
        self._coupling = coupling or [np.zeros((len(batch.cells), 0, batch.dofs.shape[1])) for batch in a.batches]
        self._b = sparse.csr_array((0, a.size))
        if coupling:
            rows = [local_operator(b, batch.dofs, a.size).tocsr() for b, batch in zip(coupling, a.batches, strict=True)]
            self._b = sparse.vstack(rows, format="csr")[(order[:, None] * width + np.arange(width)).ravel()]
        self._p_scales = (self._b**2 @ (1 / diagonal)) ** -0.5
        self._b = sparse.csr_array(sparse.diags_array(self._p_scales) @ self._b)
        self._gradient = self._b.T.tocsr()
        constants = sparse.csc_array((len(self._p_scales), 0)) if constants is None else constants
        self._levels = Levels(constants, self._p_scales, self._ranks)
        self.size = len(self._u_scales) + len(self._p_scales)

    def velocity(self, x: Array) -> Array:
        """u, less the lift."""
        return self._basis @ x[: len(self._u_scales)]

    def pressure(self, x: Array) -> Array:
        """p, with a row a cell."""
        return (self._p_scales * x[len(self._u_scales) :]).reshape(self._cells, -1)

    def joined(self, u: Array, p: Array) -> Array:
        """The x with the free part of u, and with p."""
        return np.r_[self._tests @ u / self._u_scales**2, p.ravel() / self._p_scales]

    def push(self, p: Array) -> Array:
        """Bᵀ p, on all the unknowns."""
        return self._gradient @ (p.ravel() / self._p_scales)

    def defect(self, left: Array, u: Array, x: Array) -> Array:
        """What u and the pressure of x leave of the equations, where `left` is f - A u."""
        fluxes = self._b @ u
        momentum = self._tests @ (left - self._gradient @ x[len(self._u_scales) :])
        return np.r_[self._free.sharing.collected(momentum), -self._levels.removed(fluxes)]

    def _apply(self, a: CellMatrix, x: Array) -> Array:
        u = self.velocity(x)
        return -self.defect(-(a @ u), u, x)

    def _relaxed(self, a: CellMatrix, index: int) -> Blocks:
        (cells, dofs), values, own = a.batches[index], a.values[index], self._own
        b = self._p_scales.reshape(self._cells, -1)[cells, :, None] * self._coupling[index]
        if width := b.shape[1]:
            corner = np.broadcast_to(-np.eye(width) / AUGMENTATION, (len(cells), width, width))
            values = np.block([[corner, b], [b.mT, values]])
        return Blocks(cells, values, dofs[:, own:])

    @stage("condensation")
    def _factorised(self, a: CellMatrix, spd: bool) -> Map:
        inner = self._cells * self._own
        shared, free = a.size - inner, len(self._u_scales) - inner
        condensation = Condensation(each(partial(self._relaxed, a), range(len(a.batches))), shared)
        basis, matrix = self._basis[:shared, :free], condensation.matrix
        del condensation.matrix
        if a.rim is not None:
            matrix = matrix + a.rim[:shared, :shared]
        tests = basis.T.tocsr()
        matrix = matrix @ basis
        matrix = tests @ matrix
        if spd != self._spd or self._method == "mumps":
            self.close()
        if self._method == "mumps":
            factor: Any = mumps(self._free.sharing.take(np.arange(free)), matrix, "vector", spd=spd)
        else:
            factor = refactorised(self._factor, matrix, spd=spd, solver=self._solver)
        self._factor, self._spd, scales = factor, spd, self._u_scales[free:].reshape(self._cells, -1)

        def inverse(defect: Array) -> Array:
            outside, f, g = np.split(defect, [free, free + inner])
            inside = np.hstack([g.reshape(self._cells, -1), (f.reshape(scales.shape) / scales)[:, ::-1]])
            y = factor.solve(outside + tests @ condensation.reduced(inside, np.zeros(shared)))
            p, u = np.split(condensation.recovered(inside, basis @ y), [len(g) // self._cells], axis=1)
            return np.r_[y, (u[:, ::-1] / scales).ravel(), self._levels.removed(p.ravel())]

        return inverse

    def _preconditioner(self, a: CellMatrix) -> Map:
        """Block triangular: the pressure's mass for the Schur complement, then a cycle of multigrid on the cells' A."""
        self.close()
        local = self._tests @ (a.bilinear().assemble() @ self._basis)
        self._factor = multigrid = vector_multigrid(
            self._free, self._u_scales, local, bending=self._viscosities is None
        )
        if self._viscosities is None:
            return multigrid.solve
        weights = self._viscosities.repeat(len(self._p_scales) // self._cells) / self._p_scales**2

        def precondition(defect: Array) -> Array:
            f, g = np.split(defect, [len(self._u_scales)])
            p = -self._levels.removed(weights * g)
            return np.r_[multigrid.precondition(f - self._tests @ (self._gradient @ p)), p]

        return precondition

    def _iterated(self, a: CellMatrix, defect: Array, accuracy: float = 1e-6) -> Array:
        precondition = self._recycling.inverse
        assert precondition is not None
        return restarted(partial(self._apply, a), defect, precondition, accuracy, self.dot, "flow")

    def solve(self, a: CellMatrix, defect: Array, *, spd: bool, recycle: bool = False) -> tuple[Array, float]:
        """The correction, refined to round-off, and its residual; or `SolverError`.

        With `recycle`, the last factor is of this very matrix.
        """
        spd = not self._ranks.any(not spd)
        if self._method == "petsc":
            inverse = self._recycling.inverse or self._recycling.renew(self._preconditioner(a))
            inverse = inverse if self._viscosities is None else partial(self._iterated, a)
            return refine(partial(self._apply, a), defect, inverse, goal=GOAL, dot=self.dot)
        inverse = (recycle and self._recycling.inverse) or self._recycling.renew(self._factorised(a, spd))
        return refine(partial(self._apply, a), defect, inverse, goal=1e-15, dot=self.dot)

    @stage("solve")
    def improve(self, a: CellMatrix, defect: Array, accuracy: float) -> Array:
        """A correction that shrinks the defect by about this factor, with an old factor for as long as that pays."""
        if self._method == "petsc":  # under the preconditioner of `solve`
            return self._iterated(a, defect, accuracy)
        factorise = partial(self._factorised, a, False)
        return self._recycling.solve(partial(self._apply, a), defect, factorise, accuracy)

    def close(self) -> None:
        # Freeing is collective, so a process that fails alone would wait here for ever.
        if self._factor and (self._ranks.size == 1 or sys.exception() is None):
            self._factor.close()
        self._factor = None
