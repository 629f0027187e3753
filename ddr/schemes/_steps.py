"""Time steps, and data that depends on time."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from numbers import Real
from typing import TypeVar

from ddr._support.errors import positive
from ddr._support.progress import track

Value = TypeVar("Value")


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
