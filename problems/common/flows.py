"""The published flows that several scripts solve: each is a velocity and a static pressure."""

from sympy import Matrix, Rational, cos, pi, sin
from sympy.abc import x, y, z

from common.calculus import curl

(sx, sy, sz), (cx, cy, cz) = ([wave(2 * pi * axis) for axis in (x, y, z)] for wave in (sin, cos))
BERCOVIER_ENGELMAN = curl(-128 * (x * (x - 1) * y * (y - 1)) ** 2), (x - Rational(1, 2)) * (y - Rational(1, 2))
TAYLOR_GREEN = Matrix([-2 * cx * sy * sz, sx * cy * sz, sx * sy * cz]), -6 * pi * sx * sy * sz
