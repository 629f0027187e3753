"""Users' data: constants, functions of points, SymPy expressions and fields."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any, TypeAlias

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.operators import _calculus as calculus
from ddr.operators._integration import Nodes, integrate
from ddr.operators._settling import settled
from ddr.polynomials import _monomials as monomials
from ddr.spaces._symbolic import compiled

Data: TypeAlias = Any
Shape: TypeAlias = tuple[int, ...]
TOLERANCE = 1e-10  # of the moments of data: pressure robustness at a pressure scale of 1e5 needs it
_TRIAL = 5  # points at which a function is tried: no value has that length
_KINDS = ("a real number", "a vector of {0} real numbers", "a {0} x {0} tensor")


def _symbolic(value: Any) -> bool:
    return any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__)


def _leaves(value: Any) -> tuple[Shape | None, list[Any]]:
    """The shape of nested sequences (None if they are ragged), and their entries."""
    if _symbolic(value) and hasattr(value, "tolist"):
        value = list(value) if 1 in value.shape else value.tolist()
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if not isinstance(value, (tuple, list)) and not (_symbolic(value) and isinstance(value, Sequence)):
        return (), [value]
    parts = [_leaves(part) for part in value]
    shapes = {shape for shape, _ in parts}
    shape = shapes.pop() if len(shapes) == 1 else None
    return None if shape is None else (len(parts), *shape), [leaf for _, leaves in parts for leaf in leaves]


def _filled(out: Array, value: Any) -> bool:
    """Write a value into `out`, whose last axis is the points, and say whether it had the shape."""
    if isinstance(value, (tuple, list)):
        if out.ndim > 1:
            return len(value) == len(out) and all(map(_filled, out, value))
        if len(value) != len(out) or len(value) <= 3:
            return False
    value = np.asarray(value)
    if value.dtype.kind not in "biuf" or value.shape not in (out.shape, out.shape[:-1]):
        return False
    out[...] = value if value.shape == out.shape else value[..., None]
    return True


def _takes_time(function: Callable[..., Any]) -> bool:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return len(positional) > 1 and (positional[1].default is inspect.Parameter.empty or positional[1].name == "t")


def _described(sample: Any, at_points: bool) -> str:
    outer, leaves = _leaves(sample)
    for leaf in leaves:
        if np.asarray(leaf).dtype.kind not in "biuf":
            return type(np.ravel(leaf).tolist()[0]).__name__
    if outer is None or not leaves:
        return "a ragged sequence"
    return f"shape {outer + np.shape(leaves[0])}" + f" for {_TRIAL} points" * at_points


class Function:
    """One datum, as a checked function of points.

    Parameters
    ----------
    shapes : the shapes that its values may have; `shape` is the one that they do have. The number 0 has the first.
    name : what error messages call it.
    places : points where it is defined, with shape (n, dim), in no order.
    """

    def __init__(
        self, value: Data, shapes: Sequence[Shape], name: str, places: Array, time: float | None = None
    ) -> None:
        near, trial = places[0], np.resize(places, (_TRIAL, places.shape[1])).T
        self.name, self.field = name, value if hasattr(value, "_evaluate") else None
        self.constant: Array | None = None
        self._function = self._callable(value, len(near), time)
        if self.field is not None:
            sample = np.zeros((*value.shape, _TRIAL))
        elif self._function is not None:
            sample = self._tried(trial)
        else:
            sample = np.zeros(shapes[0]) if isinstance(value, (int, float)) and value == 0 else value
        for shape in shapes:
            if _filled(values := np.empty((*shape, _TRIAL if self._function else 1)), sample):
                self.shape = shape
                break
        else:
            wanted = " or ".join(_KINDS[len(shape)].format(len(near)) for shape in shapes)
            raise ValueError(f"{name} must be {wanted} at each point, got {_described(sample, bool(self._function))}")
        if self._function is None:
            self.constant = self._finite(values.reshape(-1, 1), near[:, None])[:, 0]
        elif self.field is None and callable(value):
            self._check_pointwise(places if time is None else places[:_TRIAL], values, sample)

    def _tried(self, points: Array) -> Any:
        assert self._function is not None
        try:
            with np.errstate(all="ignore"):
                return self._function(points.copy())
        except Exception as error:
            error.add_note(
                f"This was {self.name}, which must take many points at once: p has shape ({len(points)}, n)."
            )
            raise

    def _check_pointwise(self, places: Array, together: Array, sample: Any) -> None:
        """A function written for one point, such as norm(p), mixes the points, and gives others when each is alone.

        One value for all points is a constant or such a function, which may be flat but for one spot: try them all.
        """
        constant = all(np.shape(leaf)[-1:] != (_TRIAL,) for leaf in _leaves(sample)[1])
        alone = np.empty((len(places) if constant else min(len(places), _TRIAL), *self.shape, 1))
        try:
            if not all(
                _filled(value, self._tried(point[:, None])) for value, point in zip(alone, places, strict=False)
            ):
                return
        except Exception:  # it needs several points
            return
        alone, again = np.moveaxis(alone[..., 0], 0, -1), np.empty_like(together)
        with np.errstate(invalid="ignore"):
            gaps = abs(alone - together[..., : 1 if constant else alone.shape[-1]])
            differs = (gaps > 1e-3 * abs(alone) + 1e-9 * abs(alone).max() + 1e-12 * (not constant)).any()
        trial = np.resize(places, (_TRIAL, places.shape[1])).T
        if differs and _filled(again, self._tried(trial)) and np.array_equal(again, together):  # so it is not random
            raise ValueError(
                f"{self.name} changes with the number of points that it is given; "
                f"p has shape ({places.shape[1]}, n), so sums, norms, any and all need axis=0"
            )

    def _callable(self, value: Data, dim: int, time: float | None) -> Callable[[Array], Any] | None:
        nesting, leaves = _leaves(value)
        if nesting is not None and any(map(_symbolic, leaves)):
            if not all(_symbolic(leaf) or isinstance(leaf, (int, float, np.number)) for leaf in leaves):
                raise ValueError(f"{self.name} mixes SymPy expressions with other things than numbers")
            function, timed = compiled(tuple(leaves), dim, self.name)

            def evaluate(points: Array, t: float | None = None) -> Any:
                values = function(*points, t)
                for length in nesting[::-1]:
                    values = [values[start : start + length] for start in range(0, len(values), length)]
                return values[0]

        elif callable(value):
            evaluate, timed = value, self.field is None and _takes_time(value)
        else:
            return None
        if timed and time is None:
            raise ValueError(f"{self.name} depends on time, or takes more than the points p (use x, y, z = p)")
        return (lambda points: evaluate(points, time)) if timed else evaluate

    def _finite(self, values: Array, points: Array) -> Array:
        if not np.isfinite(values).all():
            at = np.isfinite(values).all(axis=0).argmin()
            raise ValueError(f"{self.name} is not finite at ({', '.join(f'{x:.6g}' for x in points[:, at])})")
        return values

    def _unchecked(self, points: Array) -> Array:
        if self._function is None:
            return np.repeat(np.asarray(self.constant)[:, None], points.shape[1], axis=1)
        with np.errstate(all="ignore"):
            fits = _filled(values := np.empty((*self.shape, points.shape[1])), self._function(points))
        if not fits:
            raise ValueError(f"{self.name} must give one value for each of the points that it is given")
        return values.reshape(-1, points.shape[1])

    def __call__(self, points: Array) -> Array:
        """Values at points (dim, ...), with shape (components, ...)."""
        flat = points.reshape(len(points), -1)
        values = self._finite(self._unchecked(flat), flat) if flat.size else np.zeros((prod(self.shape), 0))
        return values.reshape(len(values), *points.shape[1:])

    def at(self, nodes: Nodes) -> Array:
        """Values at quadrature points."""
        if self.field is not None and self.field.mesh._topology is nodes.geometry._topology:
            return self.field._at(nodes)
        return self(nodes.points)

    @stage("data")
    def moments(self, mesh: Mesh, d: int, entities: Array, tests: int, quadrature: int | None = None) -> Array:
        """∫ ξ^α f on d-dimensional entities for |α| <= tests, with shape (entities, monomials, components)."""
        geometry = mesh._geometry(d)
        if not len(entities):
            return np.zeros((0, monomials.count(d, tests), prod(self.shape)))
        if self.constant is not None:
            return calculus.moments(geometry, tests)[entities, :, None] * self.constant
        if quadrature is None and self.field is not None and self.field.mesh._topology is mesh._topology:
            quadrature = self.field._rule(tests)
        if quadrature is not None:
            return integrate(geometry, entities, self.at, tests, quadrature)
        peaks = partial(self.peaks, mesh, d, entities) if self.field is None else None
        found = settled(geometry, entities, self.at, tests, 2 * tests + 2, TOLERANCE, peaks=peaks)
        return found.told(self.name, geometry.centroids[entities])

    def peaks(self, mesh: Mesh, d: int, entities: Array, sizes: Array, scale: float) -> Array:
        """Whether a vertex or the centroid of each entity, where sources tend to sit, has more than the rule saw."""
        corners = mesh._topology.closure(d, 0).take(entities)
        around = np.full(len(mesh.points), -1.0)
        np.maximum.at(around, corners.values, np.repeat(sizes, corners.lengths))
        vertices = np.flatnonzero(around >= 0)
        try:
            values = self._unchecked(np.vstack([mesh.points[vertices], mesh._geometry(d).centroids[entities]]).T.copy())
        except Exception:  # no rule needs it there
            return np.zeros(len(entities), dtype=bool)
        values = np.nan_to_num(abs(values), posinf=0).max(axis=0)
        high = values > 4 * np.maximum(np.r_[around[vertices], sizes], scale)
        around[vertices] = high[: len(vertices)]
        return high[len(vertices) :] | (np.add.reduceat(around[corners.values], corners.offsets[:-1]) > 0)
