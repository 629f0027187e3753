"""Time steps: data that depends on time, backward differences, and the watch for a run that blows up."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from numbers import Real
from typing import NamedTuple, TypeVar

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import SolverError, positive
from ddr._support.progress import track
from ddr.mesh import Mesh
from ddr.mesh._whole import Whole
from ddr.spaces._data import Piece

Value = TypeVar("Value")

_LONGER = 4  # a step more than this many times the last is not extrapolated from it
_RUNAWAY = 10  # times the speed that the data accounts for


class Steps:
    """Equal steps, no longer than asked, that end exactly at the end. Iterating gives the time after each."""

    def __init__(self, time_step: float, start_time: float, end_time: float) -> None:
        time_step, self.start, self._end = positive("time_step", time_step), start_time, end_time
        if not all(isinstance(t, Real) and math.isfinite(t) for t in (start_time, end_time)) or end_time <= start_time:
            raise ValueError(f"end_time must be a number after start_time, got {end_time!r} and {start_time!r}")
        if (steps := (end_time - start_time) / time_step) > 1e9:
            raise ValueError(f"time_step {time_step:g} would take {steps:.3g} steps to reach end_time {end_time:g}")
        self.count = math.ceil(steps * (1 - 1e-12))
        self.length, self.first = (end_time - start_time) / self.count, self._time(1)

    def _time(self, step: int) -> float:
        return float(self._end if step == self.count else self.start + (self._end - self.start) * step / self.count)

    def __iter__(self) -> Iterator[float]:
        return iter(track(map(self._time, range(1, self.count + 1)), self.count, "time steps"))

    def following(self, build: Callable[[float | None], Value]) -> Callable[[float], Value]:
        """Data as a function of time, checked at the first step. What can be built without a time is built once."""
        with suppress(ValueError):
            value = build(None)
            return lambda time: value

        @lru_cache(maxsize=1)
        def at(time: float) -> Value:
            try:
                return build(time)
            except ValueError as error:
                if time == self.first:
                    raise
                raise ValueError(f"at t = {time:.6g}: {error}") from error

        at(self.first)
        return at


class Difference(NamedTuple):
    """At the end of a step, ∂u/∂t ≈ rate u - known, and u ≈ extrapolated, both to this order."""

    order: int
    rate: float
    known: Array
    extrapolated: Array


class Past(NamedTuple):
    """What a run keeps of its unknowns. It starts as `Past(initial)`, and goes on exactly from any later one.

    Initial values need not meet the constraints, so no difference of order 2 reaches back to them: the first two steps
    are Euler's. Each errs by O(δt²), which keeps the order.
    """

    last: Array
    before: Array | None = None
    length: float | None = None  # of the step that gave `last`

    def difference(self, length: float, order: int) -> Difference:
        """The backward difference for a next step of this length, of order 1 or 2 as far as the past allows."""
        if order == 1 or self.before is None or self.length is None or length > _LONGER * self.length:
            return Difference(1, 1 / length, self.last / length, self.last)
        ratio = 1.0 if math.isclose(length, self.length) else length / self.length
        known = ((1 + ratio) * self.last - ratio**2 / (1 + ratio) * self.before) / length
        rate = (1 + 2 * ratio) / (1 + ratio) / length
        return Difference(2, rate, known, self.last + ratio * (self.last - self.before))

    def then(self, unknowns: Array, length: float) -> "Past":
        """The past after a step of this length."""
        return Past(unknowns, None if self.length is None else self.last, length)


class Drive(NamedTuple):
    """The speed that data imposes on a flow, and the acceleration that it can give. Those of several data add up."""

    speed: float = 0.0
    acceleration: float = 0.0

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        *,
        velocities: Iterable[Piece] = (),
        forces: Iterable[Piece] = (),
        pressures: Iterable[Piece] = (),
        tractions: Iterable[Piece] = (),
    ) -> "Drive":
        """Of the pieces of data in the cells and on the boundary. The level of the pressures drives nothing."""

        def means(pieces: Iterable[Piece]) -> tuple[Array, Array]:
            """On each entity the mean, or its length if it is a vector; and the measure."""
            found, sizes = [np.zeros(0)], [np.zeros(0)]
            for d, entities, function in pieces:
                sizes.append((mesh.cell_measures if d == mesh.dim else mesh.facets.measures)[entities])
                integrals = function.moments(d, entities, 0)[:, 0]
                found.append((np.linalg.norm(integrals, axis=1) if function.shape else integrals[:, 0]) / sizes[-1])
            return np.concatenate(found), np.concatenate(sizes)

        (u, _), (f, cells), (p, outlets), (t, pulled) = map(means, (velocities, forces, pressures, tractions))
        volume, stresses = mesh.cell_measures.sum(), np.r_[p, t, -t]
        inverse_length = 1 / Whole(mesh).extent + (outlets.sum() + pulled.sum()) / volume
        pushed = (np.ptp(stresses) + 1e-12 * abs(stresses).max()) * inverse_length if len(stresses) else 0.0
        return cls(float(abs(u).max(initial=0)), float(np.sqrt(cells @ f**2 / volume) + pushed))


class Watch:
    """Takes the steps of a run, and stops one whose speed its data cannot account for.

    By the balance of energy, the root mean square of the speed stays within about the initial one, plus the largest
    imposed one, plus the integral of the acceleration. A nozzle magnifies that, by as much as the first step shows.
    """

    def __init__(self, mesh: Mesh, steps: Steps, initial_norm: float) -> None:
        self._root_volume, self._length = float(np.sqrt(mesh.cell_measures.sum())), steps.length
        self._gained, self._imposed = initial_norm / self._root_volume, 0.0
        self._magnified: float | None = None
        self._last: object = None

    def step(self, time: float, advance: Callable[[], tuple[Value, float]], *drives: Drive) -> Value:
        """The result of `advance`, which gives it beside the L2 norm of its velocity.

        With no drive, as for a linear problem, any finite speed passes. A `SolverError` carries the last result.
        """
        try:
            result, norm = advance()
            self._judge(norm / self._root_volume, drives)
        except SolverError as error:
            raise SolverError(f"in the step to t = {time:.6g}, {error}", self._last) from None
        self._last = result
        return result

    def _judge(self, speed: float, drives: tuple[Drive, ...]) -> None:
        advice = "Take a shorter time_step or a finer mesh, or move the outlet away from where flow comes back in"
        if not math.isfinite(speed):
            raise SolverError(f"the flow blew up: its speed is not finite. {advice}")
        self._gained += self._length * sum(drive.acceleration for drive in drives)
        self._imposed = max(self._imposed, sum(drive.speed for drive in drives))
        if drives and (expected := self._gained + self._imposed):
            self._magnified = self._magnified or max(1.0, speed / expected)
            if speed > _RUNAWAY * self._magnified * expected:
                raise SolverError(
                    f"the flow blew up: its mean speed is {speed:.3g}, where the data accounts for "
                    f"{self._magnified * expected:.3g}. {advice}"
                )
