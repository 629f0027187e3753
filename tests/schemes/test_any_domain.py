"""Each scheme reproduces a polynomial solution on long, thin, graded and rescaled domains, in SI units."""

from collections import deque
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.sparse import block_array

import ddr
from ddr import schemes

pytestmark = [pytest.mark.solvers, pytest.mark.filterwarnings("error")]
MU0 = 4e-7 * np.pi


class Duct(NamedTuple):
    """Along x, with its height along y."""

    dim: int
    height: float
    aspect: float
    grading: float
    simplices: bool

    def mesh(self, boxes=False):
        counts = [int(min(max(self.aspect, 3), 24)), 4] if self.dim == 2 else [3, 3, 2]
        bounds = [(0, self.length), (0, self.height), (0, self.height)][: self.dim]
        family = ddr.mesh.simplex if self.simplices and not boxes else ddr.mesh.box
        return family(counts, bounds=bounds, grading=[1, self.grading, 1][: self.dim])

    @property
    def length(self):
        return self.aspect * self.height

    @property
    def walls(self):
        return ("bottom", "top") if self.dim == 2 else ("front", "back", "bottom", "top")

    def along(self, speed):
        return lambda p: (speed(p[1] / self.height) + 0 * p[0], *[0] * (self.dim - 1))

    def viscosity(self, reynolds=10):
        """For a speed of 1e-3."""
        return 1e-3 * min(self.height, self.length) / reynolds


def poisson(duct, solver):
    X, L = ddr.DDR(duct.mesh(), 1), duct.length

    def exact(p):
        return 300 + (p[0] / L) ** 2

    options = {"fixed": X.H1.boundary_dofs(["left", "right"]), "values": X.H1.interpolate(exact), "solver": solver}
    u = ddr.solvers.solve(X.stiffness(0, 400), X.H1.load(-800 / L**2), spd=True, **options)
    return X.H1.field(u).error(exact)


def darcy(duct, solver):
    X, resistance = ddr.DDR(duct.mesh(), 1), 1e12
    V, b = X.Hdiv, X.L2.mass() @ X.div
    loads = np.r_[-V.boundary_load({"left": 2e7, "right": 1e7}), np.zeros(X.L2.dim)]
    matrix = block_array([[V.mass(resistance), -b.T], [b, None]])
    u = ddr.solvers.solve(matrix, loads, fixed=V.boundary_dofs(duct.walls), solver=solver)[: V.dim]
    return V.field(u).error(duct.along(lambda s: 1e7 / resistance / duct.length))


def curl_curl(scheme):
    def error(duct, solver):
        data = {"normal_velocity": {"left": -1e-3}, "pressure": {"right": 100}, "solver": solver}
        flow = scheme(ddr.DDR(duct.mesh(), 1), viscosity=duct.viscosity(), **data)
        return flow.velocity.error(duct.along(lambda s: 1e-3))

    return error


def sheared(solve):
    def error(duct, solver):
        couette = duct.along(lambda s: 1e-3 * (1 + s))
        return solve(duct, viscosity=duct.viscosity(), velocity=couette, solver=solver).velocity.error(couette)

    return error


def unsteady(duct, **data):
    step = duct.height / 1e-3
    steps = schemes.unsteady_vorticity(
        ddr.DDR(duct.mesh(), 1), time_step=step, end_time=2 * step, initial=data["velocity"], **data
    )
    return deque(steps)[-1][1]


def standard_steps(duct, **data):
    step = duct.height / 1e-3
    data |= {"time_step": step, "end_time": 3 * step, "initial": data["velocity"], "convection": True}
    return deque(schemes.unsteady_flow(ddr.DDR(duct.mesh(), 1), **data))[-1][1]


