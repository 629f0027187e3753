"""The rows that join the cells' moments, and the essential conditions on them.

As in any mixed method a clamp is natural, and a free edge essential. A facet between cells is free unless it is a wall.
"""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse, batches, offsets_of
from ddr._support.progress import stage
from ddr.operators._divdiv._jumps import Jumps
from ddr.schemes._solids._plates._supports import CLAMPED, FREE

_DEPENDENT = 1e-7  # a singular value of the rows of a ridge, which are of size 1: its facets are then in line
_SOUND = 0.03  # rows with no smaller one stay as they are, and so keep to the cells that they join


class Conditions:
    """Each force or moment that no support bears is given, and zero by default.

    So across a ridge only n · τ n and the sum of the corner forces are continuous, as they are where the rigidity
    jumps. If ridges are `shared`, as in the space and the published scheme, all of τ_R is.

    Parameters
    ----------
    kinds : the support of each facet.
    held : whether each ridge has a support.
    bending, rims : the rows that stand for those of `jumps`.
    """

    @stage("assembly")
    def __init__(self, jumps: Jumps, kinds: Array, held: Array, bending: Sparse, rims: Sparse, shared: bool) -> None:
        around, copies, terms = jumps.operators.rims.around, jumps.copies, jumps.terms
        self._terms, self._hinged, self._free = terms, kinds < CLAMPED, kinds == FREE
        self._rims, self._loose = self._hinged[around.owner], ~held
        twins = np.zeros(0, dtype=int)
        if shared:  # which implies all that lies inside
            outer = jumps.operators.mesh.facets.cells[around.owner, 1] < 0
            self._rims &= outer
            self._loose &= np.bincount(around.values, outer) > 0
            twins = np.flatnonzero(np.diff(copies.owner) == 0)
        unknowns, offsets = sparse.eye_array(jumps.size, format="csr"), np.arange(3 * terms).reshape(-1, 3).T.ravel()
        first, second = (unknowns[(copies.values[twins + i, None] + offsets).ravel()] for i in (0, 1))
        on_ridges = sparse.vstack([_rows(rims, self._rims), _rows(jumps.corners, self._loose), first - second], "csr")
        ridges = np.concatenate([around.values[self._rims], np.flatnonzero(self._loose), copies.owner[twins].repeat(3)])
        self._basis = sparse.kron(_independent(on_ridges[::terms], ridges, copies), sparse.eye_array(terms), "csr")
        parts = [_rows(bending, self._hinged), _rows(jumps.shear, self._free), self._basis @ on_ridges]
        self.matrix = sparse.vstack(parts, format="csr")

    def values(self, bending: Array, shear: Array, rims: Array, corners: Array) -> Array:
        """The right side, from coefficients with a row for each facet, rim or ridge."""
        given, on_ridges = np.vstack([rims[self._rims], corners[self._loose]]).ravel(), np.zeros(self._basis.shape[1])
        on_ridges[: len(given)] = given
        return np.concatenate([bending[self._hinged].ravel(), shear[self._free].ravel(), self._basis @ on_ridges])


def _rows(matrix: Sparse, kept: Array) -> Sparse:
    """Those of some entities."""
    return matrix[np.flatnonzero(kept.repeat(matrix.shape[0] // len(kept)))]


def _independent(rows: Sparse, ridges: Array, copies: Ragged) -> Sparse:
    """Combinations of the rows of each ridge that are independent, as far as they act on its `copies`."""
    places = np.full(rows.shape[1], -1)
    within = np.arange(len(copies.values)) - copies.offsets[copies.owner]
    places[copies.values[:, None] + np.arange(3)] = 3 * within[:, None] + np.arange(3)
    own = Ragged.from_lengths(np.bincount(ridges, minlength=len(copies)), np.argsort(ridges, kind="stable"))
    weights, columns, lengths = [np.zeros(0)], [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
    for run in batches((own.lengths > 0) * (own.lengths * (copies.lengths.max() + 1) + copies.lengths), 2**22, 1):
        if not (table := own.table(run)).size:
            continue
        entries, dense = rows[table.ravel()].tocoo(), np.zeros((table.size, 3 * copies.lengths[run[0]] + 1))
        dense[entries.row, places[entries.col]] = entries.data
        left, sizes, _ = np.linalg.svd(dense[:, :-1].reshape(*table.shape, -1), full_matrices=False)
        combined, kept = left.mT / sizes.clip(_DEPENDENT)[:, :, None], sizes > _DEPENDENT
        if sizes.shape == table.shape:
            combined[sizes[:, -1] > _SOUND] = np.eye(table.shape[1])
        weights.append(combined[kept].ravel())
        columns.append(np.broadcast_to(table[:, None], combined.shape)[kept].ravel())
        lengths.append(np.full(kept.sum(), table.shape[1]))
    offsets = offsets_of(np.concatenate(lengths))
    basis = sparse.csr_array(
        (np.concatenate(weights), np.concatenate(columns), offsets), (len(offsets) - 1, len(ridges))
    )
    basis.eliminate_zeros()
    return basis
