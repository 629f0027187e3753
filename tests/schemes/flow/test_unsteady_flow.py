"""Unsteady flow in standard form."""

from collections import deque

import numpy as np
import pytest
from sympy import Matrix, cos, sin
from sympy.abc import t, x, y

import ddr
from ddr.schemes import standard_flow, unsteady_flow
from ddr.schemes._flow.standard._system import System


def last(*arguments, **options):
    return deque(unsteady_flow(*arguments, **options), 1)[0][1]


@pytest.mark.parametrize(("order", "convection"), [(2, True), (2, False), (1, True)])
def test_the_order_in_time(order, convection):
    X, u = ddr.DDR(ddr.mesh.voronoi(3, 2), 1), Matrix([y**2 * cos(3 * t), x**2 * sin(2 * t)])
    force = u.diff(t) + int(convection) * u.jacobian([x, y]) * u - (u.diff(x, 2) + u.diff(y, 2)) / 10
    data = {"velocity": u, "initial": u, "end_time": 1, "convection": convection, "order": order}
    coarse, fine = (
        last(X, force, 0.1, time_step=step, **data).velocity.error(u.subs(t, 1)) for step in (1 / 16, 1 / 32)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_a_run_goes_on_from_its_flow_and_a_steady_flow_stays():
    X = ddr.DDR(ddr.mesh.voronoi(4, 2), 1)
    data = {"viscosity": 0.01, "velocity": {"top": (1, 0)}, "convection": True}
    whole, half = (last(X, time_step=0.1, end_time=end, **data) for end in (0.6, 0.3))
    resumed = last(X, time_step=0.1, start_time=0.3, end_time=0.6, initial=half, **data)
    assert resumed.velocity.error(whole.velocity) < 1e-7
    steady = standard_flow(X, **data)
    later = last(X, time_step=0.1, end_time=0.3, initial=steady, **data)
    assert later.velocity.error(steady.velocity) < 1e-7
    assert later.force("top") == pytest.approx(steady.force("top"), abs=1e-7)


def test_a_drop_of_pressure_keeps_poiseuille_s_flow():
    X, u = ddr.DDR(ddr.mesh.voronoi((6, 3), bounds=[(0, 4), (0, 1)]), 1), (6 * y * (1 - y), 0)
    data = {"pressure": {"left": 1e5 + 0.48, "right": 1e5}, "initial": u, "convection": True}
    assert last(X, 0, 0.01, time_step=0.5, end_time=2, **data).velocity.error(u) < 1e-7


def test_the_force_on_an_accelerating_tank_is_the_fluid_s_inertia():
    flow = last(ddr.DDR(ddr.mesh.voronoi(3, 2), 1), velocity=(2 * t, 0), time_step=0.1, end_time=0.3, convection=True)
    assert flow.force() == pytest.approx([-2, 0], abs=1e-8)


def test_backflow_brings_no_energy_in():
    """Nothing drives this eddy, which an outlet cuts in two."""
    X, eddy = (
        ddr.DDR(ddr.mesh.voronoi(5, 2), 1),
        (-sin(np.pi * x / 2) * cos(np.pi * y), cos(np.pi * x / 2) * sin(np.pi * y) / 2),
    )
    data = {"pressure": {"right": 0}, "symmetry": ["left", "top", "bottom"], "initial": eddy, "convection": True}
    V = ddr.spaces.VectorSpace(X)
    norms = [V.norm(flow.velocity.dofs) for _, flow in unsteady_flow(X, 0, 1e-4, time_step=0.2, end_time=4, **data)]
    assert (np.diff(norms) < 0).all()


def test_a_jet_draws_fluid_back_through_its_outlet():
    X, jet = ddr.DDR(ddr.mesh.box((6, 8)), 1), {"left": lambda p: (np.maximum(16 * (p[1] - 0.5) * (1 - p[1]), 0), 0)}
    steps = unsteady_flow(X, 0, 5e-4, time_step=0.1, end_time=4.5, velocity=jet, pressure={"right": 0}, convection=True)
    velocities = [flow.velocity for _, flow in steps]
    assert min(u((1, np.linspace(0, 1, 30)))[0].min() for u in velocities) < -0.05
    assert max(u.norm() for u in velocities) < 1


def test_a_step_that_fails_is_taken_in_parts(monkeypatch):
    X, solve = ddr.DDR(ddr.mesh.box(3, 2), 1), System.solve
    data = {"viscosity": 0.01, "velocity": {"top": (t, 0)}, "end_time": 2, "convection": True}
    quarters = last(X, time_step=0.25, **data)
    # Three iterations are too few for a whole step, whose own error is larger.
    errors = [last(X, time_step=1, max_iterations=most, **data).velocity.error(quarters.velocity) for most in (3, 50)]
    assert errors[0] < errors[1] / 2

    def only_quarters(system, **options):
        if system._rate < 4:
            raise ddr.SolverError("the step is too long")
        return solve(system, **options)

    monkeypatch.setattr(System, "solve", only_quarters)
    times, flows = zip(*unsteady_flow(X, time_step=1, **data), strict=True)
    assert times == (1, 2) and flows[-1].velocity.error(quarters.velocity) < 1e-7
    assert flows[-1].force("top") == pytest.approx(quarters.force("top"), abs=1e-7)
    with pytest.raises(ddr.SolverError, match="in the step to t = 4, the step is too long"):
        last(X, time_step=4, **data | {"end_time": 4})


def test_a_failed_step_carries_the_flow_before_it():
    X, flows = ddr.DDR(ddr.mesh.box(3, 2), 1), []
    data = {"velocity": {"top": lambda p, t: (1e4 * (t > 0.25), 0)}, "convection": True, "max_iterations": 2}
    with pytest.raises(ddr.SolverError, match="in the step to t = 0.3") as caught:
        flows.extend(flow for _, flow in unsteady_flow(X, 0, 1e-3, time_step=0.1, end_time=1, **data))
    assert len(flows) == 2 and caught.value.last is flows[-1]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"order": 3}, "order must be"),
        ({"velocity": {"left": (t, 0)}}, "net flux"),
        ({"viscosity": 1 + t}, "viscosity depends on time"),
        ({"initial": 1}, "initial must be a vector"),
    ],
)
def test_bad_input_is_refused_at_the_call(data, cause):
    with pytest.raises(ValueError, match=cause):
        unsteady_flow(ddr.DDR(ddr.mesh.box(2, 2), 0), time_step=0.1, end_time=1, **data)
