"""Forces and columns at points that are no vertices.

A force Q there does the work Q u*(x) on the lift u*, which depends on the moments too. That is the same as to add
moments M_Q in its cell, which balance what P_{k-1} does not see of the force.
"""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr._support.errors import coordinates
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.schemes._solids.kirchhoff._cells import Broken


class InnerPoints:
    """With forces Q at the points, their deflections are `rows @ x + local @ Q`. The first few are `columns`."""

    def __init__(self, broken: Broken, cells: Array, places: Array, columns: int) -> None:
        geometry, k, count = broken.operators.cells, broken.operators.degree, len(cells)
        self._cells, self._count, self._columns = cells, geometry.count, columns
        self.rows, self.local = sparse.csr_array((0, broken.size)), sparse.csr_array((0, 0))
        if not count:
            return
        values = monomials.evaluate(geometry.coordinates(cells, places[:, None])[:, 0].T, k + 2).T[:, None]
        _check_independent(cells[:columns], places, values[:, 0])
        of_deflection, of_moments = (values @ part for part in broken.lift(cells))
        self.rows = sparse.csr_array(blocks.transformed(of_moments, cells, broken.potential).tocsr())
        self.rows += blocks.local_operator(of_deflection, broken.deflections[cells], broken.size).tocsr()
        energy = forms.kron(calculus.gram(geometry, cells, k, k), broken.compliance[cells])
        self._moments = np.linalg.solve(energy, of_moments.mT)
        dofs = cells[:, None] * energy.shape[1] + np.arange(energy.shape[1])
        seen, added = (
            blocks.local_operator(part, dofs, self._count * energy.shape[1]).tocsr()
            for part in (of_moments, self._moments.mT)
        )
        self.local = sparse.csr_array(seen @ added.T)

    def __len__(self) -> int:
        return len(self._cells)

    def forces(self, multipliers: Array, loads: Array) -> Array:
        """The loads, with the forces of the columns in their places: the last multipliers."""
        return np.r_[multipliers[len(multipliers) - self._columns :], loads[self._columns :]]

    def moments(self, forces: Array) -> Array | float:
        """The coefficients of M_Q in each cell, for each column of forces."""
        return blocks.sums_by(forces[:, None] * self._moments, self._cells, self._count) if len(forces) else 0.0


def _check_independent(cells: Array, places: Array, values: Array) -> None:
    """Of the columns in one cell, none may be held already by a polynomial that the others hold."""
    for cell in np.flatnonzero(np.bincount(cells) > 1):
        own = np.flatnonzero(cells == cell)
        if np.linalg.matrix_rank(values[own], rtol=1e-7) < len(own):
            raise ValueError(
                f"the cell round the column at {coordinates(places[own[-1]])} has too few unknowns to tell its "
                f"{len(own)} columns apart: refine the mesh there, or raise the degree"
            )
