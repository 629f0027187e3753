"""Local operators: for each entity, a dense matrix on the unknowns around it.

A local operator is a BSR array with blocks of shape (height, 1): one block row an entity, one column a global
unknown. Composing and adding them is then SciPy's compiled block arithmetic, however ragged the mesh.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse, offsets_of
from ddr._support.threads import each, spans

BUDGET = 2**20  # numbers in the temporaries of one chunk


def block_rows(blocks: Array, columns: Ragged, count: int) -> Sparse:
    """A block row for each row of `columns`, which places the blocks among `count` block columns."""
    height, width = blocks.shape[1:]
    indices = columns.values.astype(np.int32), columns.offsets.astype(np.int32)
    return sparse.bsr_array((np.ascontiguousarray(blocks), *indices), shape=(len(columns) * height, count * width))


def local_operator(blocks: Array, dofs: Array, count: int) -> Sparse:
    """Dense blocks (entities, height, width) that act on the unknowns `dofs` (entities, width)."""
    return block_rows(blocks.mT.reshape(-1, blocks.shape[1], 1), Ragged.from_rows(dofs), count)


def pattern(operator: Sparse) -> Ragged:
    """The unknowns that each entity's block acts on."""
    return Ragged(operator.indptr, operator.indices)


def combined(blocks: Array, entities: Ragged, operator: Sparse) -> Sparse:
    """For each row of `entities`, the sum of block @ operator[entity]."""
    return block_rows(blocks, entities, len(operator.indptr) - 1) @ operator


def transformed(blocks: Array, entities: Array, operator: Sparse) -> Sparse:
    """block @ operator[entity], for each entity."""
    return combined(blocks, Ragged.from_rows(entities[:, None]), operator)


def rows_of(operator: Sparse, entities: Array) -> Sparse:
    """The blocks of consecutive entities."""
    offsets = operator.indptr[entities[0] : entities[-1] + 2]
    span = slice(offsets[0], offsets[-1])
    return block_rows(operator.data[span], Ragged(offsets - offsets[0], operator.indices[span]), operator.shape[1])


def transposed_times(operator: Sparse, local: Array) -> Array:
    """operator.T @ local. SciPy would copy the operator to transpose it."""
    if local.ndim > 1:
        images = [transposed_times(operator, column) for column in local.T]
        return np.stack(images, axis=1) if images else np.zeros((operator.shape[1], 0))
    if np.iscomplexobj(local) and not np.iscomplexobj(operator):  # or to make it complex
        return transposed_times(operator, local.real) + 1j * transposed_times(operator, local.imag)
    height, count, values = operator.blocksize[0], len(operator.indptr) - 1, operator.data.ravel()
    if height > 1:  # each column of a block meets its entity's part of `local`
        owners = np.repeat(np.arange(count, dtype=np.int32), np.diff(operator.indptr))
        rows = values.reshape(-1, 1, height), owners, np.arange(len(owners) + 1, dtype=np.int32)
        values, local = sparse.bsr_array(rows, (len(owners), len(local))) @ local, np.ones(count)
    return sparse.csc_array((values, operator.indices, operator.indptr), (operator.shape[1], count)) @ local


def chunks(costs: Array) -> list[Array]:
    """Runs of entities. Each sparse product has a cost in the width of the whole space, so their number is bounded."""
    return spans(costs, max(BUDGET, costs.sum() / 200))


def by_chunks(build: Callable[[Array], Sparse], costs: Array) -> Sparse:
    """Build the block rows of runs of entities on all cores, and join them."""
    return joined(each(build, chunks(costs)))


def joined(parts: list[Sparse]) -> Sparse:
    """The block rows of each part, one after the other."""
    lengths = np.concatenate([np.diff(part.indptr) for part in parts])
    columns = Ragged(offsets_of(lengths), np.concatenate([part.indices for part in parts]))
    count = parts[0].shape[1] // parts[0].blocksize[1]
    return block_rows(np.concatenate([part.data for part in parts]), columns, count)


def composed(operator: Sparse, matrix: Sparse) -> Sparse:
    """operator @ matrix, on all cores."""
    height, blocks = operator.blocksize[0], matrix.tobsr(blocksize=(1, 1), copy=False)
    costs = np.diff(operator.indptr) * height * (1 + matrix.nnz // matrix.shape[0]) // 2
    return by_chunks(lambda entities: rows_of(operator, entities) @ blocks, costs)


def _union(operators: Sequence[Sparse]) -> tuple[Ragged, list[Array]]:
    """The joint pattern, sorted, and the place there of each operator's columns."""
    count, width = len(operators[0].indptr) - 1, operators[0].shape[1]
    keys = [pattern(operator).owner * width + operator.indices for operator in operators]
    union, places = np.unique(np.concatenate(keys), return_inverse=True)
    columns = Ragged(np.searchsorted(union, np.arange(count + 1) * width), union % width)
    return columns, np.split(places, np.cumsum([len(part) for part in keys[:-1]]))


def added(*operators: Sparse) -> Sparse:
    """The sum. SciPy's clears a dense block row as wide as the whole space on each call."""
    columns, places = _union(operators)
    values = np.zeros((len(columns.values), *operators[0].blocksize), np.result_type(*(one.dtype for one in operators)))
    values[places[0]] = operators[0].data
    for operator, place in zip(operators[1:], places[1:], strict=True):
        values[place] += operator.data
    return block_rows(values, columns, operators[0].shape[1])


def stacked(top: Sparse, bottom: Sparse) -> Sparse:
    """The operator whose blocks are those of `top` above those of `bottom`."""
    (columns, places), above = _union((top, bottom)), top.blocksize[0]
    values = np.zeros((len(columns.values), above + bottom.blocksize[0], 1), np.result_type(top.dtype, bottom.dtype))
    values[places[0], :above], values[places[1], above:] = top.data, bottom.data
    return block_rows(values, columns, top.shape[1])


def segment_sums(values: Array, offsets: Array, weights: Array | None = None) -> Array:
    """Weighted sums of consecutive rows; several times faster than `np.add.reduceat` on wide rows."""
    weights = np.ones(len(values)) if weights is None else weights
    adder = sparse.csr_array((weights, np.arange(len(values)), offsets), (len(offsets) - 1, len(values)))
    return (adder @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def sums_by(values: Array, labels: Array, count: int) -> Array:
    """The sum of the rows with each label."""
    adder = sparse.csc_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)), (count, len(labels)))
    return (adder @ values.reshape(len(values), -1)).reshape(count, *values.shape[1:])


def taken(operator: Sparse, entities: Array) -> Sparse:
    """The blocks of any entities."""
    if np.array_equal(entities, np.arange(len(operator.indptr) - 1)):
        return operator
    values = Ragged(operator.indptr, operator.data).take(entities).values
    return block_rows(values, pattern(operator).take(entities), operator.shape[1])
