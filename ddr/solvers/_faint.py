"""A mass that is faint beside the stiffness, as in eddy currents at a low frequency.

Only the mass holds the closed forms, so the stiffness's round-off swamps them, and the residual does not show it.
Their own equations, (mass u, z) = load · z, have no stiffness in them.
"""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr._support.errors import SolverError
from ddr.mesh import Mesh
from ddr.operators._bilinear import Bilinear
from ddr.solvers._direct._factor import Factor
from ddr.solvers._hodge import Hodge
from ddr.solvers._refinement import check_drift
from ddr.spaces._data._weights import Weight

_FAINT = 1e-7  # mass × thickness² / stiffness, in any cell
_SHIFT = 1e-13  # of the diagonal: where there is no mass, some closed forms have none


def thicknesses(mesh: Mesh) -> Array:
    """About the least width of each cell."""
    return mesh.cell_measures / mesh.cell_diameters ** (mesh.dim - 1)


def is_faint(mesh: Mesh, mass: Weight, stiffness: Weight) -> bool:
    return bool((mass.present & (abs(mass.means) * thicknesses(mesh) ** 2 < _FAINT * abs(stiffness.means))).any())


def check_closed_drift(drift: float) -> None:
    try:
        check_drift(drift)
    except SolverError as error:
        raise SolverError(f"{error}: the mass is too small beside the stiffness; make it 0 there") from None


class ClosedPart:
    """The closed form z with (mass z, v) = load · v for all closed v, on one process."""

    def __init__(self, hodge: Hodge, l: int, mass: Bilinear) -> None:
        basis = hodge.closed_forms(l) if l else sparse.csr_array(hodge.harmonic(0)[0])
        matrix = sparse.csr_array(basis.T @ mass.assemble() @ basis)
        kept = np.flatnonzero(diagonal := matrix.diagonal())
        self._basis = basis[:, kept]
        self._factor = Factor(matrix[kept][:, kept] + sparse.diags_array(_SHIFT * diagonal[kept]))

    def solve(self, load: Array) -> Array:
        return self._basis @ self._factor.solve(self._basis.T @ load)

    def close(self) -> None:
        self._factor.close()
