"""Pressure-robust Navier-Stokes flow in the unit cube.

Di Pietro, Droniou and Qian, Comput. Methods Appl. Mech. Engrg. 421 (2024).
"""

from functools import partial

from common.calculus import curl, grad
from common.tables import compare, converge, flow_errors, quick, scale_pressure
from sympy import Matrix, cos, pi, sin
from sympy.abc import x, y, z

import ddr

REFERENCES = {
    (4, 0, False): (0.387844, 0.696153, 0.745151),
    (4, 1, True): (0.173432, 0.367327, 0.39549),
}

(sx, sy, sz), (cx, cy, cz) = ([wave(2 * pi * axis) for axis in (x, y, z)] for wave in (sin, cos))
u, bernoulli = Matrix([sx * cy * cz / 2, cx * sy * cz / 2, -cx * cy * sz]), sx * sy * sz


def errors(mesh, k, serendipity, scale=1, viscosity=1):
    X, grad_p, vorticity = ddr.DDR(mesh, k, serendipity, stabilization=0.1), scale * grad(bernoulli, 3), curl(u)
    force = viscosity * curl(vorticity) + vorticity.cross(u) + grad_p
    flow = ddr.schemes.navier_stokes(X, force, viscosity, normal_velocity=u, vorticity=vorticity)
    return flow_errors(X, flow, u, grad_p)


coarse, names = quick(__doc__), ("u_discrete", "u_l2", "grad_p_l2")
compare("Relative errors at a viscosity of 0.05,", partial(errors, viscosity=0.05), names, REFERENCES, coarse)
converge("Navier-Stokes", errors, (*names, "grad_p_discrete"), coarse, "navier-stokes-trigonometric.png")
scale_pressure(errors, 100, coarse)
