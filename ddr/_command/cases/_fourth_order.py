"""Kirchhoff plates and the biharmonic problem on the unit square or cube, with a known solution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

from sympy import pi, sin

from ddr._command.cases._case import Case, div, grad, x, y, z
from ddr._support.errors import positive


@dataclass(frozen=True)
class ExactBending:
    """A deflection u, with the moments M = -D ((1 - ν) hess u + ν Δu I) and the load D Δ²u that follow."""

    dim: int
    deflection: Any
    rigidity: float
    poisson: float

    @cached_property
    def rotation(self) -> tuple[Any, ...]:
        return grad(self.deflection, self.dim)

    @cached_property
    def moments(self) -> tuple[Any, ...]:
        D, nu, laplacian = self.rigidity, self.poisson, div(self.rotation)
        return tuple(
            tuple(
                -D * ((1 - nu) * entry + nu * laplacian * int(i == j)) for j, entry in enumerate(grad(slope, self.dim))
            )
            for i, slope in enumerate(self.rotation)
        )

    @cached_property
    def load(self) -> Any:
        return self.rigidity * div(grad(div(self.rotation), self.dim))


def cases(dims: tuple[int, ...], poisson: float) -> dict[str, Case]:
    def case(factor: Callable[[Any], Any]) -> Case:
        def build(dim: int, rigidity: float, poisson: float) -> ExactBending:
            if not -1 / (dim - 1) < poisson < 1:
                raise ValueError(f"poisson must lie between {-1 / (dim - 1):g} and 1, got {poisson:g}")
            return ExactBending(dim, prod(map(factor, (x, y, z)[:dim])), positive("rigidity", rigidity), poisson)

        return Case(build, dims, {"rigidity": 1.0, "poisson": poisson})

    return {"trigonometric": case(lambda s: sin(pi * s)), "biquartic": case(lambda s: s**2 * (1 - s) ** 2)}
