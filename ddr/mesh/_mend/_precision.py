"""How far the points of a soup may be from where they were meant to be."""

from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._soup import Soup, roundoff

GUARD = 0.03  # no error is taken to be more than this share of the thickness of a cell
# A face of width w, in a cell of diameter 1, costs the complex an error of about 1e-16 / w. Polygons lose nothing.
TINY = 5e-8
_DIGITS = 15  # that a double holds


class Tolerance(NamedTuple):
    """Distances that hold for the whole mesh."""

    noise: float  # of arithmetic
    single: float  # with that of single precision, if all the points have it
    printed: float  # with that of their digits, if all the points have few
    given: bool  # by the user: then nothing is inferred, and no cell is too thin for it

    @classmethod
    def of(cls, soup: Soup, points: Array, given: float | None) -> "Tolerance":
        if given is not None:
            noise = max(float(given), roundoff(points))
            return cls(noise, noise, noise, given=True)
        size, noise = abs(points).max(), 1e-11 * np.ptp(points, axis=0).max() + roundoff(points)
        if soup.precision is not None:
            return cls(noise, noise, noise + 4 * float(np.max(soup.precision)), given=False)
        single = max(noise, 3e-7 * size) if np.array_equal(points.astype(np.float32), points) else noise
        digits = max(6, _digits(points[:: 1 + len(points) // 1000])[0].max())
        return cls(noise, single, max(single, 20 * size / 10.0**digits), given=False)

    def within(self, thickness: float) -> "Tolerance":
        """Whatever the digits say, the domain is not as thin as an error."""
        if self.given:
            return self
        noise, single, printed = (min(distance, 1e-3 * thickness) for distance in self[:3])
        return Tolerance(noise, single, printed, given=False)


def _digits(values: Array) -> tuple[Array, Array]:
    """The significant digits of each number, and the power of ten of its first; -100 for zero."""
    powers = np.floor(np.log10(np.maximum(abs(values), 1e-100)))
    mantissas, digits = abs(values) / 10**powers, np.full(values.shape, _DIGITS)
    for count in range(_DIGITS - 2, 0, -1):
        digits[abs(mantissas.round(count - 1) - mantissas) <= 1e-15 * mantissas] = count
    return np.where(powers > -100, digits, 0), powers


def _short(values: Array) -> Array:
    """Numbers of a few binary digits, which no rounding is likely to give."""
    return np.frexp(values)[0] * 2**16 % 1 == 0


def plain_rounding(points: Array) -> Array:
    """Half the last place of the coordinates that show by themselves that they were rounded."""
    (digits, powers), single = _digits(points), points.astype(np.float32)
    halves = np.where((digits >= 5) & (points % 1 != 0), 10 ** (powers - digits + 1) / 2, 0)
    return np.where((single == points).all(axis=1, keepdims=True), abs(np.spacing(single)) / 2, halves) * ~_short(
        points
    )


def rounding(points: Array, facets: Ragged) -> Array:
    """Half the last place of each coordinate, as the numbers of the facets around its point tell it.

    Each part of a file may have its own format, with a number of digits or of decimals. Numbers such as 0.1, 12.5 and
    0.0625 tell nothing, and are taken as exact.
    """
    vertices, local = np.unique(facets.values, return_inverse=True)
    values, errors = points[vertices], np.zeros_like(points)
    digits, powers = _digits(values)
    last, single = np.where(digits > 0, powers - digits + 1, np.inf), values.astype(np.float32).astype(float)
    short = _short(values)

    def most(each: Array) -> Array:
        return np.maximum.reduceat(each.max(axis=1)[local], facets.offsets[:-1])[facets.owner, None]

    count, finest = most(digits), -most(-last)
    places = np.maximum(10 ** (powers[local] - count + 1), np.where(finest < 0, 10 ** finest.clip(max=0), 0))
    # One number may be rounded either way, but with few digits a step in the last is more likely meant.
    halves = np.where(count < 6, 0.49999, 0.50001) * places
    halves *= most(~short & ((digits >= 4) | ((digits >= 2) & (last <= -5)))) & (count < _DIGITS)
    # Single precision shows in full, or in the digits that were printed of it.
    near = (abs(single - values)[local] <= halves).all(axis=1)
    was_single = np.logical_and.reduceat(near, facets.offsets[:-1])[facets.owner, None] & most(~short) & (count >= 7)
    np.maximum.at(errors, facets.values, halves + was_single * 1.2e-7 * abs(values[local]))
    return errors
