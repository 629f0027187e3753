"""The discrete L2 product."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._bilinear import Bilinear, Term
from ddr.operators._stabilization import Stabilization
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials


class _Sides(NamedTuple):
    """The faces or the edges of all cells, and the weight W of each in its cell."""

    d: int
    parts: Ragged
    weights: Array


def _on_sides(mesh: Mesh, degree: int, d: int, entities: Array, weights: Array) -> Array:
    """Q_g, the Gram matrix of ∫_g δ · W δ."""
    return forms.kron(calculus.gram(mesh._geometry(d), entities, degree, degree), weights)


def _cell_term(
    mesh: Mesh, l: int, degree: int, potential: Callable[[int], Sparse], grams: Array, stabilization: Stabilization
) -> tuple[Term, list[_Sides]]:
    """With Y_T = Σ_g trᵀ Q_g P_g, all but the terms P_g · Q_g P_g is a form in P_T and Y_T alone."""
    n, size, on_cells = mesh.dim, grams.shape[1], potential(mesh.dim)
    dimensions = range(max(l, 1), n)  # vertices take no part
    if not dimensions or not stabilization.factor:
        return Term(on_cells, grams, on_cells), []
    all_sides, costs, outer = [], np.zeros(mesh.num_cells, dtype=np.int64), mesh._geometry(n)
    for d in dimensions:
        parts, width = mesh._topology.closure(n, d), forms.size(d, l, 0)
        all_sides.append(_Sides(d, parts, np.empty((len(parts.values), width, width), grams.dtype)))
        costs += parts.lengths * (20 + size * (size + forms.size(d, l, degree)))
        potential(d), calculus.moments(mesh._geometry(d), 2 * degree)  # built once here, not by each thread
    middle = np.zeros((mesh.num_cells, 2 * size, 2 * size), grams.dtype)
    middle[:, :size, :size] = grams
    middle[:, size:, :size] = middle[:, :size, size:] = -np.eye(size)

    def build(cells: Array) -> Sparse:
        sums = []
        for d, around, weights in all_sides:
            inner, parts = mesh._geometry(d), around.take(cells)
            shift, linear = outer.embedding(cells[parts.owner], inner, parts.values)
            small = stabilization.weights(outer, cells, inner, parts, linear, l)
            weights[around.offsets[cells[0]] : around.offsets[cells[-1] + 1]] = small
            # The trace and Q_g are both a map on monomials times one on components.
            scalar, exterior = monomials.substitution(shift, linear, degree), forms.pull_back(linear, l)
            weighted = forms.kron(scalar.mT @ calculus.gram(inner, parts.values, degree, degree), exterior.mT @ small)
            middle[cells, :size, :size] += blocks.segment_sums(weighted @ forms.kron(scalar, exterior), parts.offsets)
            sums.append(blocks.combined(weighted, parts, potential(d)))
        return blocks.stacked(blocks.rows_of(on_cells, cells), blocks.added(*sums))

    both = blocks.by_chunks(build, costs // 2)
    return Term(both, middle, both), all_sides


@stage("products")
def l2_product(
    mesh: Mesh, l: int, degree: int, potential: Callable[[int], Sparse], grams: Array, stabilization: Stabilization
) -> Bilinear:
    """Σ_T (P_T ω) · grams_T (P_T ω) + Σ_g ∫_g δ · W δ, with δ = tr P_T ω - P_g ω on its faces and edges.

    The squares expand to a term on each cell, and one on each face and edge, which all the cells around it share.
    """
    term, all_sides = _cell_term(mesh, l, degree, potential, grams, stabilization)
    terms = [term]
    for d, parts, weights in all_sides:
        entities = np.arange(mesh._topology.counts[d])
        shared = blocks.sums_by(weights, parts.values, len(entities))
        terms.append(Term(potential(d), _on_sides(mesh, degree, d, entities, shared), potential(d)))
    return Bilinear(*terms)


def cell_blocks(
    mesh: Mesh,
    l: int,
    degree: int,
    potential: Callable[[int], Sparse],
    grams: Array,
    stabilization: Stabilization,
    dofs: Ragged,
) -> Ragged:
    """The product of each cell alone, on its ascending unknowns `dofs`, flattened row by row."""
    inside, all_sides = _cell_term(mesh, l, degree, potential, grams, stabilization)
    terms = [(inside, np.arange(mesh.num_cells))]
    for d, parts, weights in all_sides:
        side = blocks.taken(potential(d), parts.values)
        terms.append((Term(side, _on_sides(mesh, degree, d, parts.values, weights), side), parts.owner))
    result = Ragged.from_lengths(dofs.lengths**2, np.zeros((dofs.lengths**2).sum(), grams.dtype))
    width = potential(mesh.dim).shape[1]
    keys = dofs.owner * width + dofs.values
    for term, owners in terms:
        for run in term.batches():
            (rows, _, values), cells = term.dense(run), owners[run, None]
            local = np.searchsorted(keys, cells * width + rows) - dofs.offsets[cells]
            starts = result.offsets[cells] + local * dofs.lengths[cells]
            np.add.at(result.values, (starts[:, :, None] + local[:, None]).ravel(), values.ravel())
    return result
