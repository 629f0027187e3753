"""Integrals of products of potentials, with no stabilisation."""

from collections.abc import Mapping

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr.mesh._facets import Where
from ddr.mesh._whole import same_cells
from ddr.operators import _blocks as blocks
from ddr.operators._bilinear import Bilinear, Term
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.spaces._data import Data, Function, Piece, Shape, on_cells, on_facets
from ddr.spaces._data._pieces import named, outward_normals
from ddr.spaces._data._pulls import as_weight
from ddr.spaces._data._weights import grams_of
from ddr.spaces._forms import DiscreteForms


def _pieces(V: DiscreteForms, W: DiscreteForms, weight: Data, where: Where) -> list[Piece]:
    mesh, name = V.mesh, f"the weight of the product of {V._name} and {W._name}"
    d, entities = (mesh.dim, None) if where is None else named(mesh, where)
    by_name = isinstance(weight, Mapping)
    # On a facet, Hdiv's trace is the vector (v · n) n or the scalar v · n.
    tests, trials = ([S.shape] + [()] * (S._name == "Hdiv" and (d < mesh.dim or by_name)) for S in (V, W))
    shapes: list[Shape] = [()] * (V.shape == W.shape) + [a + b for a in tests for b in trials]
    shapes = list(dict.fromkeys(shapes))
    if d < mesh.dim and entities is not None:
        return on_facets(mesh, weight, shapes, name, entities, real=False).within(entities)
    pieces = on_cells(mesh, weight, shapes, name, boundaries=where is None, real=False)
    return pieces if entities is None else pieces.within(entities)


def product(V: DiscreteForms, W: DiscreteForms, weight: Data, where: Where) -> list[Term]:
    """∫ P v · (weight P w), a term for each piece of the weight."""
    if not isinstance(W, DiscreteForms):
        raise ValueError(f"product takes another space first, such as X.Hcurl; got {type(W).__name__}")
    if not same_cells(V.mesh, W.mesh):
        raise ValueError(f"the spaces live on different meshes, of {V.mesh.num_cells} and {W.mesh.num_cells} cells")
    terms = []
    for d, entities, function in (piece for piece in _pieces(V, W, weight, where) if len(piece.entities)):
        (test, rows), (trial, columns) = V._traces(d, entities), W._traces(d, entities)
        names = [V._name, W._name]
        if function.shape != V.shape + W.shape and (function.shape or V.shape != W.shape):
            if d == V.mesh.dim:
                raise ValueError(f"{function.name} must have the shape {V.shape + W.shape}, got {function.shape}")
            normals = outward_normals(V.mesh, entities)[:, None]
            if V._name == "Hdiv" and (W._name != "Hdiv" or function.shape):
                rows, names[0] = normals @ rows, "L2"  # a flux by length
            else:
                columns, names[1] = normals @ columns, "L2"
        moments = function.moments(d, entities, V._degree + W._degree, V._quadrature, pull=as_weight(*names))
        terms.append(Term(test, grams_of(moments, d, rows, V._degree, columns, W._degree), trial))
    return terms


def _within_cells(V: DiscreteForms) -> Sparse:
    if not V.mesh.surface:
        return V._coefficients()
    cells, count = np.arange(V.mesh.num_cells), monomials.count(2, V._degree)
    along = forms.kron(np.broadcast_to(np.eye(count), (len(cells), count, count)), V.mesh._geometry(2).tangents.mT)
    return blocks.transformed(along, cells, V._coefficients())


class Triple:
    """Σ_T ∫_T table[i, j, k] (P v)_i (P w)_j (P u)_k, for u and v in one space and w in another, or its derivative.

    On a surface the components are those along each cell's tangents, and the table must be that of w (u × v).
    """

    def __init__(self, V: DiscreteForms, W: DiscreteForms, table: Array, derivative: Sparse | None = None) -> None:
        dim, p, q = V.mesh.dim, V._degree, W._degree
        self._u, self._table = _within_cells(V), table
        self._w = W._coefficients() if derivative is None else blocks.composed(W._coefficients(), derivative)
        one, cells = Function(V.mesh, 1.0, [()], "1", V.mesh._base[:1]), np.arange(V.mesh.num_cells)
        # A map divides u × v by ρ, which the area makes up for.
        moments = one.moments(dim, cells, 2 * p + q, pull=lambda stretch, _: stretch.forward(W._name)[0])
        self._moments = moments[:, monomials.products(dim, 2 * p, q)[monomials.products(dim, p, p)], 0]

    def _middle(self, subscripts: str, coefficients: Array, components: int) -> Array:
        count = len(self._moments)
        operands = self._moments, coefficients.reshape(count, -1, components), self._table
        middle = np.einsum(subscripts, *operands, optimize=["einsum_path", (0, 1), (0, 1)])
        return middle.reshape(count, self._u.blocksize[0], -1)

    def at_w(self, w: Array) -> Bilinear:
        """The form in u and v."""
        return Bilinear(Term(self._u, self._middle("eabm,emj,ijk->eaibk", self._w @ w, self._table.shape[1]), self._u))

    def at_u(self, u: Array) -> Bilinear:
        """The form in w and v."""
        return Bilinear(Term(self._u, self._middle("eabm,ebk,ijk->eaimj", self._u @ u, self._table.shape[2]), self._w))
