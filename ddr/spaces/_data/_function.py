"""One datum: a constant, a function of points, SymPy expressions or a field."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any, TypeAlias

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.mesh._curved import Frame
from ddr.mesh._whole import same_cells
from ddr.operators import _calculus as calculus
from ddr.operators._integrals._nodes import Nodes, integrate
from ddr.operators._integrals._settling import TOLERANCE, settled
from ddr.polynomials import _monomials as monomials
from ddr.spaces._data._points import located
from ddr.spaces._data._pulls import Pull, as_it_is, by_measure
from ddr.spaces._data._symbolic import compiled
from ddr.spaces._values._computed import Computed
from ddr.spaces._values._polynomial import Polynomial
from ddr.spaces._values._shapes import (
    TRIAL,
    Shape,
    described,
    finite,
    leaves_of,
    mixes_points,
    nested,
    shaped,
    symbolic,
)
from ddr.spaces._values._sites import Sites, Values

Data: TypeAlias = Any
_KINDS = ("a {1}number", "a vector of {0} {1}numbers", "a {0} x {0} tensor", "a tensor of rank 3", "a tensor of rank 4")


def values_of(value: Data, name: str) -> Values | None:
    """Those of a field, or of a sequence of fields and numbers."""
    nesting, leaves = leaves_of(value)
    found = [getattr(leaf, "_values", leaf) for leaf in leaves]
    if not (operands := [leaf for leaf in found if isinstance(leaf, Values)]) or nesting is None:
        return None
    if not nesting:
        return operands[0]
    if not all(same_cells(one.mesh, operands[0].mesh) for one in operands):
        raise ValueError(f"{name} has fields of different meshes")

    def stacked(*values: Array) -> Any:
        given = iter(values)
        return nested([next(given) if isinstance(leaf, Values) else leaf for leaf in found], nesting)

    return Computed(stacked, operands, name, degree=max(one.degree or 0 for one in operands))


def _takes_time(function: Callable[..., Any]) -> bool:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return len(positional) > 1 and (positional[1].default is inspect.Parameter.empty or positional[1].name == "t")


class Function:
    """One datum on a mesh, as a checked function of points. Those of a surface are given on its base.

    Parameters
    ----------
    shapes : the shapes that its values may have; `shape` is the one that they do have. The number 0 has the first.
    name : what error messages call it.
    places : points where it is defined, with shape (n, dim), in no order.
    real : refuse complex values.

    Attributes
    ----------
    constant : its components, if it is one.
    values : those of the field that it is, if any; `local` if that lives on these very cells.
    """

    def __init__(
        self,
        mesh: Mesh,
        value: Data,
        shapes: Sequence[Shape],
        name: str,
        places: Array,
        time: float | None = None,
        real: bool = True,
    ) -> None:
        self.mesh, self.name, self.values, self._real = mesh, name, values_of(value, name), real
        self.local = self.values if self.values and same_cells(self.values.mesh, mesh) else None
        self.constant: Array | None = None
        self._function = self._callable(value, time)
        if self.values is not None:
            sample = np.zeros((*self.values.shape, TRIAL))
        elif self._function is not None:
            sample = self._tried(places[np.arange(TRIAL) % len(places)].T)
        else:
            sample = np.zeros(shapes[0]) if isinstance(value, (int, float)) and value == 0 else value
        for shape in shapes:
            if (found := shaped(sample, shape, TRIAL if self._function else 1)) is not None:
                self.shape = shape
                break
        else:
            wanted = " or ".join(_KINDS[len(shape)].format(mesh._coordinates, "real " * real) for shape in shapes)
            raise ValueError(f"{name} must be {wanted} at each point, got {described(sample, bool(self._function))}")
        self._allowed(found)
        if self._function is None:
            self.constant = finite(found.reshape(-1, 1), name, lambda: places.T)[:, 0]
        elif self.values is None and callable(value):
            count = len(places) if time is None else min(len(places), TRIAL)
            if mixes_points(lambda some: self._tried(places[some].T), count, self.shape):
                raise ValueError(
                    f"{name} changes with the number of points that it is given; "
                    f"p has shape ({mesh._coordinates}, n), so sums, norms, any and all need axis=0"
                )

    def _allowed(self, values: Array) -> Array:
        if self._real and np.iscomplexobj(values):
            raise ValueError(f"{self.name} must be real numbers, got complex ones")
        return values

    def _tried(self, points: Array) -> Any:
        assert self._function is not None
        try:
            with np.errstate(all="ignore"):
                return self._function(self.mesh._lifted(points.copy()))
        except Exception as error:
            error.add_note(
                f"This was {self.name}, which must take many points at once: p has shape ({len(points)}, n)."
            )
            raise

    def _callable(self, value: Data, time: float | None) -> Callable[[Array], Any] | None:
        if (values := self.values) is not None:
            return lambda points: values.evaluate(*located(values.mesh, points))
        nesting, leaves = leaves_of(value)
        if nesting is not None and any(map(symbolic, leaves)):
            if not all(symbolic(leaf) or isinstance(leaf, (int, float, complex, np.number)) for leaf in leaves):
                raise ValueError(f"{self.name} mixes SymPy expressions with other things than numbers")
            function, timed = compiled(tuple(leaves), self.mesh._coordinates, self.name)

            def evaluate(points: Array, t: float | None = None) -> Any:
                return nested(function(*points, t), nesting)

        elif callable(value):
            evaluate, timed = value, _takes_time(value)
        else:
            return None
        if timed and time is None:
            raise ValueError(f"{self.name} depends on time, or takes more than the points p (use x, y, z = p)")
        return (lambda points: evaluate(points, time)) if timed else evaluate

    @property
    def is_zero(self) -> bool:
        return self.constant is not None and not self.constant.any()

    def _unchecked(self, points: Array) -> Array:
        if self._function is None:
            return np.repeat(np.asarray(self.constant)[:, None], points.shape[1], axis=1)
        with np.errstate(all="ignore"):
            values = shaped(self._function(self.mesh._lifted(points)), self.shape, points.shape[1])
        if values is None:
            raise ValueError(f"{self.name} must give one value for each of the points that it is given")
        return self._allowed(values).reshape(-1, points.shape[1])

    def __call__(self, points: Array) -> Array:
        """Values at points (dim, ...), with shape (components, ...)."""
        flat = points.reshape(len(points), -1)
        values = (
            finite(self._unchecked(flat), self.name, lambda: self.mesh._lifted(flat))
            if flat.size
            else np.zeros((prod(self.shape), 0))
        )
        return values.reshape(len(values), *points.shape[1:])

    def at(self, sites: Sites) -> Array:
        """Values with shape (components, rows, points)."""
        if self.local is None:
            return self(sites.points)
        values = self._allowed(self.local.at(sites))
        return values.reshape(-1, *values.shape[-2:])

    def on(self, frame: Frame) -> Array:
        """Values on mapped cells, with the axes (cell, point, component)."""
        return np.moveaxis(self.at(Sites(frame.cells, frame)), 0, -1)

    @stage("data")
    def moments(
        self,
        d: int,
        entities: Array,
        tests: int,
        quadrature: int | None = None,
        *,
        pull: Pull = by_measure,
        seen_from: Array | None = None,
    ) -> Array:
        """∫ ξ^α f on d-dimensional entities for |α| <= tests, with shape (entities, monomials, components).

        On a lifted surface they are integrals over the base, of what `pull` makes of f. `seen_from` has the cell from
        which each d-dimensional entity of the mesh is seen.
        """
        mesh, geometry, local = self.mesh, self.mesh._geometry(d), self.local
        if not len(entities):
            return np.zeros((0, monomials.count(d, tests), prod(self.shape)))
        lifted = (
            mesh._lift is not None
            and d > 0
            and not (pull is as_it_is and (self.constant is not None or isinstance(local, Polynomial)))
        )
        if self.constant is not None and not lifted:
            return calculus.moments(geometry, tests)[entities, :, None] * self.constant
        if isinstance(local, Polynomial) and d == mesh.dim and local.mesh._topology is mesh._topology and not lifted:
            return self._allowed(local.moments(entities, tests))

        def at(nodes: Nodes) -> Array:
            if not local and not lifted:
                return self(nodes.points)
            sites = Sites.of_nodes(mesh, nodes) if seen_from is None else Sites(seen_from[nodes.owners], nodes)
            values = self.at(sites)
            return (
                pull(mesh._on_surface[d].stretch(nodes.owners, nodes.points, sites.cells), values) if lifted else values
            )

        if quadrature is None and local and local.degree is not None and not local.maps and not lifted:
            quadrature = local.degree + tests
        if quadrature is not None:
            return integrate(geometry, entities, at, tests, quadrature)
        peaks = partial(self.peaks, d, entities) if self.values is None and self.constant is None else None
        tolerance, noise = max(TOLERANCE, mesh._noise), self.noise(d, entities)
        found = settled(geometry, entities, at, tests, 2 * tests + 2, tolerance, peaks=peaks, noise=noise)
        return found.told(self.name, mesh._lifted(geometry.centroids[entities].T).T)

    def noise(self, d: int, entities: Array) -> float:
        """A bound on the round-off in the values, which is all there is of a formula that cancels to zero.

        It is what is left of second differences over steps so short that a smooth function has none.
        """
        if self.values is not None or self.constant is not None:
            return 0.0
        simplices, weights = self.mesh._geometry(d).simplices, np.sqrt([[2, 3, 5, 7], [11, 3, 2, 5]])[:, : d + 1]
        some = np.resize(entities[:: 1 + len(entities) // 64], 64)
        corners = self.mesh._base[simplices.values[simplices.offsets[some]]]
        start, end = np.einsum("wv,evi->wie", weights / weights.sum(axis=1, keepdims=True), corners)
        shares = np.linspace(0, 1, 64) + 1e-9 * np.arange(3)[:, None]
        points = start[:, None] + shares * (end - start)[:, None]
        noise = abs(np.diff(self(points), 2, axis=1)).max()
        if d < self.mesh.dim and not self.mesh.surface:  # sin πx on the face x = 1 shows the rounding of x alone
            inward = self.mesh.centroids[self.mesh._topology.cell_around(d)[some]].T - points[:, 0]
            slopes = np.diff(self(points[:, :1] + [[1e-6], [2e-6]] * inward[:, None]), axis=1)[:, 0] / 1e-6
            shares = np.spacing(abs(points[:, 0]).max(axis=0)) / np.linalg.norm(inward, axis=0)
            noise = max(noise, abs(slopes * shares).max())
        return float(10 * noise)

    def peaks(self, d: int, entities: Array, sizes: Array, scale: float) -> Array:
        """Whether a vertex or the centroid of each entity, where sources tend to sit, has more than the rule saw."""
        mesh = self.mesh
        corners, around = mesh._topology.closure(d, 0).take(entities), np.full(len(mesh.points), -1.0)
        np.maximum.at(around, corners.values, np.repeat(sizes, corners.lengths))
        vertices = np.flatnonzero(around >= 0)
        try:
            values = self._unchecked(np.vstack([mesh._base[vertices], mesh._geometry(d).centroids[entities]]).T.copy())
        except Exception:  # no rule needs it there
            return np.zeros(len(entities), dtype=bool)
        values = np.nan_to_num(abs(values), posinf=0).max(axis=0)
        high = values > 4 * np.maximum(np.r_[around[vertices], sizes], scale)
        around[vertices] = high[: len(vertices)]
        return high[len(vertices) :] | (np.add.reduceat(around[corners.values], corners.offsets[:-1]) > 0)
