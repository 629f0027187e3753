"""Cholesky by nested condensation: two sets of cells join, and the unknowns that only they hold are eliminated.

This is the multifrontal method on the cells' blocks, which are made as they are needed. A sparse solver would also
hold the assembled matrix and its own copies of it, half as much again as the factor, and cannot compute in double
precision while it stores in single.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs

from ddr._support.arrays import Array, Ragged, offsets_of
from ddr._support.memory import release_heap
from ddr._support.progress import stage, waiting
from ddr._support.threads import cores, each, serial_blas
from ddr.mesh import Mesh
from ddr.schemes._solids.reissner_mindlin._dense import eliminate
from ddr.solvers._direct._dissection import partition

_LEAF = 400  # unknowns of the cells of a smallest set, at least, each counted in every cell
_AT_ONCE = 4  # the blocks of 2⁴ smallest sets are made together
_LONG = 12  # from this mean length, a slice for each pair of runs is faster than an index for each row

CellBlocks = Callable[[Array], list[tuple[Array, Array, Array]]]


class _Update(NamedTuple):
    """What a set of cells leaves on the ascending unknowns of its border: the upper triangle of `values`."""

    border: Array
    values: Array


class _Step(NamedTuple):
    """Rows [R, C] of the factor, on the unknowns `own` and `border`, with Rᵀ packed by columns."""

    own: slice
    border: Array
    pivots: Array
    coupling: Array


class Fronts:
    """The factor of a sum of positive blocks, one a cell. `numpy.linalg.LinAlgError` says that it is not definite.

    Parameters
    ----------
    dofs : the unknowns of each cell, of which only those in `free` count.
    blocks : from some cells to batches (cells, unknowns, blocks). It is called once for each cell, from any thread.
    dtype : in which to store the factor.
    """

    @stage("factorisation")
    def __init__(self, mesh: Mesh, dofs: Ragged, free: Array, blocks: CellBlocks, dtype: Any = float) -> None:
        self._blocks, self._dtype = blocks, dtype
        # METIS complains if a part comes out empty, so it gets four cells at least.
        self._depth = depth = max(0, min(len(dofs.values) // _LEAF, len(dofs) // 4).bit_length() - 1)
        with stage("ordering"):
            self._leaves = partition(mesh, 2**depth).astype(np.int64)
            self._number(dofs, free)
        if len(self._order) > 10**5:
            release_heap()
        self._steps: dict[int, _Step] = {}
        top = min(depth, (cores() - 1).bit_length())
        with waiting(f"factorising {len(self._order)} unknowns"):
            updates = dict(enumerate(each(self._condensed, range(2**top, 2 ** (top + 1))), 2**top))
            for node in range(2**top - 1, 0, -1):
                updates[node] = self._joined(node, [updates.pop(2 * node), updates.pop(2 * node + 1)])
        self._sequence = [self._steps[node] for node in sorted(self._steps, reverse=True)]
        del self._blocks

    def _number(self, dofs: Ragged, free: Array) -> None:
        """Set 1 is the mesh, and set i splits into 2i and 2i + 1. An unknown goes to the smallest that has its cells.

        Within a set they are ordered by their cells, so that a border has long runs. All that are not free share the
        last number, which no set eliminates.
        """
        leaves = 2**self._depth + self._leaves[dofs.owner]
        lowest, highest = np.full(len(free), 2 ** (self._depth + 1)), np.zeros(len(free), dtype=np.int64)
        np.minimum.at(lowest, dofs.values, leaves)
        np.maximum.at(highest, dofs.values, leaves)
        kept = np.flatnonzero(free & (highest > 0))
        lowest, highest = lowest[kept], highest[kept]
        nodes = highest >> np.frexp(lowest ^ highest)[1]
        self._order = kept[np.lexsort((highest, lowest, -nodes))]
        self._numbers = np.full(len(free), len(kept))
        self._numbers[self._order] = np.arange(len(kept))
        self._ends = (len(kept) - offsets_of(np.bincount(nodes, minlength=2 ** (self._depth + 1)))).tolist()
        self._cells = Ragged.from_lengths(np.bincount(self._leaves, minlength=2**self._depth), self._leaves.argsort())

    def _condensed(self, node: int, fronts: dict[int, _Update] | None = None) -> _Update:
        height = self._depth + 1 - node.bit_length()
        if fronts is None and height <= _AT_ONCE:
            fronts = self._assembled(node << height, 2**height)
        if height or fronts is None:
            return self._joined(node, [self._condensed(child, fronts) for child in (2 * node, 2 * node + 1)])
        (unknowns, values), count = fronts[node], self._ends[node] - self._ends[node + 1]
        return self._eliminated(node, unknowns, values[:count], values[count:, count:])

    def _assembled(self, first: int, count: int) -> dict[int, _Update]:
        """The matrices of consecutive smallest sets."""
        start, size = first - 2**self._depth, len(self._order) + 1
        batches = self._blocks(self._cells.take(start + np.arange(count)).values)
        keys = [(self._leaves[cells, None] - start) * size + self._numbers[dofs] for cells, dofs, _ in batches]
        union = _union([np.zeros(0, dtype=int), *map(np.ravel, keys)])
        offsets = np.searchsorted(union, np.arange(count + 1) * size)
        sizes = np.diff(offsets)
        corners = offsets_of(sizes**2)
        flat = np.zeros(corners[-1])
        for key, (_, _, values) in zip(keys, batches, strict=True):
            leaves = key[:, :1] // size
            local = np.searchsorted(union, key) - offsets[leaves]
            rows = corners[leaves] + local * sizes[leaves]
            np.add.at(flat, (rows[:, :, None] + local[:, None]).ravel(), values.ravel())
        parts = zip(np.split(union % size, offsets[1:-1]), np.split(flat, corners[1:-1]), sizes, strict=True)
        return {first + i: _Update(unknowns, values.reshape(n, n)) for i, (unknowns, values, n) in enumerate(parts)}

    def _joined(self, node: int, updates: list[_Update]) -> _Update:
        unknowns = _union([update.border for update in updates])
        count = self._ends[node] - self._ends[node + 1]
        panel, rest = np.zeros((count, len(unknowns))), np.zeros((len(unknowns) - count,) * 2)
        while updates:
            border, values = updates.pop()
            _add(panel, rest, unknowns.searchsorted(border), values)
        return self._eliminated(node, unknowns, panel, rest)

    def _eliminated(self, node: int, unknowns: Array, panel: Array, rest: Array) -> _Update:
        border, own = unknowns[len(panel) :], slice(self._ends[node + 1], self._ends[node])
        if count := len(panel):
            eliminate(panel, rest)
            pivots = panel[:, :count][~np.tri(count, k=-1, dtype=bool)].astype(self._dtype)
            self._steps[node] = _Step(own, border, pivots, panel[:, count:].astype(self._dtype))
        return _Update(border, rest)

    def solve(self, load: Array) -> Array:
        """The solution, with zeros where it is not free."""
        x, solution = np.append(load[self._order], 0), np.zeros_like(load)
        scale = abs(x).max() or 1.0
        x = (x / scale).astype(self._dtype)
        triangular = get_blas_funcs("tpsv", dtype=self._dtype)
        with serial_blas():
            for own, border, pivots, coupling in self._sequence:
                x[own] = y = triangular(len(coupling), pivots, x[own], lower=1)
                x[border] -= y @ coupling
            x[-1] = 0
            for own, border, pivots, coupling in reversed(self._sequence):
                x[own] = triangular(len(coupling), pivots, x[own] - coupling @ x[border], lower=1, trans=1)
        solution[self._order] = x[:-1]
        return scale * solution

    def close(self) -> None:
        self._steps, self._sequence = {}, []


def _union(parts: list[Array]) -> Array:
    """By sorting, which is several times faster here than the hashing of `np.unique`."""
    values = np.sort(np.concatenate(parts))
    return np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]])


def _add(panel: Array, rest: Array, places: Array, values: Array) -> None:
    """Add the upper triangle of `values` at the ascending `places` of a front, by runs of consecutive places."""
    if not len(places):
        return
    count = len(panel)
    own = int(places.searchsorted(count))
    cuts = sorted({0, own, len(places), *((places[1:] - places[:-1] > 1).nonzero()[0] + 1).tolist()})
    runs = [(slice(a, b), int(places[a]), int(places[a]) + b - a) for a, b in pairwise(cuts)]
    if len(places) > _LONG * len(runs):
        for (rows, top, bottom), (columns, left, right) in combinations_with_replacement(runs, 2):
            target, shift = (panel, 0) if top < count else (rest, count)
            block = target[top - shift : bottom - shift, left - shift : right - shift]
            block += values[rows, columns]
        return
    upper, lower = places[:own], places[own:] - count
    for columns, left, right in runs:
        above, below = min(own, columns.stop), columns.stop - own
        panel[upper[:above], left:right] += values[:above, columns]
        if below > 0:
            rest[lower[:below], left - count : right - count] += values[own : columns.stop, columns]
