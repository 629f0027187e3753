"""Maps Φ from a base of flat polygons onto a curved surface. Points have their coordinates first: (3, ...)."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddr._support.arrays import Array


class Lift(ABC):
    @abstractmethod
    def __call__(self, points: Array) -> Array: ...

    def derivative(self, points: Array, directions: Array) -> Array | None:
        """DΦ times the directions, if a formula gives it."""
        return None


@dataclass(frozen=True, eq=False)
class UsersLift(Lift):
    """A function of the first `columns` coordinates, which follows the map `before`, if there is one."""

    function: Callable[[Array], Any]
    before: Lift | None
    columns: int

    def __call__(self, points: Array) -> Array:
        flat = (self.before(points) if self.before else points).reshape(3, -1)
        with np.errstate(all="ignore"):
            images = self.function(flat[: self.columns].copy())
        return np.array([np.broadcast_to(x, flat.shape[1]) for x in images], dtype=float).reshape(points.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        """A lambda or a local function has no name to be found by, so its code is stored."""
        try:
            pickle.dumps(self.function)
        except (pickle.PicklingError, AttributeError):
            import cloudpickle

            return _with_code, (cloudpickle.dumps(self.function), self.before, self.columns)
        return UsersLift, (self.function, self.before, self.columns)


def _with_code(code: bytes, before: Lift | None, columns: int) -> UsersLift:
    return UsersLift(pickle.loads(code), before, columns)


def _unit(vectors: Array) -> Array:
    return vectors / np.sqrt((vectors**2).sum(axis=0))


def _unit_derivative(vectors: Array, changes: Array) -> Array:
    squares = (vectors**2).sum(axis=0)
    return (changes - vectors * ((vectors * changes).sum(axis=0) / squares)) / np.sqrt(squares)


def _level(vectors: Array) -> Array:
    return np.concatenate([vectors[:2], np.zeros_like(vectors[2:])])


@dataclass(frozen=True)
class OntoSphere(Lift):
    radius: float

    def __call__(self, points: Array) -> Array:
        return self.radius * _unit(points)

    def derivative(self, points: Array, directions: Array) -> Array:
        return self.radius * _unit_derivative(points, directions)


@dataclass(frozen=True)
class OntoTorus(Lift):
    """Away from the nearest point c of the circle in the middle of the tube."""

    ring: float
    tube: float

    def __call__(self, points: Array) -> Array:
        c = self.ring * _unit(_level(points))
        return c + self.tube * _unit(points - c)

    def derivative(self, points: Array, directions: Array) -> Array:
        c, dc = self.ring * _unit(_level(points)), self.ring * _unit_derivative(_level(points), _level(directions))
        return dc + self.tube * _unit_derivative(points - c, directions - dc)
