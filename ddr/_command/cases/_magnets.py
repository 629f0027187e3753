"""Magnetostatic fields with a known solution."""

from dataclasses import dataclass
from typing import Any

from sympy import cos, pi, sin

from ddr._command.cases._case import Case, curl, x, y, z


@dataclass(frozen=True)
class ExactMagnet:
    """A divergence-free potential and a scalar permeability, with the field and the current that follow."""

    potential: Any
    permeability: Any

    @property
    def field(self) -> tuple[Any, ...]:
        return tuple(component / self.permeability for component in curl(self.potential))

    @property
    def current(self) -> Any:
        return curl(self.field)


def _potential(dim: int) -> Any:
    (sx, sy, sz), (cx, cy, cz) = ([wave(pi * axis) for axis in (x, y, z)] for wave in (sin, cos))
    return sx * sy if dim == 2 else (cx * sy * sz, -2 * sx * cy * sz, sx * sy * cz)


CASES = {
    "trigonometric": Case(lambda dim: ExactMagnet(_potential(dim), 1), (3, 2)),
    "variable-permeability": Case(lambda dim: ExactMagnet(_potential(dim), 1 + sum((x, y, z)[:dim])), (3, 2)),
}
