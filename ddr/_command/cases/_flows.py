"""Incompressible flows with a known solution, and the two cavities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sympy import Rational, cos, exp, integrate, pi, sin, sqrt

from ddr._command.cases._case import Case, cross, curl, grad, partial, t, x, y, z
from ddr._support.errors import positive


@dataclass(frozen=True)
class ExactFlow:
    """A velocity and a pressure, which solve Stokes or Navier-Stokes with the force derived for each."""

    velocity: tuple[Any, ...]
    pressure: Any
    viscosity: float
    bernoulli: bool = False  # under Navier-Stokes, `pressure` is Bernoulli's and not the static one

    @cached_property
    def vorticity(self) -> Any:
        return curl(self.velocity)

    @property
    def steady(self) -> bool:
        return not any(partial(component, t) != 0 for component in self.velocity)

    def pressures(self, convective: bool) -> tuple[Any, Any]:
        """The static pressure and Bernoulli's."""
        kinetic = sum(component**2 for component in self.velocity) / 2 if convective else 0
        return (self.pressure - kinetic, self.pressure) if self.bernoulli else (self.pressure, self.pressure + kinetic)

    def force(self, convective: bool) -> tuple[Any, ...]:
        """∂u/∂t + ν curl curl u + curl u × u + grad(p + |u|²/2), without the quadratic terms for Stokes."""
        u, dim = self.velocity, len(self.velocity)
        lamb = cross(self.vorticity, u) if convective else (0,) * dim
        terms = zip(u, curl(self.vorticity), lamb, grad(self.pressures(convective)[1], dim), strict=True)
        return tuple(partial(v, t) + self.viscosity * viscous + inertia + push for v, viscous, inertia, push in terms)


@dataclass(frozen=True)
class Cavity:
    """A flow in the unit box that its boundary drives, with no force and no known solution."""

    name: str
    viscosity: float


def _exact(fields: Callable[..., tuple[Any, Any]], dims: tuple[int, ...], bounds: Any = None, **defaults: Any) -> Case:
    def build(dim: int, viscosity: float, pressure_scale: float, **settings: Any) -> ExactFlow:
        velocity, pressure = fields(dim, positive("viscosity", viscosity), **settings)
        return ExactFlow(velocity, pressure_scale * pressure, viscosity, bernoulli=fields is _trigonometric)

    return Case(build, dims, {"viscosity": 1.0, "pressure_scale": 1.0, **defaults}, bounds)


def _waves() -> tuple[Any, ...]:
    return tuple(wave(2 * pi * axis) for wave in (sin, cos) for axis in (x, y, z))


def _trigonometric(dim: int, viscosity: float) -> tuple[Any, Any]:
    """Beirão da Veiga, Dassi, Di Pietro and Droniou (2022), and its plane analogue."""
    sx, sy, sz, cx, cy, cz = _waves()
    if dim == 2:
        return (sx * cy, -cx * sy), sx * sy
    return (sx * cy * cz / 2, cx * sy * cz / 2, -cx * cy * sz), sx * sy * sz


def _bercovier_engelman(dim: int, viscosity: float) -> tuple[Any, Any]:
    def profile(a: Any, b: Any) -> Any:
        return -256 * a**2 * (a - 1) ** 2 * b * (b - 1) * (2 * b - 1)

    return (profile(x, y), -profile(y, x)), (x - Rational(1, 2)) * (y - Rational(1, 2))


def _taylor_green(dim: int, viscosity: float) -> tuple[Any, Any]:
    sx, sy, sz, cx, cy, cz = _waves()
    return (-2 * cx * sy * sz, sx * cy * sz, sx * sy * cz), -6 * pi * sx * sy * sz


def _burggraf(dim: int, viscosity: float) -> tuple[Any, Any]:
    g, h = x**2 * (x - 1) ** 2, y**4 - y**2
    viscous = 8 * viscosity * (h.diff(y, 3) * integrate(g.expand(), x) + g.diff(x) * h.diff(y))
    return curl(8 * g * h), viscous + 32 * g**2 * (h * h.diff(y, 2) - h.diff(y) ** 2)


def _kovasznay(dim: int, viscosity: float) -> tuple[Any, Any]:
    rate = float(1 / (2 * viscosity) - sqrt(1 / (4 * viscosity**2) + 4 * pi**2))
    decay = exp(rate * x)
    return (1 - decay * cos(2 * pi * y), rate / (2 * pi) * decay * sin(2 * pi * y)), -(decay**2) / 2


def _ethier_steinman(dim: int, viscosity: float, a: float, d: float) -> tuple[Any, Any]:
    def component(p: Any, q: Any, r: Any) -> Any:
        return -a * (exp(a * p) * sin(a * q + d * r) + exp(a * r) * cos(a * p + d * q)) * exp(-viscosity * d**2 * t)

    velocity = component(x, y, z), component(y, z, x), component(z, x, y)
    return velocity, -sum(value**2 for value in velocity) / 2


def _no_flow(dim: int, viscosity: float, gamma: int) -> tuple[Any, Any]:
    return (Rational(0),) * dim, (y if dim == 2 else z) ** gamma


def _cavity(name: str, dims: tuple[int, ...], viscosity: float) -> Case:
    def build(dim: int, viscosity: float) -> Cavity:
        return Cavity(name, positive("viscosity", viscosity))

    return Case(build, dims, {"viscosity": viscosity}, exact=False)


EXACT = {
    "trigonometric": _exact(_trigonometric, (3, 2)),
    "bercovier-engelman": _exact(_bercovier_engelman, (2,)),
    "taylor-green": _exact(_taylor_green, (3,)),
    "burggraf": _exact(_burggraf, (2,), viscosity=0.01),
    "kovasznay": _exact(_kovasznay, (2,), ((-0.5, 1.0), (-0.5, 1.5)), viscosity=0.025),
    "no-flow": _exact(_no_flow, (2, 3), gamma=1),
}
UNSTEADY = {"ethier-steinman": _exact(_ethier_steinman, (3,), a=2.0, d=1.0)}
# Fed through one corner at a given pressure and drained through another (Di Pietro, Droniou and Qian 2024).
CAVITY = {"cavity": _cavity("cavity", (3,), 1.0)}
# The side y = 1 moves at unit speed along x, and the others are at rest.
LID_DRIVEN = {"lid-driven": _cavity("lid-driven", (2, 3), 1 / 400)}