def channel(duct, solver):
    """Half of Poiseuille's flow, from an inlet to an outlet."""
    duct = duct._replace(dim=2)
    profile = duct.along(lambda s: 1e-3 * s * (2 - s))
    data = {"velocity": {"left": profile}, "pressure": {"right": 100}, "symmetry": "top", "solver": solver}
    flow = schemes.standard_flow(ddr.DDR(duct.mesh(), 1), viscosity=duct.viscosity(), convection=True, **data)
    return flow.velocity.error(profile)


def bar(duct, solver):
    """Of rubber, stretched on rollers."""
    data = {"traction": {"right": duct.along(lambda s: 1e4)}, "symmetry": ["left", "bottom", "front"][: duct.dim]}
    plane = "stress" if duct.dim == 2 else None
    solid = schemes.elasticity(ddr.DDR(duct.mesh(), 1), young=1e6, poisson=0.499, plane=plane, solver=solver, **data)
    return solid.displacement.error(lambda p: (p[0] / 100, *(-0.00499 * p[1:])))


def magnet(duct, solver):
    """A uniform field along the duct, through two materials side by side."""
    whole, field = duct.mesh(), duct.along(lambda s: 1e3)
    mesh = whole.with_regions(iron=lambda p: p[1] < np.unique(whole.points[:, 1])[1])
    data = {"permeability": {"iron": 1e5 * MU0, ...: MU0}, "tangential_field": field, "solver": solver}
    return schemes.magnetostatics(ddr.DDR(mesh, 1), **data).magnetic_field.error(field)


def plate(duct, solver):
    """A steel cantilever under a moment at its end bends into a parabola."""
    t = min(duct.height, duct.length) / 50
    data = {"supports": {"left": "clamped"}, "moment": {"right": -2.1e11 * t**3 / 12 / duct.length}, "solver": solver}
    bent = schemes.reissner_mindlin(
        ddr.DDR(duct._replace(dim=2).mesh(), 1), thickness=t, young=2.1e11, poisson=0, **data
    )
    return bent.deflection.error(lambda p: p[0] ** 2 / 2 / duct.length)


PROBLEMS = {
    "poisson": poisson,
    "darcy": darcy,
    "stokes": curl_curl(schemes.stokes),
    "navier-stokes": curl_curl(schemes.navier_stokes),
    "vorticity": sheared(lambda duct, **data: schemes.vorticity(ddr.DDR(duct.mesh(), 1), **data)),
    "vorticity, convection": sheared(
        lambda duct, **data: schemes.vorticity(ddr.DDR(duct.mesh(), 2), convection=True, **data)
    ),
    "unsteady": sheared(unsteady),
    "hdg": sheared(lambda duct, **data: schemes.hdg(duct.mesh(), degree=1, convection=True, **data)),
    "mac": sheared(lambda duct, **data: schemes.mac(duct.mesh(boxes=True), degree=1, **data)),
    "face-based": sheared(lambda duct, **data: schemes.face_based(duct.mesh(), **data)),
    "standard": sheared(lambda duct, **data: schemes.standard_flow(ddr.DDR(duct.mesh(), 1), **data)),
    "standard, outlet": channel,
    "standard, unsteady": sheared(standard_steps),
    "elasticity": bar,
    "magnetostatics": magnet,
    "plate": plate,
}
DUCTS = st.builds(
    Duct,
    st.sampled_from([2, 2, 3]),
    st.sampled_from([1e-6, 1e-3, 1, 1e3]),
    st.sampled_from([0.01, 4, 60, 300]),
    st.sampled_from([1, 30]),
    st.booleans(),
)


@pytest.mark.parametrize("solver", ddr.solvers.available())
@pytest.mark.parametrize("problem", PROBLEMS)
@settings(max_examples=4)
@example(Duct(2, 1e-3, 300, 30, False))
@given(DUCTS)
def test_a_polynomial_solution_is_reproduced(problem, solver, duct):
    assert PROBLEMS[problem](duct, solver) < 1e-5  # round-off in curl curl grows as the cells' aspect ratio to the 4th
