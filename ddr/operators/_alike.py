"""One construction for all the cells that are affine images of each other.

Derivatives and potentials are free of the metric. Where frames follow the vertices, as on simplices and
parallelepipeds, such cells have the very same local operators. So these are built on a small mesh with one cell of
each kind, by the same kernel, and copied.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse, offsets_of, ranges
from ddr._support.memo import memo
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.mesh import Mesh
from ddr.mesh._frames import STOUT
from ddr.operators import _blocks as blocks
from ddr.operators._construction import Layout, Operators, check_fits
from ddr.polynomials import _forms as forms

_WORTHWHILE = 4  # cells to a model, at least
_FEWEST = 200  # cells: on fewer, the second mesh costs more than it saves


class _Tables(NamedTuple):
    """A row for each cell of the mesh, and for each model, in orders that correspond."""

    ours: Ragged
    models: Ragged


def _face_ranks(mesh: Mesh) -> Array:
    """An order of the faces that follows that of their vertices."""
    loops = mesh._topology.polygons
    return np.argsort(np.lexsort(loops.values[loops.offsets[:-1] + np.arange(3)[::-1, None]]))


class Alike:
    """A construction whose operators are copied from those of model cells.

    Attributes
    ----------
    models : the construction on them.
    congruent : each cell is its model moved rigidly, so that what depends on the metric is alike too.
    """

    def __init__(self, whole: Operators, models: Operators, kinds: Array, facets: Array, congruent: bool) -> None:
        self._whole, self.models, self._kinds, self.congruent = whole, models, kinds, congruent
        self.mesh, self.degree, self.family, self._facets = whole.mesh, whole.degree, whole.family, facets

    def tests(self, l: int, d: int) -> forms.Basis:
        return self._whole.tests(l, d)

    def potential_degree(self, l: int) -> int:
        return self._whole.potential_degree(l)

    def layout(self, l: int) -> Layout:
        return self._whole.layout(l)

    def reduced(self, l: int, moments: Array) -> Array:
        return self._whole.reduced(l, moments)

    @property
    def has_few_models(self) -> bool:
        """Whether a loop over them costs nothing beside the work on their cells."""
        return self.models.mesh.num_cells <= max(24, self.mesh.num_cells // 200)

    def _entities(self, d: int) -> _Tables:
        """Those of each cell, by the order of their vertices. Vertices and edges are numbered so already."""
        return self._faces() if d == 2 < self.mesh.dim else self._closures(d)

    def _closures(self, d: int) -> _Tables:
        return _Tables(*(mesh._topology.closure(mesh.dim, d) for mesh in (self.mesh, self.models.mesh)))

    @memo
    def _faces(self) -> _Tables:
        def ordered(faces: Ragged, own: Array) -> Ragged:
            return Ragged(faces.offsets, faces.values[np.argsort(faces.owner * len(ranks) + own[faces.values])])

        ranks = _face_ranks(self.mesh)
        return _Tables(*map(ordered, self._closures(2), (ranks, ranks[self._facets])))

    @memo
    def unknowns(self, l: int) -> _Tables:
        around = {d: self._entities(d) for d in np.unique(self.models.layout(l).dims).tolist()}

        def table(side: int, layout: Layout) -> Ragged:
            parts = []
            for d, entities in ((d, tables[side]) for d, tables in around.items()):
                dofs = layout.on(d, entities.values)
                parts.append(Ragged(dofs.offsets[entities.offsets], dofs.values))
            starts = offsets_of(np.sum([part.lengths for part in parts], axis=0))
            values, filled = np.empty(starts[-1], dtype=np.int32), starts[:-1].copy()
            for part in parts:
                values[ranges(filled, part.lengths)] = part.values
                filled += part.lengths
            return Ragged(starts, values)

        return _Tables(table(0, self.layout(l)), table(1, self.models.layout(l)))

    @memo
    def members(self) -> list[Array]:
        """The cells of each model."""
        return np.split(np.argsort(self._kinds, kind="stable"), np.cumsum(np.bincount(self._kinds))[:-1])

    @memo
    def cell_dofs(self, l: int) -> list[Array]:
        """For each model, the table of its cells' unknowns."""
        ours = self.unknowns(l).ours
        return (
            [ours.values.reshape(len(ours), -1)] if len(self.members()) == 1 else list(map(ours.table, self.members()))
        )

    @memo
    def cell_derivatives(self, l: int) -> list[Array]:
        """For each model, the derivative between its unknowns."""
        matrix, rows, columns = self._model_derivative(l), self.unknowns(l + 1).models, self.unknowns(l).models
        return [matrix[rows[model]][:, columns[model]].toarray() for model in range(len(rows))]

    @memo
    def _model_derivative(self, l: int) -> Sparse:
        matrix = self.models.derivative(l).copy()
        matrix.data[abs(matrix.data) < 1e-14] = 0  # the entries are pure numbers, and many vanish but for round-off
        matrix.eliminate_zeros()
        return matrix

    def _copied(self, operator: Sparse, rows: _Tables, count: int, l: int, some: Array | slice = slice(None)) -> Sparse:
        """The block rows of an operator on the models' l-forms, for `some` of the `count` things that `rows` lists."""
        columns, model = self.unknowns(l), blocks.taken(operator, rows.models.values)
        # Where each column of a model's row stands among that model's unknowns.
        width, owners = operator.shape[1], rows.models.owner[blocks.pattern(model).owner]
        keys = columns.models.owner * width + columns.models.values
        order = np.argsort(keys)
        places = order[np.searchsorted(keys[order], owners * width + model.indices)] - columns.models.offsets[owners]
        # Any of the cells that have a row gives it.
        positions = np.empty(count, dtype=np.int64)
        positions[rows.ours.values] = np.arange(len(rows.ours.values))
        positions = positions[some]
        cells = np.searchsorted(rows.ours.offsets, positions, side="right") - 1
        sources = rows.models.offsets[self._kinds[cells]] + positions - rows.ours.offsets[cells]
        lengths = np.diff(model.indptr)[sources]
        offsets = offsets_of(lengths)
        values, indices = np.empty((offsets[-1], *model.blocksize)), np.empty(offsets[-1], dtype=np.int32)

        def fill(run: Array) -> None:
            span, taken = slice(offsets[run[0]], offsets[run[-1] + 1]), ranges(model.indptr[sources[run]], lengths[run])
            np.take(model.data, taken, axis=0, out=values[span], mode="clip")
            indices[span] = columns.ours.values[
                np.repeat(columns.ours.offsets[cells[run]], lengths[run]) + places[taken]
            ]

        each(fill, blocks.chunks(lengths * (4 + model.blocksize[0]) + 1))
        return blocks.block_rows(values, Ragged(offsets, indices), len(self.layout(l)))

    def potential_on(self, l: int, d: int, entities: Array | slice) -> Sparse:
        return self._copied(self.models.potential(l, d), self._entities(d), self.mesh._topology.counts[d], l, entities)

    @memo
    @stage("operators")
    def derivative(self, l: int) -> Sparse:
        if self.degree == 0:
            return self._whole.derivative(l)
        model = self._model_derivative(l).tobsr(blocksize=(1, 1))
        rows = self._copied(model, self.unknowns(l + 1), len(self.layout(l + 1)), l)
        return sparse.csr_array((rows.data.ravel(), rows.indices, rows.indptr), rows.shape).sorted_indices()

    @memo
    @stage("operators")
    def potential(self, l: int, d: int) -> Sparse:
        check_fits(self, l, d, forms.size(d, l, self.potential_degree(l)) // 3)  # it has no temporaries
        return self.potential_on(l, d, slice(None))


def _kinds(mesh: Mesh, congruent: bool) -> Array:
    """A label that cells share if they are affine images of each other, or congruent."""
    cells = mesh._geometry(mesh.dim)
    kinds = cells.kinds
    if _WORTHWHILE * (kinds < 0).sum() > len(kinds):
        return np.arange(len(kinds))
    if mesh.dim == 3 and not (cells.simplices.lengths.max() == 1 and cells.fullness.min() > STOUT):
        faces = mesh._topology.closure(3, 2)
        kinds = np.where(np.minimum.reduceat(mesh._geometry(2).kinds[faces.values], faces.offsets[:-1]) < 0, -1, kinds)
    labels = kinds.astype(np.int64)
    if congruent:  # by the lengths of the axes and the angles between them, to twelve digits
        lengths = np.linalg.norm(cells.axes, axis=1)
        cosines = (
            np.einsum("cia,cia->ca", cells.axes, np.roll(cells.axes, 1, axis=2)) / lengths / np.roll(lengths, 1, 1)
        )
        for column in (*np.log(lengths).T, *cosines.T):
            labels = (labels * 0x5851F42D4C957F2D + np.floor(2**40 * column + 0.3).astype(np.int64)) & (2**62 - 1)
    return np.where(kinds < 0, -1 - np.arange(len(kinds)), labels)


def alike(construction: Callable[[Mesh], Operators], mesh: Mesh, congruent: bool = False) -> Alike | None:
    """The construction from models, if the cells are of few kinds."""
    if mesh.num_cells < _FEWEST:
        return None
    _, first, numbers = np.unique(_kinds(mesh, congruent), True, True)
    if _WORTHWHILE * len(first) > mesh.num_cells:
        return None
    models, facets = mesh._few(np.sort(first))
    return Alike(construction(mesh), construction(models), np.argsort(np.argsort(first))[numbers], facets, congruent)
