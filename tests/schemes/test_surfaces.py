from functools import partial

import numpy as np
import pytest
import sympy
from surfaces import SADDLE, SPHERE, saddle, x, y, z

import ddr
from ddr import schemes


@pytest.mark.parametrize("scheme", [schemes.navier_stokes, partial(schemes.vorticity, convection=True)])
def test_flows_on_a_sphere_converge(scheme):
    u, errors = SPHERE.grad(x * y + z).cross(SPHERE.normal), []
    w = 6 * x * y + 2 * z
    force = SPHERE.grad(w).cross(SPHERE.normal) + SPHERE.grad(y * z) + w * SPHERE.normal.cross(u)
    for n in (3, 6):
        flow = scheme(ddr.DDR(ddr.mesh.sphere(n), 1), force, 1.0)
        errors.append([flow.velocity.error(u), flow.vorticity.error(w), flow.pressure.error(y * z)])
    assert (np.log2(np.divide(*errors)) > 1.7).all()


def test_flows_on_an_open_surface_converge():
    u = SADDLE.grad(x * x).cross(SADDLE.normal).subs(z, x * y)
    w, errors = sympy.factor(SADDLE.curl(u)), []
    force = SADDLE.grad(w).cross(SADDLE.normal) + SADDLE.grad(y * z)
    for n in (3, 6):
        X = ddr.DDR(saddle(n), 1)
        flows = (
            schemes.stokes(X, force, normal_velocity=u, vorticity=w),
            schemes.vorticity(X, force, 1.0, velocity=u, convection=False),
        )
        errors.append([flow.velocity.error(u) for flow in flows])
    assert (np.log2(np.divide(*errors)) > 1.7).all()
    with pytest.raises(ValueError, match="no meaning on a surface"):
        flows[1].force()


def test_a_zonal_flow_on_a_sphere_decays_at_the_rate_of_its_mode():
    u = SPHERE.grad(3 * z**2 - 1).cross(SPHERE.normal)
    X = ddr.DDR(ddr.mesh.sphere(6), 2)
    *_, (time, flow) = schemes.unsteady_vorticity(
        X, viscosity=0.1, initial=u, time_step=0.05, end_time=0.25, order=2, convection=True
    )
    assert flow.velocity.error(u * np.exp(-0.6 * time)) < 1e-2


@pytest.mark.parametrize("scheme", ["standard_flow", "elasticity", "reissner_mindlin", "hdg", "mac", "face_based"])
def test_schemes_that_need_fixed_axes_are_refused(scheme):
    mesh = ddr.mesh.sphere(1)
    material = {"young": 1, "poisson": 0.3} | ({"thickness": 1} if scheme == "reissner_mindlin" else {})
    first = mesh if scheme in ("hdg", "mac", "face_based") else ddr.DDR(mesh)
    with pytest.raises(ValueError, match="no meaning on a surface"):
        getattr(schemes, scheme)(first, **(material if scheme in ("elasticity", "reissner_mindlin") else {}))
