"""Discrete differential forms as scalars and vectors: their moments, loads, products and potentials."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any
from weakref import ref

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.errors import number_array
from ddr._support.memo import memo
from ddr._support.parts import note_part
from ddr._support.ranks import Sharing
from ddr.mesh import Mesh
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._alike import Alike
from ddr.operators._bilinear import Bilinear
from ddr.operators._construction import Operators, check_fits
from ddr.operators._product import l2_product
from ddr.operators._stabilization import Invariant, Stabilization
from ddr.operators._tabulated import tabulated
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.spaces._data import Data, Piece, Shape
from ddr.spaces._data._function import Function
from ddr.spaces._data._pieces import along_boundary, on_closure, outward_normals
from ddr.spaces._data._pulls import as_load, as_unknowns, as_weight
from ddr.spaces._data._weights import Weight
from ddr.spaces._field import Field
from ddr.spaces._origin import Origin
from ddr.spaces._values._lifted import Lifted


def _beside(mesh: Mesh, side: int) -> Array:
    """The first or the second cell of each facet; on the boundary its only one."""
    cells = mesh._topology.inner_first
    return np.where(cells[:, 1] < 0, cells[:, 0], cells[:, 1]) if side else cells[:, 0]


class DiscreteForms:
    """The work behind a `Space`, on data that is already split into checked pieces."""

    def __init__(self, operators: Operators, name: str, stabilization: float, quadrature: int | None) -> None:
        self.mesh, self._operators, self._name = operators.mesh, operators, name
        self._stabilization, self._quadrature = stabilization, quadrature
        n = self.mesh.dim
        self._l = {"H1": 0, "Hcurl": 1, "Hdiv": n - 1, "L2": n}[name]
        self._degree = operators.potential_degree(self._l)
        self.shape: Shape = (self.mesh._coordinates,) if 0 < self._l < n else ()
        if self.mesh._topology.shared:
            note_part(self, self.dim)

    @property
    def dim(self) -> int:
        """The number of unknowns."""
        return len(self._operators.layout(self._l))

    def _checked(self, dofs: Any) -> Array:
        dofs = number_array("the unknowns", dofs).copy()
        if dofs.shape != (self.dim,):
            raise ValueError(f"{self._name} has {self.dim} unknowns, got an array with shape {dofs.shape}")
        if not np.isfinite(dofs).all():
            raise ValueError(f"unknown {np.isfinite(dofs).argmin()} of {self._name} is not finite")
        return dofs

    def _potential(self, d: int) -> Sparse:
        return self._operators.potential(self._l, d)

    def _to_form(self, d: int, entities: Array, side: int = 0) -> Array:
        """The components along dx of the form of a value: a flux v is the volume form contracted with v.

        On a surface that form is the area of a cell: for an edge, of the first or the second `side`.
        """
        mesh = self.mesh
        if self._name not in ("Hdiv", "L2"):
            return np.eye(prod(self.shape))
        if not mesh.surface:
            return forms.duality(mesh.dim, 1) if self.shape else np.eye(1)
        normals = mesh._geometry(2).normals[entities if d == 2 else _beside(mesh, side)[entities]]
        return np.cross(normals[:, None], np.eye(3)).mT if self.shape else forms.duality(3, 1) @ normals[:, :, None]

    def _proxies(self, d: int, entities: Array) -> Array:
        """The values of the forms dξ_I of each entity, with shape (entities, values, components)."""
        return self._to_form(d, entities).mT @ calculus.physical(self.mesh._geometry(d), entities, self._l)

    def _traces(self, d: int, entities: Array) -> tuple[Sparse, Array]:
        """The potentials on some entities of dimension d, and their `_proxies`."""
        if d < self._l:
            raise ValueError("L2 has no trace on the boundary")
        if isinstance(self._operators, Alike) and 0 < 4 * len(entities) < self.mesh._topology.counts[d]:
            return self._operators.potential_on(self._l, d, entities), self._proxies(d, entities)
        return blocks.taken(self._potential(d), entities), self._proxies(d, entities)

    @memo
    def _coefficients(self) -> Sparse:
        """The local operator that gives the coefficients of `field`."""
        cells, count = np.arange(self.mesh.num_cells), monomials.count(self.mesh.dim, self._degree)
        scalar = np.broadcast_to(np.eye(count), (len(cells), count, count))
        return blocks.transformed(forms.kron(scalar, self._cell_proxies()), cells, self._potential(self.mesh.dim))

    @memo
    def _sharing(self) -> Sharing:
        part, layout = self.mesh._topology.part, self._operators.layout(self._l)

        def on(d: int) -> tuple[Sharing, Any]:
            return part.sharing(d), lambda entities: layout.on(d, entities).values

        return Sharing.union(self.dim, map(on, range(self.mesh.dim + 1)))

    def _dofs_on(self, facets: Array) -> Array:
        topology, layout, n = self.mesh._topology, self._operators.layout(self._l), self.mesh.dim
        return np.concatenate([layout.on(d, topology.part.within(n - 1, facets, d)).values for d in range(n)])

    @memo
    def _closure_dofs(self, d: int) -> Ragged:
        """The ascending unknowns on the closure of each d-dimensional entity."""
        topology, layout = self.mesh._topology, self._operators.layout(self._l)
        reach = sparse.csr_array((topology.counts[d], self.dim), dtype=bool)
        for e in range(self._l, d + 1):
            parts = topology.closure(d, e)
            dofs = layout.on(e, parts.values)
            reach += sparse.csr_array(
                (np.ones(len(dofs.values), bool), dofs.values, dofs.offsets[parts.offsets]), reach.shape
            )
        reach.sort_indices()
        return Ragged(reach.indptr.astype(np.int64), reach.indices.astype(np.int64))

    def _interpolate(self, pieces: Sequence[Piece]) -> Array:
        l, operators = self._l, self._operators

        def tested(d: int, piece: Piece, entities: Array) -> Array:
            geometry, tests = self.mesh._geometry(d), operators.tests(l, d).matrix
            # 0-forms have no test form of degree k, and fewer monomials mean fewer quadrature points.
            degree = next(m for m in range(operators.degree + 1) if not tests[forms.size(d, d - l, m) :].any())
            wedged = forms.duality(d, l) @ forms.pull_back(geometry.axes[entities], l)
            values = self._form_moments(piece.function, d, entities, degree) @ wedged.mT
            values = values.reshape(len(entities), -1) / geometry.jacobians[entities, None]
            return values @ tests[: values.shape[1]]

        counts = {d: len(operators.tests(l, d)) for d in range(l, self.mesh.dim + 1)}
        moments = [on_closure(self.mesh, pieces if n else (), d, (n,), partial(tested, d)) for d, n in counts.items()]
        return operators.reduced(l, np.concatenate([part.ravel() for part in moments]))

    def _form_moments(self, function: Function, d: int, entities: Array, degree: int) -> Array:
        """Those of the components along dx of the data's form."""
        moments = partial(function.moments, d, entities, degree, self._quadrature, pull=as_unknowns(self._name))
        if self.mesh.surface and self._name == "Hdiv" and d == 1:  # at a kink each side has a conormal of its own
            sides = (moments(seen_from=_beside(self.mesh, i)) @ self._to_form(d, entities, i).mT for i in (0, 1))
            return np.add(*sides) / 2
        return moments() @ self._to_form(d, entities).mT

    def _load(self, pieces: Sequence[Piece], *, normal: bool = False) -> Array:
        """Σ ∫ g · P v on cells or facets. With `normal`, data of another shape than ours meets the normal first."""
        total = np.zeros(self.dim)
        for d, entities, function in pieces:
            if not len(entities) or function.is_zero:
                continue
            # What meets the normal is a flux or a circulation, which no map changes.
            meets = normal and bool(function.shape or self.shape)
            pull = as_unknowns("Hdiv" if function.shape else "H1") if meets else as_load(self._name)
            moments = function.moments(d, entities, self._degree, self._quadrature, pull=pull)
            if meets and self._name == "Hcurl" and self.mesh.dim == 2:  # g × n for a scalar g across the cells
                outward_normals(self.mesh, entities)  # refuses edges inside the domain
                moments = moments * along_boundary(self.mesh, entities)[:, None]
            elif meets:
                moments = self._with_normal(moments, outward_normals(self.mesh, entities)[:, None])
            potential, proxies = self._traces(d, entities)
            total = total + blocks.transposed_times(potential, (moments @ proxies).ravel())
        return total

    def _with_normal(self, values: Array, normals: Array) -> Array:
        if self._name == "H1":
            return (values * normals).sum(axis=2, keepdims=True)
        if self._name == "Hdiv":
            return values * normals
        return np.cross(values, normals)

    def _weight(self, weight: Data, name: str = "weight") -> Weight:
        check_fits(self._operators, self._l, self.mesh.dim, forms.size(self.mesh.dim, self._l, self._degree))
        return Weight(
            self.mesh,
            weight,
            name,
            self.shape,
            partial(self._proxies, self.mesh.dim),
            self._degree,
            self._quadrature,
            as_weight(self._name, self._name),
        )

    def _product(self, weight: Weight | None = None) -> Bilinear:
        """The product, not assembled."""
        if weight is None or weight.uniform == 1:
            return self._plain_product()
        return self._weighted_product(weight) if weight.uniform is None else weight.uniform * self._plain_product()

    @memo
    def _plain_product(self) -> Bilinear:
        return self._weighted_product(self._weight(1.0))

    def _weighted_product(self, weight: Weight) -> Bilinear:
        return self._product_with(self._stabilization, weight)

    def _product_with(self, stabilization: float, weight: Weight) -> Bilinear:
        operators, n, l, degree = self._operators, self.mesh.dim, self._l, self._degree

        def plain() -> Bilinear:
            return l2_product(self.mesh, l, degree, self._potential, *self._stabilised(stabilization, weight))

        if not isinstance(operators, Alike) or not operators.has_few_models or not weight.is_constant_by_cell:
            return plain()
        geometry = operators.models.mesh._geometry(n)
        models = np.arange(geometry.count)
        scalar = calculus.gram(geometry, models, degree, degree) / geometry.measures[:, None, None]
        if operators.congruent and weight.is_scalar:  # the models' own product, times the weight
            frames = calculus.physical(geometry, models, l)
            factors, units = weight.means[:, None], (geometry.measures[:, None, None] * (frames.mT @ frames))[None]
        elif not operators.congruent and (isinstance(stabilization, Invariant) or not stabilization):
            if (metrics := weight.definite_metrics()) is None:
                return plain()
            i, j = np.triu_indices(metrics.shape[1])  # the product is linear in the entries of the metric
            factors, units = metrics[:, i, j], np.zeros((len(i), len(models), *metrics.shape[1:]))
            units[np.arange(len(i)), :, i, j] = units[np.arange(len(i)), :, j, i] = 1
        else:
            return plain()
        return tabulated(operators, l, degree, stabilization, factors, scalar, units, plain)

    def _stabilised(self, stabilization: float, weight: Weight) -> tuple[Array, Stabilization]:
        grams, metrics = weight.blocks()
        return grams, Stabilization(stabilization, self._operators.degree, weight.means, metrics)

    @memo
    def _cell_proxies(self) -> Array:
        return self._proxies(self.mesh.dim, np.arange(self.mesh.num_cells))

    def _field(self, components: Array, dofs: Array | None) -> Field:
        proxies = self._cell_proxies()
        coefficients = components.reshape(len(proxies), -1, proxies.shape[2]) @ proxies.mT
        field = Field(self.mesh, self.shape, self._degree, coefficients, dofs)
        if self.mesh._lift and self._l:
            field._hold(Lifted(field._values, self._name), dofs)
        field._origin = Origin(self._operators.family, self._operators.degree, self._name, ref(self))
        return field
