"""The B-H curve of a material that saturates."""

from typing import Any

import numpy as np

from ddr._support.arrays import Array

MU0 = 4e-7 * np.pi


def _table(name: str, table: Any) -> tuple[Array, Array]:
    """H and B, both rising from the origin."""
    try:
        H, B = (np.array(column, dtype=float) for column in table)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a pair (H, B) of two lists of numbers; of a table with a row a point, give table.T"
        ) from None
    if H.ndim != 1 or H.shape != B.shape or not len(H):
        raise ValueError(f"{name} needs as many values of H as of B, and at least one; got {H.shape} and {B.shape}")

    def point(i: int) -> str:
        return f"(H, B) = ({H[i]:g}, {B[i]:g})"

    if (bad := ~np.isfinite(H + B)).any():
        raise ValueError(f"{name} is not finite at {point(bad.argmax())}")
    if not (H.any() and B.any()):
        raise ValueError(f"{name} must rise, and {'B' if H.any() else 'H'} is zero all along")
    if H[0] or B[0]:
        if min(H[0], B[0]) <= 0:
            raise ValueError(
                f"{name} must rise from the origin, and starts at {point(0)}: give the curve of first magnetisation, "
                "and a magnet by its remanence"
            )
        H, B = np.r_[0, H], np.r_[0, B]
    if (bad := (np.diff(H) <= 0) | (np.diff(B) <= 0)).any():
        i = int(bad.argmax())
        column = "B" if H[i + 1] > H[i] else "H"
        raise ValueError(f"{name} must rise, and {column} does not from {point(i)} to {point(i + 1)}")
    return H, B


class Curve:
    """B(H) through the points of a table, and on with the slope μ₀.

    B - μ₀H is interpolated by monotone cubics (Fritsch and Butland), so that the slope is nowhere below μ₀, or below
    the table's own least slope. It is odd, which gives it the slope of the first chord at the origin.
    """

    def __init__(self, name: str, table: Any) -> None:
        from scipy.interpolate import PchipInterpolator, PPoly

        H, B = _table(name, table)
        least = min(MU0, (np.diff(B) / np.diff(H)).min())
        excess = B - least * H
        cubics = PchipInterpolator(np.r_[-H[1], H], np.r_[-excess[1], excess]).c[:, 1:]
        cubics[2:] += [np.full(len(H) - 1, least), least * H[:-1]]
        self.flux = PPoly(np.c_[cubics, [0, 0, MU0, B[-1]]], np.r_[H, 2 * H[-1]])
        self.slope, self.coenergy = self.flux.derivative(), self.flux.antiderivative()
        self.name, self.initial, self.polarisation = name, float(B[1] / H[1]), float(B[-1] - MU0 * H[-1])
        self.steepest, self._tiny = float((B[1:] / H[1:]).max()), 1e-20 * H[1]
        fine = np.interp(np.arange(16 * len(H) - 15) / 16, np.arange(len(H)), H)
        self._samples = self.flux(fine), fine

    def secant(self, H: Array) -> Array:
        """B / H."""
        H = np.maximum(H, self._tiny)
        return self.flux(H) / H

    def chord(self, H: Array, B: Array) -> Array:
        """The slope from the point of the curve at H to about that at B, which may be negative."""

        def inverse(B: Array) -> Array:
            return np.sign(B) * (np.interp(abs(B), *self._samples) + (abs(B) - self._samples[0][-1]).clip(0) / MU0)

        own = self.flux(H)
        step = inverse(B) - inverse(own)
        near = abs(step) <= 1e-6 * H
        chords = (np.sign(H + step) * self.flux(abs(H + step)) - own) / np.where(near, 1, step)
        return np.where(near, self.slope(H), chords)
