"""Pressure-robust Stokes flow in the unit cube.

Beirão da Veiga, Dassi, Di Pietro and Droniou, Comput. Methods Appl. Mech. Engrg. 397 (2022).
"""

from common.calculus import curl, grad
from common.tables import compare, converge, flow_errors, quick, scale_pressure
from sympy import Matrix, cos, pi, sin
from sympy.abc import x, y, z

import ddr

REFERENCES = {
    (4, 0, False): (0.32987, 0.696153, 0.738661),
    (4, 1, False): (0.207301, 0.342132, 0.70103),
    (4, 2, False): (0.109878, 0.129879, 0.538221),
    (4, 1, True): (0.178133, 0.367509, 0.377567),
    (4, 2, True): (0.0949251, 0.132861, 0.216453),
}

(sx, sy, sz), (cx, cy, cz) = ([wave(2 * pi * axis) for axis in (x, y, z)] for wave in (sin, cos))
u, p = Matrix([sx * cy * cz / 2, cx * sy * cz / 2, -cx * cy * sz]), sx * sy * sz


def errors(mesh, k, serendipity, scale=1):
    X, grad_p = ddr.DDR(mesh, k, serendipity, stabilization=0.1), scale * grad(p, 3)
    flow = ddr.schemes.stokes(X, curl(curl(u)) + grad_p, normal_velocity=u, vorticity=curl(u))
    return flow_errors(X, flow, u, grad_p)


coarse = quick(__doc__)
compare("Relative errors", errors, ("u_discrete", "u_l2", "grad_p_l2"), REFERENCES, coarse)
converge("Stokes", errors, ("u_discrete", "u_l2", "grad_p_discrete", "grad_p_l2"), coarse, "stokes-trigonometric.png")
scale_pressure(errors, 1e5, coarse)
