"""Fields, as users see them."""

import operator
from collections.abc import Callable, Iterator
from numbers import Number
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.mesh._facets import Where
from ddr.mesh._whole import Whole
from ddr.spaces._data._function import Data
from ddr.spaces._data._given import given, operand_on
from ddr.spaces._data._pieces import named, outward_normals
from ddr.spaces._data._points import columns, located
from ddr.spaces._origin import Origin
from ddr.spaces._values import _algebra as algebra
from ddr.spaces._values._arrays import AT_EACH_POINT, transpose
from ddr.spaces._values._computed import Computed
from ddr.spaces._values._integrals import OnFacets, cell_integrals, distance, facet_integrals
from ddr.spaces._values._lifted import gradient
from ddr.spaces._values._picture import plotted
from ddr.spaces._values._polynomial import Polynomial
from ddr.spaces._values._shapes import Shape
from ddr.spaces._values._sites import Values

_OPERATORS = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "truediv",
    "power": "pow",
    "matmul": "matmul",
}


def _binary(function: Callable[[Values, Values], Values], adds: bool = False) -> tuple[Any, Any]:
    """An operator, and its reflection. A number that is added goes to each component."""

    def operand(field: "Field", other: Data) -> Values:
        values = operand_on(field.mesh, other)
        if adds and field.shape and (isinstance(other, Number) or getattr(other, "is_number", False)):
            return algebra.multiply(values, algebra.constant(field.mesh, np.ones(field.shape)))
        return values

    return (
        lambda self, other: field_of(function(self._values, operand(self, other))),
        lambda self, other: field_of(function(operand(self, other), self._values)),
    )


