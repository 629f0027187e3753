"""Static pressures, steps of second order and blow-ups, in vorticity form."""

import warnings

import numpy as np
import pytest
from sympy import cos, exp, pi, sin

import ddr
from ddr._command._run import run
from ddr._command.cases._case import t, x, y
from ddr._command.cases._flows import ExactFlow
from ddr.schemes import unsteady_vorticity, vorticity

pytestmark = pytest.mark.filterwarnings("error")
CHANNEL, POISEUILLE = [(0, 4), (0, 1)], (6 * y * (1 - y), 0)
RE_100 = {"viscosity": 0.01, "convection": True}
DROP = {"static_pressure": {"left": 0.48, "right": 0}}


def last(flows):
    return list(flows)[-1][1]


@pytest.mark.parametrize("given", [DROP, {"velocity": {"left": POISEUILLE}, "static_pressure": {"right": 0}}])
def test_poiseuille_flow_leaves_undisturbed(given):
    X = ddr.FEEC(ddr.mesh.simplex((4, 2), bounds=CHANNEL), 2)
    steady = vorticity(X, **RE_100, **given)
    runs = (
        unsteady_vorticity(X, initial=steady, time_step=0.1, end_time=0.3, order=n, **RE_100, **given) for n in (1, 2)
    )
    for flow in (steady, *map(last, runs)):
        assert flow.velocity.error(POISEUILLE) < 1e-8 and flow.flux("right") == pytest.approx(1)
        assert flow.force(["top", "bottom"]) == pytest.approx([0.48, 0], abs=1e-7)
        assert flow.force("left") == pytest.approx([-0.48, 0], abs=1e-7)


def test_poiseuille_flow_on_polygons():
    X = ddr.DDR(ddr.mesh.voronoi((12, 4), bounds=CHANNEL), 3, True, 0.1)
    assert vorticity(X, **RE_100, **DROP).velocity.error(POISEUILLE) < 1e-8


def test_the_static_pressure_counts_the_tangential_velocity():
    X = ddr.FEEC(ddr.mesh.simplex((2, 1, 1), dim=3), 1)
    given = {"velocity": (1, 2, 3), "static_pressure": {"right": 5}, **RE_100}
    assert vorticity(X, **given).static_pressure.error(5) < 1e-9
    flows = unsteady_vorticity(X, initial=(1, 2, 3), vorticity={"right": 0}, time_step=1, end_time=1, **given)
    assert last(flows).static_pressure.error(5) < 1e-9


@pytest.mark.parametrize("order", [1, 2])
def test_an_outlet_is_stable_with_backflow(order):
    """An eddy that lies across the outlet only loses energy."""
    X = ddr.FEEC(ddr.mesh.simplex((8, 4), bounds=[(0, 2), (0, 1)]), 1)
    eddy = 1.5 * x * sin(2 * pi * y), 0.75 * (cos(2 * pi * y) - 1) / pi
    given = {"initial": eddy, "static_pressure": {"right": 0}, "convection": True, "order": order}
    norms = [flow.velocity.norm() for _, flow in unsteady_vorticity(X, 0, 5e-3, time_step=0.05, end_time=1, **given)]
    assert (np.diff(norms) < 0).all()


def test_bernoullis_pressure_comes_with_a_warning():
    X, given = ddr.FEEC(ddr.mesh.simplex(2, dim=2), 1), {"left": 1, "right": 0}
    with pytest.warns(UserWarning, match="Bernoulli's.*static_pressure="):
        vorticity(X, pressure=given, convection=True)
    with pytest.warns(UserWarning, match="Bernoulli's"):
        unsteady_vorticity(X, pressure=given, convection=True, time_step=1, end_time=1)
    assert vorticity(X, pressure=given).velocity.error(vorticity(X, static_pressure=given).velocity) < 1e-12
    run(
        "navier-stokes",
        "simplex:2",
        1,
        scheme="vorticity",
        case="burggraf",
        settings={"boundary": "pressure", "viscosity": 1},
    )
    with pytest.raises(ValueError, match="two conditions on facet"):
        vorticity(X, pressure=given, static_pressure={"right": 0})


@pytest.mark.parametrize("convection", [False, True])
def test_steps_of_second_order(convection):
    X, exact = ddr.FEEC(ddr.mesh.simplex(2, dim=2), 2), ExactFlow((exp(t) * y**2, cos(3 * t) * x**2), x * y, 0.2)
    options = {"initial": exact.velocity, "velocity": exact.velocity, "convection": convection, "end_time": 0.6}
    force, end = exact.force(convection), [u.subs(t, 0.6) for u in exact.velocity]
    flows = (last(unsteady_vorticity(X, force, 0.2, time_step=step, order=2, **options)) for step in (0.06, 0.03))
    coarse, fine = (flow.velocity.error(end) for flow in flows)
    assert coarse / fine == pytest.approx(4, abs=0.4)
    with pytest.raises(ValueError, match="order must be an integer from 1 to 2"):
        unsteady_vorticity(X, time_step=1, end_time=1, order=3)


def test_a_run_of_second_order_goes_on_exactly():
    X, options = ddr.FEEC(ddr.mesh.simplex(3, dim=2), 1), {"velocity": {"top": (1, 0)}, "order": 2, **RE_100}
    steps = list(unsteady_vorticity(X, time_step=0.1, end_time=0.5, **options))
    for time, flow in steps[:3]:
        again = last(unsteady_vorticity(X, initial=flow, start_time=time, time_step=0.1, end_time=0.5, **options))
        assert again.velocity.error(steps[-1][1].velocity) < 1e-9


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_blow_up_is_an_error(unit):
    X, flows = ddr.FEEC(ddr.mesh.simplex((8, 4), bounds=CHANNEL), 1), []
    given = {"velocity": {"left": (unit * POISEUILLE[0], 0)}, "pressure": {"right": 0}, "convection": True}
    with warnings.catch_warnings(action="ignore"), pytest.raises(ddr.SolverError, match="blew up") as caught:
        flows.extend(unsteady_vorticity(X, 0, 1e-4 * unit, time_step=0.5 / unit, end_time=50 / unit, **given))
    assert caught.value.last is flows[-1][1] and caught.value.last.velocity.norm() < 100 * unit


def test_a_flow_may_accelerate_from_rest():
    X = ddr.FEEC(ddr.mesh.simplex(2, dim=2), 0)
    given = {"static_pressure": {"left": 2, "right": 0}, "vorticity": {("top", "bottom"): 0}, "convection": True}
    assert last(unsteady_vorticity(X, time_step=0.01, end_time=0.3, **given)).velocity.error((0.6, 0)) < 1e-9
