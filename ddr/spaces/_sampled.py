"""A space in some cells, at the points of a rule: what a weight that depends on the solution needs of it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged, batches
from ddr.mesh._geometry import Geometry
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._integrals._nodes import Nodes
from ddr.operators._product import cell_blocks
from ddr.spaces._data import Piece
from ddr.spaces._data._pulls import as_load
from ddr.spaces._data._weights import Weight
from ddr.spaces._field import Field
from ddr.spaces._forms import DiscreteForms


class Sampled(NamedTuple):
    """Cells with as many unknowns and points as each other. Each array has a row a cell.

    Attributes
    ----------
    cells, dofs : their numbers, and the unknowns on their closures.
    weights : of a rule that is exact for the product of two potentials. None is negative.
    basis : the monomials at its points, with the axes (cell, point, monomial).
    potential : from the unknowns to the coefficients, with the axes (cell, monomial and component, unknown).
    stabilization : that of the product with no weight, over the cell's measure, if there is any.
    forward : on a lifted surface, the A of `Stretch` at each point.
    """

    cells: Array
    dofs: Array
    weights: Array
    basis: Array
    potential: Array
    stabilization: Array | None
    forward: Array | None

    def values(self, u: Array) -> Array:
        """With the axes (cell, point, component)."""
        values = self.basis @ (self.potential @ u[self.dofs, None]).reshape(len(self.cells), self.basis.shape[2], -1)
        return values if self.forward is None else np.einsum("cqij,cqj->cqi", self.forward, values)

    def moments(self, values: Array) -> Array:
        """∫ ξ^α v, with the axes (cell, monomial, component)."""
        values = values if self.forward is None else np.einsum("cqji,cqj->cqi", self.forward, values)
        return self.basis.mT @ (self.weights[:, :, None] * values)

    def loads(self, values: Array) -> Array:
        """∫ v · P τ, with the axes (cell, unknown)."""
        return (self.moments(values).reshape(len(self.cells), 1, -1) @ self.potential)[:, 0]

    def products(self, scalars: Array, tensors: Array | float = 0.0) -> Array:
        """The product of each cell, with the weight `scalars` + `tensors`. The stabilisation takes the former."""
        count, points, terms = self.basis.shape
        size = self.potential.shape[1] // terms
        whole = scalars[:, :, None, None] * np.eye(size) + tensors
        whole = whole if self.forward is None else self.forward.mT @ whole @ self.forward
        pairs = (self.basis[:, :, :, None] * self.basis[:, :, None]).reshape(count, points, -1)
        grams = pairs.mT @ (self.weights[:, :, None] * whole.reshape(count, points, -1))
        grams = grams.reshape(count, terms, terms, size, size).swapaxes(2, 3).reshape(count, terms * size, -1)
        matrices = self.potential.mT @ grams @ self.potential
        if self.stabilization is not None:
            matrices += (self.weights * scalars).sum(axis=1)[:, None, None] * self.stabilization
        return matrices


def _table(nodes: Nodes, degree: int) -> Array:
    """A row for each point: its coordinates, then the monomials up to this degree."""
    table = np.concatenate([nodes.points, nodes.monomials(degree)])
    return table.reshape(len(table), -1).T


def _fitted(geometry: Geometry, cell: int, exactness: int, degree: int) -> Array:
    """The rows of `_rules` for a cell that some of its simplices count against: positive weights with its moments."""
    from scipy.optimize import nnls

    exact = calculus.moments(geometry, exactness)[cell]
    for finer in range(exactness + 2, exactness + 20, 4):
        nodes = Nodes(geometry, np.array([cell]), finer)
        powers = nodes.monomials(exactness).reshape(len(exact), -1)
        weights, misfit = nnls(powers, exact / exact[0], maxiter=10 * powers.shape[1])
        if misfit < 1e-11:
            break
    return np.c_[exact[0] * weights, _table(nodes, degree)][weights > 0]


def _rules(geometry: Geometry, cells: Array, degree: int) -> Ragged:
    """For each cell its points: a weight, then the row of `_table`."""
    nodes, own = Nodes(geometry, cells, 2 * degree), Ragged(geometry.simplices.offsets, geometry.simplex_measures)
    own = own.take(cells)
    signed = np.flatnonzero(np.minimum.reduceat(own.values, own.offsets[:-1]) < -1e-9 * geometry.measures[cells])
    fitted = [_fitted(geometry, cell, 2 * degree, degree) for cell in cells[signed]]
    rows = np.concatenate([np.c_[np.outer(own.values, nodes.weights).ravel(), _table(nodes, degree)], *fitted])
    lengths = np.r_[own.lengths * len(nodes.weights), np.array(list(map(len, fitted)), dtype=int)]
    order = np.arange(len(cells))
    order[signed] = len(cells) + np.arange(len(signed))
    return Ragged.from_lengths(lengths, rows).take(order)


def _dense_potential(V: DiscreteForms, cells: Array, dofs: Array) -> Array:
    potential, proxies = V._traces(V.mesh.dim, cells)
    keys = (np.arange(len(cells))[:, None] * V.dim + dofs).ravel()
    dense = np.zeros((dofs.size, potential.blocksize[0]))
    dense[np.searchsorted(keys, blocks.pattern(potential).owner * V.dim + potential.indices)] = potential.data[:, :, 0]
    return (dense.reshape(len(cells), -1, proxies.shape[2]) @ proxies.mT).reshape(*dofs.shape, -1).mT


def sampled(V: DiscreteForms, groups: Sequence[Array]) -> Iterator[tuple[int, Sampled]]:
    """The batches of each group of cells, with the number of the group."""
    mesh, n, dofs, stabilization = V.mesh, V.mesh.dim, V._closure_dofs(V.mesh.dim), None
    if V._stabilization:
        grams, sides = V._stabilised(V._stabilization, V._weight(1.0))
        stabilization = cell_blocks(mesh, V._l, V._degree, V._potential, 0 * grams, sides, dofs)
    for number, group in ((number, group) for number, group in enumerate(groups) if len(group)):
        rules = _rules(mesh._geometry(n), group, V._degree)
        for run in (
            alike[run] for alike in batches(dofs.lengths[group]) for run in batches(rules.lengths[alike], 2**15, 1)
        ):
            cells, own, forward, squares = group[run], dofs.table(group[run]), None, None
            weights, points, basis = np.split(rules.table(run), [1, 1 + mesh._coordinates], axis=2)
            weights = weights[:, :, 0].copy()
            if mesh._lift:
                stretch = mesh._on_surface[n].stretch(cells, np.moveaxis(points, 2, 0))
                weights, forward = weights * stretch.densities, stretch.forward(V._name).transpose(2, 3, 0, 1)
            if stabilization is not None:
                squares = stabilization.table(cells).reshape(*own.shape, -1) / weights.sum(axis=1)[:, None, None]
            yield number, Sampled(cells, own, weights, basis.copy(), _dense_potential(V, cells, own), squares, forward)


def projected(
    V: DiscreteForms, u: Array, weight: Weight, pieces: Sequence[Piece], parts: Sequence[tuple[Sampled, Array]]
) -> Field:
    """The L2 projection on the polynomials of V of a sum: the weight times u, some data, and values at points."""
    mesh, n = V.mesh, V.mesh.dim
    loads = weight.blocks()[0] @ (V._potential(n) @ u).reshape(mesh.num_cells, -1, 1)
    moments = [(cells, f.moments(n, cells, V._degree, V._quadrature, pull=as_load(V._name))) for _, cells, f in pieces]
    for cells, own in [*moments, *((batch.cells, batch.moments(values)) for batch, values in parts)]:
        if len(cells):
            loads[cells] += (own @ V._proxies(n, cells)).reshape(len(cells), -1, 1)
    return V._field(np.linalg.solve(V._weight(1.0).blocks()[0], loads), None)