class Field:
    """A scalar, vector or tensor in each cell. Spaces and schemes make fields, which are polynomials there.

    A field is a function of points, so it also serves as data. `+`, `-`, `*`, `/`, `**`, `abs`, indexing and NumPy's
    ufuncs act on its values, component by component, and give fields; the other operand may be any data. `a @ b` sums
    over the last axis of a and the first of b. NumPy's `dot`, `outer`, `trace`, `angle` and `linalg.norm` act at each
    point.

    Attributes
    ----------
    mesh : Mesh
    shape : tuple
        Of its values, such as (), (dim,) or (dim, dim).
    degree : int
        Of its polynomials. For any other function, that of the polynomials that its rules take it for.
    dofs : ndarray or None
        The unknowns that it comes from.
    """

    _origin: Origin | None = None  # of `dofs`

    def __init__(self, mesh: Mesh, shape: Shape, degree: int, coefficients: Array, dofs: Array | None = None) -> None:
        self._hold(Polynomial(mesh, shape, degree, coefficients), dofs)

    def _hold(self, values: Values, dofs: Array | None) -> None:
        self.mesh, self.shape, self.dofs, self._values = values.mesh, values.shape, dofs, values
        self.degree = 4 if values.degree is None else values.degree

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_coefficients" in state:  # as the first release pickled it
            state["_values"] = Polynomial(state["mesh"], state["shape"], state["degree"], state.pop("_coefficients"))
        vars(self).update(state)

    def __call__(self, points: Any) -> Array:
        """Evaluate the field.

        Parameters
        ----------
        points : array_like, shape (dim, ...)
            Points of the domain. One on a facet gets the value of one of the cells there. A point just off a surface
            stands for the nearest one on it.

        Returns
        -------
        ndarray, shape `shape` + (...)
        """
        flat, shape = columns(self.mesh, points)
        return self._values.evaluate(*located(self.mesh, flat)).reshape(self.shape + shape)

    __add__, __radd__ = _binary(algebra.add, adds=True)
    __sub__, __rsub__ = _binary(lambda a, b: algebra.add(a, b, -1), adds=True)
    __mul__, __rmul__ = _binary(algebra.multiply)
    __truediv__, __rtruediv__ = _binary(algebra.divide)
    __pow__, __rpow__ = _binary(algebra.power)
    __matmul__, __rmatmul__ = _binary(algebra.contract)

    def _linear(self, function: Callable[[Array], Array]) -> "Field":
        return field_of(algebra.linear(function, self.shape, self._values))

    def __neg__(self) -> "Field":
        return self._linear(operator.neg)

    def __pos__(self) -> "Field":
        return self

    def __abs__(self) -> "Field":
        return field_of(Computed(np.abs, [self._values], "a field", self.shape))

    def __getitem__(self, index: Any) -> "Field":
        return field_of(algebra.component(self._values, index))

    def __iter__(self) -> Iterator["Field"]:
        if not self.shape:
            raise TypeError("a scalar field has no components")
        return map(self.__getitem__, range(self.shape[0]))

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or function.nout > 1:
            return NotImplemented
        if name := _OPERATORS.get(function.__name__):
            first = inputs[0] is self
            return getattr(self, f"__{'' if first else 'r'}{name}__")(inputs[first])
        return self._linear(np.conj) if function is np.conj else apply(function, *inputs)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function in (np.shape, np.ndim):
            return self.shape if function is np.shape else len(self.shape)
        count, rule = AT_EACH_POINT.get(function, (0, None))
        if rule is None or options or len(inputs) != count:
            raise TypeError(
                f"numpy's {function.__name__} takes no field{' with such arguments' * bool(rule)}: "
                "use ddr.apply for its values at each point, or evaluate it at some points"
            )
        return field_of(rule(*(operand_on(self.mesh, one) for one in inputs)))

    @property
    def T(self) -> "Field":
        """The transpose."""
        return field_of(transpose(self._values))

    @property
    def real(self) -> "Field":
        """The real part."""
        return self._linear(np.real)

    @property
    def imag(self) -> "Field":
        """The imaginary part."""
        return self._linear(np.imag)

    def grad(self) -> "Field":
        """The gradient within each cell, along a last axis: `u.grad()[i, j]` is ∂u_i/∂x_j.

        It is exact for polynomials, and found by differences, to about ten digits, for other functions.
        """
        return field_of(gradient(self._values))

    def cell_integrals(self) -> Array:
        """The integral over each cell, with shape `shape` + (num_cells,)."""
        return cell_integrals(self._values, np.arange(self.mesh.num_cells)).T.reshape(*self.shape, -1)

    def cell_means(self) -> Array:
        """The mean in each cell, with shape `shape` + (num_cells,)."""
        return self.cell_integrals() / (self._values.maps.measures if self._values.maps else self.mesh.cell_measures)

    def integral(self, where: Where = None) -> Array:
        """The integral over the domain, or over a part of it or of its boundary.

        Parameters
        ----------
        where : str or sequence of str, optional
            Regions, or boundaries; "boundary" is the whole of it. Between two cells, their mean counts.

        Returns
        -------
        ndarray, shape `shape`
        """
        d, entities = (self.mesh.dim, np.arange(self.mesh.num_cells)) if where is None else named(self.mesh, where)
        if d < self.mesh.dim:
            return self._over_facets(entities, lambda one, other, _: (one + other) / 2, self.shape)
        return Whole(self.mesh).ranks.sum(cell_integrals(self._values, entities).sum(axis=0).reshape(self.shape)[()])

    def flux(self, where: Where = None) -> Array:
        """∫ u · n of a vector, or ∫ τ n of a tensor, with n the outward normal.

        Parameters
        ----------
        where : str or sequence of str, optional
            Boundaries; by default the whole boundary.

        Returns
        -------
        ndarray, shape `shape[:-1]`
        """
        if self.shape[-1:] != (self.mesh._coordinates,):
            raise ValueError(f"only a vector or a tensor has a flux, and this field has the shape {self.shape}")
        outward_normals(self.mesh, facets := self.mesh.facets.on(where))  # refuses facets inside the domain
        return self._over_facets(facets, lambda one, _, normals: (one * normals).sum(axis=-3), self.shape[:-1])

    def _over_facets(self, facets: Array, integrand: OnFacets, shape: Shape) -> Array:
        total = facet_integrals(self._values, facets, integrand).sum(axis=0) if len(facets) else np.zeros(shape)
        return Whole(self.mesh).ranks.sum(total.reshape(shape)[()])

    def jumps(self) -> Array:
        """The L2 norm of the jump across each facet, with shape (len(mesh.facets),); zero on the boundary."""
        self.mesh._whole("jumps", "compute them on one process")
        squares = facet_integrals(
            self._values, np.arange(len(self.mesh.facets)), lambda one, other, _: abs(one - other) ** 2, power=2
        )
        return np.sqrt(squares.sum(axis=1).clip(min=0))

    def norm(self) -> float:
        """The L2 norm."""
        return distance(self._values, algebra.constant(self.mesh, np.zeros(self.shape)), self.degree)

    def error(self, exact: Data, *, relative: bool = True, quadrature: int | None = None) -> float:
        """The L2 distance to other data.

        Parameters
        ----------
        exact : data
            What to compare with; zero in the regions that a dict leaves out.
        relative : bool
            Divide by the norm of `exact`, unless that is zero.
        quadrature : int, optional
            The degree of the rule. By default it is raised until the result settles to four or five digits.

        Returns
        -------
        float
        """
        other = given(self.mesh, exact, "the exact field", self.shape)
        return distance(self._values, other, self.degree, relative, quadrature)

    def plot(self, *, component: int | tuple[int, int] | None = None, **options: Any) -> Any:
        """Draw the field with matplotlib; of a complex one, the real part.

        Parameters
        ----------
        component : int or pair of int, optional
            By default a vector shows its length and direction, and a tensor its Frobenius norm.
        **options
            `ax`, `slice` and `edges`, as in `Mesh.plot`. `label`, for the colour bar. Matplotlib's `cmap`, `norm`,
            `vmin` and `vmax`; by default the limits leave out a sharp peak. `streamlines`, in place of arrows: True,
            a density around 1, or points with shape (dim, n) for them to pass through.

        Returns
        -------
        matplotlib.axes.Axes
        """
        index = () if component is None else tuple(np.atleast_1d(component))
        if index and index not in np.ndindex(self.shape):
            raise ValueError(f"a field with shape {self.shape} has no component {component!r}")
        return plotted(self._values, index, **options)

    def __repr__(self) -> str:
        return f"Field(shape={self.shape}, degree={self.degree}, cells={self.mesh.num_cells})"


def field_of(values: Values, dofs: Array | None = None, origin: Origin | None = None) -> Field:
    field = Field.__new__(Field)
    field._hold(values, dofs)
    field._origin = origin
    return field


def apply(function: Callable[..., Any], *data: Data) -> Field:
    """A function of fields and other data, point by point.

    Parameters
    ----------
    function : callable
        Gets the values of each datum, with the points last: a vector has shape (dim, n). It returns a scalar, a vector
        or a tensor in the same way, as an array or as nested tuples. Several threads may call it at once.
    *data : data
        At least one is a `Field`, and all fields live on one mesh.

    Returns
    -------
    Field
        It is worked out where it is used. As data on its own mesh it needs no search for points; and if all data are
        fields or constants, it gets a rule of fixed degree.
    """
    if not callable(function):
        raise ValueError(f"apply takes a function first, got {type(function).__name__}")
    if not (fields := [one for one in data if isinstance(one, Field)]):
        raise ValueError("apply needs a Field among its data, which gives the mesh")
    operands = [operand_on(fields[0].mesh, one) for one in data]
    return field_of(Computed(function, operands, f"the function {getattr(function, '__name__', '')}".strip()))
