"""Electromagnetic waves with a known solution."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sympy import cos, pi, sin

from ddr._command.cases._case import Case, cross, curl, grad, x, y, z
from ddr._complexes import DDR
from ddr._support.errors import positive
from ddr.mesh import Mesh


class Mode(NamedTuple):
    """A field b with curl curl b = λ b. On a surface the curl of a scalar is ∇b × n."""

    b: Any
    curl: Any
    eigenvalue: float


@dataclass(frozen=True)
class StandingWave:
    """In a uniform medium, B = b cos ωt and E = c² curl b sin ωt / ω, with ω = c √λ."""

    permittivity: float
    permeability: float

    def mode(self, mesh: Mesh, degree: int) -> Mode:
        """Of the unit square, cube or sphere. On any other surface, the lowest that a higher degree finds."""
        if not mesh.surface:
            (sx, _, sz), (cx, cy, cz) = ([wave(pi * axis) for axis in (x, y, z)] for wave in (sin, cos))
            b = cx * cy if mesh.dim == 2 else (sx * cy * cz, 0 * x, -cx * cy * sz)
            return Mode(b, curl(b), mesh.dim * np.pi**2)
        if not len(mesh.facets.on()) and np.allclose(np.linalg.norm(mesh.points, axis=1), 1):
            return Mode(b := x * y + y * z, cross(grad(b, 3), (x, y, z)), 6.0)
        finer = DDR(mesh, degree + 2, serendipity=True)
        values, modes = finer.eigenmodes(0, 1)
        return Mode(finer.H1.field(modes[:, 0]), finer.Hdiv.field(finer.grad @ modes[:, 0]), values[0])


def _standing_wave(dim: int, permittivity: float, permeability: float) -> StandingWave:
    return StandingWave(positive("permittivity", permittivity), positive("permeability", permeability))


CASES = {"standing-wave": Case(_standing_wave, (3, 2), {"permittivity": 1.0, "permeability": 1.0}, surfaces=True)}
