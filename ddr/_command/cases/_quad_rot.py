"""Quad-rot problems with a known solution."""

from typing import Any, NamedTuple

from sympy import Rational, pi, sin

from ddr._command.cases._case import Case, curl, grad, x, y


class ExactQuadRot(NamedTuple):
    """u, which has no divergence, and p."""

    field: tuple[Any, Any]
    pressure: Any

    @property
    def rot(self) -> Any:
        return curl(self.field)

    @property
    def force(self) -> tuple[Any, ...]:
        return tuple(a + b for a, b in zip(curl(curl(curl(self.rot))), grad(self.pressure, 2), strict=True))


def _trigonometric(dim: int) -> ExactQuadRot:
    return ExactQuadRot((-sin(pi * (x + y)), sin(pi * (x + y))), sin(pi * x) * sin(pi * y))


def _quartic(dim: int) -> ExactQuadRot:
    half = Rational(1, 2)
    return ExactQuadRot((-((y - half) ** 4), (x - half) ** 4), x * (1 - x) * y * (1 - y))


CASES = {"trigonometric": Case(_trigonometric, (2,)), "quartic": Case(_quartic, (2,))}
