"""Magnetostatics in the unit cube, with μ = 1 and with μ = 1 + x + y + z.

Di Pietro and Droniou, J. Comput. Phys. 429 (2021).
"""

from functools import partial

import numpy as np
from common.calculus import curl
from common.tables import compare, converge, quick
from sympy import Matrix, cos, pi, sin
from sympy.abc import x, y, z

import ddr

# HArDCore integrates the current with degree 2k only, so its errors at k = 0 are not those of this scheme.
REFERENCES = {
    (4, 1, False): (0.1319,),
    (4, 2, False): (0.0337903,),
    (4, 1, True): (0.131414,),
    (4, 2, True): (0.033157,),
}

(sx, sy, sz), (cx, cy, cz) = ([wave(pi * axis) for axis in (x, y, z)] for wave in (sin, cos))
A = Matrix([cx * sy * sz, -2 * sx * cy * sz, sx * sy * cz])


def graph_norm(X, field, potential):
    parts = X.Hcurl.norm(field), X.Hdiv.norm(X.curl @ field), X.Hdiv.norm(potential), X.L2.norm(X.div @ potential)
    return np.linalg.norm(parts)


def errors(mesh, k, serendipity, mu=1):
    X, H = ddr.DDR(mesh, k, serendipity, stabilization=1.0), curl(A) / mu
    solution = ddr.schemes.magnetostatics(X, curl(H), mu, tangential_potential=A, gauge=1.0)
    field, potential, exact = (
        solution.magnetic_field,
        solution.potential,
        (X.Hcurl.interpolate(H), X.Hdiv.interpolate(A)),
    )
    return {
        "unknowns": X.Hcurl.dim + X.Hdiv.dim,
        "graph_discrete": graph_norm(X, field.dofs - exact[0], potential.dofs - exact[1]) / graph_norm(X, *exact),
        "h_l2": field.error(H),
        "a_l2": potential.error(A),
    }


coarse, names = quick(__doc__), ("graph_discrete", "h_l2", "a_l2")
compare("Relative errors", errors, names[:1], REFERENCES, coarse)
for case, mu in (("trigonometric", 1), ("variable-permeability", 1 + x + y + z)):
    converge(f"Magnetostatics with μ = {mu}", partial(errors, mu=mu), names, coarse, f"magnetostatics-{case}.png")
