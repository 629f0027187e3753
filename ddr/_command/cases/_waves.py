"""Electromagnetic waves with a known solution."""

from dataclasses import dataclass
from typing import Any

from sympy import cos, pi, sin, sqrt

from ddr._command.cases._case import Case, curl, t, x, y, z
from ddr._support.errors import positive


@dataclass(frozen=True)
class ExactWave:
    """E and B, with no current, in a uniform medium."""

    electric_field: Any
    flux_density: Any
    permittivity: float
    permeability: float


def _scaled(factor: Any, value: Any) -> Any:
    return tuple(factor * part for part in value) if isinstance(value, tuple) else factor * value


def _standing_wave(dim: int, permittivity: float, permeability: float) -> ExactWave:
    """From a mode b with curl curl b = λ b: B = b cos ωt and E = c² curl b sin ωt / ω, with ω = c √λ."""
    speed = (positive("permittivity", permittivity) * positive("permeability", permeability)) ** -0.5
    (sx, sy, sz), (cx, cy, cz) = ([wave(pi * axis) for axis in (x, y, z)] for wave in (sin, cos))
    mode, omega = cx * cy if dim == 2 else (sx * cy * cz, 0 * x, -cx * cy * sz), speed * pi * sqrt(dim)
    E, B = _scaled(speed**2 * sin(omega * t) / omega, curl(mode)), _scaled(cos(omega * t), mode)
    return ExactWave(E, B, permittivity, permeability)


CASES = {"standing-wave": Case(_standing_wave, (3, 2), {"permittivity": 1.0, "permeability": 1.0})}
