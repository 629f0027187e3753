"""Plates on the unit square with a known solution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sympy import Rational, cos, exp, pi, sin

from ddr._command.cases._case import Case, div, grad, partial, x, y
from ddr._support.errors import positive
from ddr.schemes._solids._plates._material import moduli


@dataclass(frozen=True)
class ExactPlate:
    """θ = grad v for any v, with the deflection, the moments, the shear force and the load that follow.

    `harmonic` is a part of v whose Laplacian is harmonic. It takes no load, though round-off would give it a large one.
    """

    loaded: Any
    harmonic: Any
    thickness: float
    young: float
    poisson: float

    @cached_property
    def rotation(self) -> tuple[Any, ...]:
        return grad(self.loaded + self.harmonic, 2)

    @property
    def _rigidity(self) -> float:
        return self.thickness**3 * sum(moduli(self.young, self.poisson)[:2])

    @cached_property
    def deflection(self) -> Any:
        shear = self.thickness * moduli(self.young, self.poisson)[2]
        return self.loaded + self.harmonic - self._rigidity / shear * div(self.rotation)

    @cached_property
    def moments(self) -> tuple[Any, ...]:
        D, nu, (along_x, along_y) = self._rigidity, self.poisson, self.rotation
        xx, xy, yy = partial(along_x, x), partial(along_x, y), partial(along_y, y)
        return (-D * (xx + nu * yy), -D * (1 - nu) * xy), (-D * (1 - nu) * xy, -D * (yy + nu * xx))

    @cached_property
    def shear(self) -> tuple[Any, ...]:
        return grad(-self._rigidity * div(self.rotation), 2)

    @cached_property
    def load(self) -> Any:
        return self._rigidity * div(grad(div(grad(self.loaded, 2)), 2))


def _polynomial(t: Any) -> tuple[Any, Any]:
    return (x - x**2) ** 3 * (y - y**2) ** 3 / 3, 0


def _boundary_layer(t: Any) -> tuple[Any, Any]:
    return sin(pi * x) * sin(pi * y), t**2 * x * exp(-x / t) * cos(y / t)


def _case(potential: Callable[[Any], tuple[Any, Any]]) -> Case:
    def build(dim: int, thickness: float, young: float, poisson: float) -> ExactPlate:
        return ExactPlate(*potential(Rational(repr(positive("thickness", thickness)))), thickness, young, poisson)

    return Case(build, (2,), {"thickness": 0.1, "young": 1.0, "poisson": 0.2})


CASES = {"polynomial": _case(_polynomial), "boundary-layer": _case(_boundary_layer)}
