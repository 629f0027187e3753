"""SciPy's SuperLU."""

from typing import Any

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import OutOfMemory, SolverError
from ddr.solvers._direct._structure import Scales, diagonal_order, from_triangle, scaled

# The least pivot, as a share of its column. Keeping to the diagonal keeps the ordering; "pivoted" is always stable.
_THRESHOLDS = {"cholesky": 0.0, "diagonal": 1e-4, "pivoted": 1.0}


class SuperLU:
    """LU after a METIS ordering, or with partial pivoting after SuperLU's own."""

    def __init__(self, matrix: Sparse, kind: str, ordered: bool) -> None:
        self._kind, self._factor = kind, None
        self._order = np.arange(matrix.shape[0]) if ordered or kind == "pivoted" else diagonal_order(matrix)

    def factor(self, matrix: Sparse) -> None:
        from scipy.sparse.linalg import splu

        matrix = (from_triangle(matrix) if self._kind == "cholesky" else matrix)[self._order][:, self._order]
        self._columns, equations = Scales.of(matrix)  # thresholds compare entries, so balance them first
        self._rows = 1 / equations if self._kind == "pivoted" else self._columns
        options: dict[str, Any] = {"diag_pivot_thresh": _THRESHOLDS[self._kind]}
        if self._kind != "pivoted":
            options |= {"permc_spec": "NATURAL", "options": {"SymmetricMode": True}}
        try:
            self._factor = splu(scaled(matrix, self._rows, self._columns).tocsc(), **options)
        except MemoryError:
            raise OutOfMemory("SuperLU ran out of memory") from None
        except RuntimeError as error:
            raise SolverError("the matrix is singular" if "singular" in str(error) else f"SuperLU: {error}") from None

    def solve(self, b: Array) -> Array:
        assert self._factor is not None
        x = np.empty_like(b)
        x[self._order] = (self._factor.solve((b[self._order].T * self._rows).T).T * self._columns).T
        return x

    def close(self) -> None:
        self._factor = None
