"""The equations of each cell, on its own copy of the moments M and on its deflection u in P_{k-1}."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, offsets_of
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._divdiv._cells import compliance
from ddr.operators._divdiv._operators import DivDiv
from ddr.operators._divdiv._projections import orthogonal_complement
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.polynomials import _tensors as tensors
from ddr.spaces._field import Field


class Run(NamedTuple):
    """Cells of one size: H = [[mass, Bᵀ], [B, 0]] with B the moments of DD, its inverse, and the potential."""

    cells: Array
    matrix: Array
    inverse: Array
    potential: Array


class Broken:
    """A vector has M and then u for each cell, run after run.

    Parameters
    ----------
    factor : that of the stabilisation.
    rigidity, poisson : D and ν in each cell.
    shares : from P_T M to the part of it that the cell bears, where something beside it bears the rest.

    Attributes
    ----------
    starts : the first unknown of each cell.
    deflections : the unknowns of u, with a row a cell.
    potential : the local operator for the coefficients of the moments, as in `DivDiv`.
    compliance : from their components to those of minus the curvature.
    """

    @stage("operators")
    def __init__(
        self, operators: DivDiv, factor: float, rigidity: Array, poisson: Array, shares: Array | None = None
    ) -> None:
        self.operators, self.mesh, self.rigidity, k = operators, operators.mesh, rigidity, operators.degree
        self._low, self._frames = monomials.count(self.mesh.dim, k - 1), tensors.images(operators.cells.axes)
        self.compliance = compliance(self._frames, poisson) / rigidity[:, None, None]

        def build(cells: Array) -> Run:
            batch = operators.batch(cells)
            borne = potential = batch.potential
            if shares is not None:
                borne = (shares[cells] @ potential.reshape(len(cells), shares.shape[1], -1)).reshape(potential.shape)
            middle = forms.kron(calculus.gram(operators.cells, cells, k, k), self.compliance[cells])
            mass = potential.mT @ middle @ borne + batch.stabilization(factor) / rigidity[cells, None, None]
            matrix = np.block([[mass, batch.divdiv.mT], [batch.divdiv, np.zeros((len(cells), self._low, self._low))]])
            return Run(cells, matrix, _inverse(matrix, batch.size), borne)

        operators.rims  # noqa: B018 (built once here, not by each thread)
        runs = operators.each_run(build)
        order = np.argsort(np.concatenate([run.cells for run in runs]))
        offsets = offsets_of(np.concatenate([np.full(len(run.cells), run.matrix.shape[1]) for run in runs]))
        self.size, self.starts = int(offsets[-1]), offsets[:-1][order]
        self.deflections = offsets[1:][order, None] + np.arange(-self._low, 0)
        potentials = [
            blocks.local_operator(
                run.potential, self.starts[run.cells, None] + np.arange(run.potential.shape[2]), self.size
            )
            for run in runs
        ]
        self.potential = blocks.taken(blocks.joined(potentials), order)
        self.spans = [slice(start := self.starts[run.cells[0]], start + run.matrix[:, 0].size) for run in runs]
        self.matrices, self.inverses = [run.matrix for run in runs], [run.inverse for run in runs]

    def times(self, matrices: list[Array], x: Array) -> Array:
        """With the `matrices` or the `inverses`."""
        pairs = zip(matrices, self.spans, strict=True)
        return np.concatenate([(stack @ x[span].reshape(len(stack), -1, 1)).ravel() for stack, span in pairs])

    @cached_property
    def gram(self) -> Array:
        """That of P_{k-1} in each cell."""
        return calculus.gram(self.operators.cells, np.arange(self.mesh.num_cells), *[self.operators.degree - 1] * 2)

    def product(self, x: Array, weights: Array | float) -> Array:
        """The matrix of (M, M) + Σ_T weights_T ‖u‖²_T, times a vector."""
        moments = x.copy()
        moments[self.deflections] = 0
        found = self.times(self.matrices, moments)
        found[self.deflections] = np.reshape(weights, (-1, 1)) * (self.gram @ x[self.deflections, None])[:, :, 0]
        return found

    def lift(self, cells: Array) -> tuple[Array, Array]:
        """From u and from the moments' coefficients to u* in P_{k+2}: π u* = u, and ‖hess u* + A M‖ is least."""
        n, k, geometry = self.mesh.dim, self.operators.degree, self.operators.cells
        gram, size, hessian = (
            calculus.gram(geometry, cells, k + 2, k + 2),
            monomials.count(n, k),
            tensors.hessian(n, k + 2),
        )
        frames = tensors.units(n).reshape(-1, n * n) @ tensors.images(geometry.coaxes[cells].mT).mT
        root = forms.kron(np.linalg.cholesky(gram[:, :size, :size]).mT, frames)
        free = orthogonal_complement(gram, self._low)
        basis, triangle = np.linalg.qr(root @ hessian @ free)
        fit = -free @ np.linalg.solve(triangle, basis.mT @ root)
        of_moments = fit.reshape(len(cells), -1, len(frames[0])) @ self.compliance[cells]
        return np.eye(gram.shape[1], self._low) + fit @ hessian[:, : self._low], of_moments.reshape(fit.shape)

    @stage("fields")
    def polynomials(self, x: Array, added: Array | float = 0.0) -> tuple[Array, Array]:
        """The coefficients of u* and of the moments, to which some are `added`. A last axis has the columns of x."""
        count = self.mesh.num_cells
        u = x[self.deflections].reshape(count, self._low, -1)
        moments = (self.potential @ x).reshape(count, -1, u.shape[2]) + added

        def lifted(cells: Array) -> Array:
            of_deflection, of_moments = self.lift(cells)
            return of_deflection @ u[cells] + of_moments @ moments[cells]

        calculus.moments(self.operators.cells, 2 * self.operators.degree + 4)  # built once here, not by each thread
        return np.concatenate(each(lifted, blocks.chunks(np.full(count, 4 * moments.shape[1] ** 2)))), moments

    def fields(self, deflection: Array, moments: Array) -> tuple[Field, Field]:
        """From one column of `polynomials`."""
        mesh, k, (count, components, _) = self.mesh, self.operators.degree, self._frames.shape
        tensor = Field(mesh, (mesh.dim,) * 2, k, moments.reshape(count, -1, components) @ self._frames)
        return Field(mesh, (), k + 2, deflection.reshape(count, -1, 1).copy()), tensor


def _inverse(matrix: Array, size: int) -> Array:
    """That of saddle point matrices with a definite first block of this size, after equilibration."""
    first = matrix.diagonal(axis1=1, axis2=2)[:, :size] ** -0.5
    scales = np.hstack([first, 1 / np.linalg.norm(matrix[:, size:, :size] * first[:, None], axis=2)])
    scales = scales[:, None] * scales[:, :, None]
    inverse = np.linalg.inv(matrix * scales) * scales
    return (inverse + inverse.mT) / 2
