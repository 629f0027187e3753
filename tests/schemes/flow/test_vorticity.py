import numpy as np
import pytest
from common.cylinders import annulus, cylinder
from sympy import Rational, cos, exp, sin

import ddr
from ddr._command._run import run
from ddr._command.cases._case import curl, grad, t, x, y, z
from ddr._command.cases._flows import EXACT, UNSTEADY, ExactFlow
from ddr.schemes import unsteady_vorticity, vorticity
from ddr.solvers._direct._superlu import SuperLU

COMPLEXES = {
    "feec": lambda n, dim, k: ddr.FEEC(ddr.mesh.simplex(n, dim), k),
    "ddr": lambda n, dim, k: ddr.DDR(ddr.mesh.voronoi(n, dim), k, stabilization=0.1),
    "serendipity": lambda n, dim, k: ddr.DDR(ddr.mesh.voronoi(n, dim), k, True, 0.1),
}
QUADRATIC = {
    2: ExactFlow((x**2 + 3 * y**2 - y, -2 * x * y + x**2 + 1), x * y - Rational(1, 4), 0.7),
    3: ExactFlow((x**2 + y * z + 1, z**2 - x * y + x, y**2 - x * z), x * y + z - Rational(3, 4), 0.7),
}
SMOOTH = ExactFlow(curl(sin(2 * x + y) * cos(x - y)), sin(x + 2 * y), 0.5)


def conditions(kind, exact, convective=False):
    u, w, p = exact.velocity, exact.vorticity, exact.pressures(convective)[1]
    return {
        "normal and vorticity": {"normal_velocity": u, "vorticity": w},
        "pressure and vorticity": {"pressure": p, "vorticity": w},
        "velocity": {"velocity": u},
        "tangential and pressure": {"tangential_velocity": u, "pressure": p},
        "mixed": {"velocity": u, "vorticity": {"top": w}, "pressure": {("left", "right"): p}},
        "all four": {"velocity": u, "vorticity": {("top", "left"): w}, "pressure": {("left", "right"): p}},
    }[kind]


STEADY = ["normal and vorticity", "velocity", "tangential and pressure", "mixed"]


def divergence(X, flow):
    return X.L2.norm(X.div @ flow.velocity.dofs)


def last(flows):
    return list(flows)[-1][1]


def at(time, expressions):
    return [expression.subs(t, time) for expression in expressions]


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("family", COMPLEXES)
def test_polynomials_of_the_degree_are_exact(family, dim):
    X, exact = COMPLEXES[family](3 if dim == 2 else (2, 2, 1), dim, 2), QUADRATIC[dim]
    for kind in STEADY:
        flow = vorticity(X, exact.force(False), exact.viscosity, **conditions(kind, exact))
        assert flow.velocity.error(exact.velocity) < 1e-9
        assert flow.vorticity.error(exact.vorticity) < 1e-9
        assert flow.pressure.error(exact.pressure) < 1e-8
        assert flow.flux("right") == pytest.approx({2: 1.5, 3: 2.25}[dim])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("family", ["feec", "ddr"])
@pytest.mark.filterwarnings("ignore:with convection")
def test_convection_is_exact_on_a_linear_flow(family, dim):
    exact = ExactFlow((x + 2 * y, 1 - y, x - y)[:dim], x, 0.3)
    X = COMPLEXES[family](2 if dim == 2 else (2, 1, 1), dim, 2)
    flow = vorticity(X, exact.force(True), exact.viscosity, convection=True, **conditions("mixed", exact, True))
    assert flow.velocity.error(exact.velocity) < 1e-9
    assert flow.static_pressure.error(exact.pressure) < 1e-8
    assert 0 < len(flow.history) <= 6


@pytest.mark.parametrize("kind", STEADY)
@pytest.mark.parametrize("k", [0, 1, 2])
@pytest.mark.parametrize("family", ["feec", "ddr"])
def test_velocity_converges_at_order_k_plus_one(family, k, kind):
    errors = []
    for n in (6, 12):
        X = COMPLEXES[family](n, 2, k)
        flow = vorticity(X, SMOOTH.force(True), SMOOTH.viscosity, convection=True, **conditions(kind, SMOOTH, True))
        errors.append(flow.velocity.error(SMOOTH.velocity))
        assert divergence(X, flow) < 1e-11
    assert np.log2(errors[0] / errors[1]) > k + 0.8


@pytest.mark.parametrize("solver", ddr.solvers.available())
def test_kovasznay_with_each_solver(solver):
    case = EXACT["kovasznay"]
    exact = case.build(2, **case.settings)
    meshes = [ddr.mesh.simplex(n, bounds=case.bounds) for n in (8, 16)]
    flows = [vorticity(ddr.FEEC(m), 0, 0.025, velocity=exact.velocity, convection=True, solver=solver) for m in meshes]
    coarse, fine = (flow.velocity.error(exact.velocity) for flow in flows)
    assert coarse / fine > 3.5


@pytest.mark.parametrize("gamma", [1, 2, 4, 7])
def test_no_flow_in_the_glass(gamma):
    X = ddr.FEEC(cylinder(1, 3, 2.0).mapped(lambda p: (*(p[:2] * (1 + p[2] / 4)), p[2])), 1)
    flow = vorticity(X, grad(z**gamma, 3))
    assert flow.velocity.norm() < 1e-13 * flow.pressure.norm()
    assert np.ptp(flow.pressure.cell_means() - X.L2.field(X.L2.interpolate(z**gamma)).cell_means()) < 1e-11


def test_the_finite_element_velocity_is_divergence_free_at_points():
    X, points = COMPLEXES["feec"](3, 2, 2), np.random.default_rng(0).random((2, 50))
    gradient = vorticity(X, velocity={"top": (1, 0)}).velocity.grad()(points)
    assert abs(np.trace(gradient)).max() < 1e-12 * abs(gradient).max()


def test_an_outward_scalar_is_the_normal_velocity():
    flow = vorticity(COMPLEXES["feec"](1, 3, 2), normal_velocity={"left": -y * z, "right": y * z}, vorticity={"top": 0})
    assert (flow.flux("left"), flow.flux("right"), flow.flux("top")) == pytest.approx((-0.25, 0.25, 0))
    assert flow.velocity([[0], [0.3], [0.6]])[0] == pytest.approx(0.18)


def test_plain_velocity_yields_to_a_named_part():
    flow = vorticity(COMPLEXES["feec"](2, 2, 1), velocity=(1, 0), normal_velocity={"right": 0, "top": 1})
    assert [flow.flux(side) for side in ("left", "right", "top")] == pytest.approx([-1, 0, 1])


def test_what_quadrature_leaves_of_a_net_flux_is_not_divergence():
    X = COMPLEXES["feec"](4, 2, 1)
    assert divergence(X, vorticity(X, normal_velocity={"left": -1, "right": 1 + 1e-5})) < 1e-12


def holed(dim, tunnel):
    mesh = ddr.mesh.simplex(3, dim)
    return mesh.without(lambda p: (abs(p[: 2 if tunnel else dim] - 0.5) < 1 / 6).all(axis=0))


@pytest.mark.parametrize("kind", STEADY)
@pytest.mark.parametrize(("dim", "tunnel"), [(2, True), (3, True), (3, False)])
def test_tunnels_and_voids(dim, tunnel, kind):
    exact = ExactFlow((x + 2 * y + 1, 3 * x - y, x - y + 1)[:dim], x - Rational(1, 2), 0.7)
    X = ddr.FEEC(holed(dim, tunnel), 1)
    flow = vorticity(X, exact.force(False), exact.viscosity, circulation=exact.velocity, **conditions(kind, exact))
    assert flow.velocity.error(exact.velocity) < 1e-10
    assert flow.pressure.error(exact.pressure) < 1e-9


def test_components_are_independent():
    """A ring that slips takes its circulation, a box that holds the fluid ignores it, and each has its own mean."""
    mesh = ddr.mesh.simplex((7, 3), bounds=[(0, 7), (0, 3)]).without(
        lambda p: (
            (abs(p[0] - 3.5) < 0.5) | (abs(p - [[1.5], [1.5]]) < 0.5).all(0) | (abs(p - [[5.5], [1.5]]) < 0.5).all(0)
        )
    )
    X = ddr.FEEC(mesh.with_boundaries(ring=lambda p: p[0] < 3.5), 1)
    flow = vorticity(X, (1, 0), vorticity={"ring": 0}, circulation=(1.5 - y, x))
    speeds, ring = np.linalg.norm(flow.velocity.cell_means(), axis=0), mesh.centroids[:, 0] < 3.5
    assert speeds[ring].min() > 0.1
    assert speeds[~ring].max() < 1e-12
    assert flow.vorticity.norm() < 1e-11
    assert flow.pressure.error(lambda p: p[0] - np.where(p[0] < 3.5, 1.5, 5.5)) < 1e-11


def test_a_pressure_drop_drives_poiseuille_flow():
    flow = vorticity(COMPLEXES["ddr"](3, 2, 2), viscosity=0.5, pressure={"left": 1, "right": 0})
    assert flow.velocity.error((y * (1 - y), 0)) < 1e-10
    assert flow.flux("right") == pytest.approx(1 / 6)


def test_the_cavity_has_the_published_extremum():
    """Ghia, Ghia and Shin (1982) have u = -0.32726 at y = 0.2813 on the centreline, at Re = 400."""
    X = ddr.FEEC(ddr.mesh.simplex(12, 2, grading=3), 2)
    flow = vorticity(X, 0, 1 / 400, velocity={"top": (1, 0)}, convection=True)
    assert flow.velocity([[0.5], [0.2813]])[0] == pytest.approx(-0.32726, rel=0.02)


@pytest.mark.parametrize("kind", [*STEADY, "pressure and vorticity", "all four"])
@pytest.mark.parametrize(("family", "dim"), [("feec", 2), ("feec", 3), ("ddr", 2), ("serendipity", 3)])
def test_flows_linear_in_space_and_time_are_exact(family, dim, kind):
    X = COMPLEXES[family](2 if dim == 2 else (2, 1, 1), dim, 1)
    exact = ExactFlow((x + t * y, t - y, t * x + y)[:dim], t * (x - Rational(1, 2)), 0.7)
    options = {"start_time": 1, "end_time": 1.5, "time_step": 0.3, **conditions(kind, exact)}
    steps = list(unsteady_vorticity(X, exact.force(False), exact.viscosity, initial=exact.velocity, **options))
    assert [time for time, _ in steps] == [1.25, 1.5]
    for time, flow in steps:
        assert flow.velocity.error(at(time, exact.velocity)) < 1e-9
        assert flow.pressure.error(exact.pressure.subs(t, time)) < 1e-8


@pytest.mark.parametrize("family", ["feec", "ddr"])
def test_convective_steps_are_of_first_order(family):
    X, exact = COMPLEXES[family](2, 2, 2), ExactFlow((exp(t) * y**2, cos(3 * t) * x**2), x * y, 0.2)
    options = {"initial": exact.velocity, "velocity": exact.velocity, "convection": True, "end_time": 0.4}
    flows = (last(unsteady_vorticity(X, exact.force(True), 0.2, time_step=step, **options)) for step in (0.1, 0.05))
    coarse, fine = (flow.velocity.error(at(0.4, exact.velocity)) for flow in flows)
    assert coarse / fine == pytest.approx(2, abs=0.2)


def test_a_step_is_the_papers_equation():
    """(1.4b) with θ = 1/2 holds for every test velocity, with the products taken by quadrature."""
    X, step, viscosity = COMPLEXES["feec"](3, 2, 1), 0.1, 0.05
    options = {"velocity": {"top": (1, 0)}, "convection": True, "time_step": step, "end_time": 2 * step}
    (_, old), (_, new) = unsteady_vorticity(X, (y, 0), viscosity, **options)

    def lamb(p):
        u = new.vorticity(p) * old.velocity(p) + old.vorticity(p) * new.velocity(p)
        return -u[1] / 2, u[0] / 2

    rates = (new.velocity.dofs - old.velocity.dofs) / step + viscosity * X.grad @ new.vorticity.dofs
    defect = X.Hdiv.mass() @ rates + X.Hdiv.load(lamb) - X.div.T @ X.L2.mass() @ new.pressure.dofs - X.Hdiv.load((y, 0))
    assert abs(np.delete(defect, X.Hdiv.boundary_dofs())).max() < 1e-10


@pytest.mark.parametrize("d", [0, 1])
def test_ethier_steinman_converges_at_order_two(d):
    u = UNSTEADY["ethier-steinman"].build(3, viscosity=1.0, pressure_scale=1.0, a=2, d=d).velocity
    errors, sizes = [], []
    for rings in (1, 2):
        X = ddr.FEEC(cylinder(rings, 2 * rings, 2.0).mapped(lambda p: (p[0], p[1], p[2] - 1)), 1)
        for _, flow in unsteady_vorticity(X, initial=u, velocity=u, convection=True, time_step=0.02, end_time=0.06):
            assert divergence(X, flow) < 1e-13 * flow.velocity.norm()
        errors.append(flow.velocity.error(at(0.06, u)))
        sizes.append(X.mesh.h)
    assert np.log(errors[0] / errors[1]) / np.log(sizes[0] / sizes[1]) > 1.8


def test_a_run_goes_on_exactly_and_ends_at_the_steady_flow():
    X, options = COMPLEXES["ddr"](4, 2, 1), {"viscosity": 0.1, "velocity": {"top": (1, 0)}, "convection": True}
    (_, first), (_, second) = unsteady_vorticity(X, time_step=0.1, end_time=0.2, **options)
    again = last(unsteady_vorticity(X, initial=first, time_step=0.1, start_time=0.1, end_time=0.2, **options))
    assert again.velocity.error(second.velocity) < 1e-9
    steady = vorticity(X, **options)
    late = last(unsteady_vorticity(X, initial=second.velocity, time_step=1, end_time=20, **options))
    assert late.velocity.error(steady.velocity) < 1e-8
    assert late.pressure.error(steady.pressure) < 1e-8


def test_a_frictionless_channel_accelerates():
    X, given = COMPLEXES["feec"](2, 2, 0), {"pressure": {"left": 2, "right": 0}, "vorticity": {("top", "bottom"): 0}}
    assert last(unsteady_vorticity(X, time_step=0.5, end_time=1.5, **given)).velocity.error((3, 0)) < 1e-11
    with pytest.raises(ValueError, match="harmonic part"):
        vorticity(X, **given)


@pytest.mark.parametrize("convection", [False, True])
def test_rest_stays_at_rest(convection):
    X = COMPLEXES["feec"](2, 2, 1)
    assert vorticity(X, convection=convection).velocity.norm() == 0
    assert last(unsteady_vorticity(X, time_step=1, end_time=2, convection=convection)).velocity.norm() == 0


def test_a_run_analyses_its_matrix_once_and_factorises_it_rarely(monkeypatch):
    factorised, factor = [], SuperLU.factor  # a backend is made by each analysis
    monkeypatch.setattr(SuperLU, "factor", lambda self, matrix: (factorised.append(self), factor(self, matrix)))
    options = {"velocity": {"top": (1, 0)}, "convection": True, "solver": "superlu"}
    flows = unsteady_vorticity(COMPLEXES["feec"](6, 2, 1), 0, 0.005, time_step=0.25, end_time=10, **options)
    assert max(flow.residual for _, flow in flows) < 1e-10
    backends = [backend for backend in factorised if backend._kind != "cholesky"]
    assert len(set(backends)) == 1
    assert 1 < len(backends) < 10


def test_the_round_meshes():
    ring = annulus(np.linspace(1, 2, 3), 8, 2, 0.5)
    assert ring.measure == pytest.approx(1.5 * np.pi)
    assert ddr.FEEC(ring).betti == (1, 1, 0, 0)
    assert {name: len(facets) for name, facets in ring.boundaries.items()} == dict.fromkeys(
        ["bottom", "top", "inner", "outer"], 32
    )
    assert cylinder(2, 3, 2.0).measure == pytest.approx(6)  # the regular dodecagon has area 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"viscosity": 0}, "viscosity must be a positive"),
        ({"force": (1, 2, 3)}, "force must be a vector of 2"),
        ({"velocity": {"left": (1, 0)}}, "net flux of -1"),
        ({"velocity": {"lid": (1, 0)}}, "unknown boundary 'lid'"),
        ({"velocity": 1}, "velocity must be a vector"),
        ({"velocity": (np.nan, 0)}, "not finite"),
        ({"vorticity": (1, 0)}, "vorticity must be a real number"),
        ({"velocity": (1, 0), "pressure": 0}, "two conditions on facet"),
        ({"velocity": (1, 0), "normal_velocity": 0}, "two conditions on facet"),
        ({"velocity": {"top": (1, 0)}, "vorticity": {"top": 0}}, "two conditions on facet"),
        ({"velocity": {"top": (1, 0)}, "tangential_velocity": {"top": (1, 0)}}, "two conditions on facet"),
        ({"solver": "magic"}, "unknown solver"),
    ],
)
def test_bad_data_is_refused_at_the_call(arguments, message):
    X = COMPLEXES["feec"](2, 2, 0)
    with pytest.raises(ValueError, match=message):
        vorticity(X, **arguments)
    with pytest.raises(ValueError, match=message):
        unsteady_vorticity(X, time_step=0.1, end_time=1, **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time_step": 0}, "time_step must be a positive"),
        ({"time_step": -0.1}, "time_step must be a positive"),
        ({"time_step": np.nan}, "time_step must be a positive"),
        ({"time_step": 1e-300}, "would take"),
        ({"end_time": 0}, "end_time must be"),
        ({"end_time": np.inf}, "end_time must be"),
        ({"initial": 1}, "initial must be a vector"),
    ],
)
def test_bad_times_are_refused_at_the_call(arguments, message):
    with pytest.raises(ValueError, match=message):
        unsteady_vorticity(COMPLEXES["feec"](2, 2, 0), **{"time_step": 0.1, "end_time": 1, **arguments})


def test_problems_that_have_no_answer():
    X = COMPLEXES["feec"](4, 2, 1)
    with pytest.raises(ValueError, match="needs a complex"):
        vorticity(X.mesh)
    with pytest.raises(ValueError, match="use unsteady_vorticity"):
        vorticity(X, vorticity={"left": 0}, pressure={"left": 0})
    with pytest.raises(ValueError, match="depends on time"):
        vorticity(X, (t, 0))
    with pytest.raises(ValueError, match=r"at t = 2: .*net flux"):
        list(unsteady_vorticity(X, normal_velocity={"left": t - 1}, time_step=1, end_time=2))
    with pytest.raises(ddr.SolverError, match="did not converge") as failure:
        vorticity(X, 0, 1e-3, velocity={"top": (1, 0)}, convection=True, max_iterations=1)
    assert failure.value.last.residual > 1e-10


@pytest.mark.parametrize("boundary", ["velocity", "vorticity", "pressure"])
def test_the_command_line_measures_static_pressures_up_to_a_constant(boundary):
    options = {"scheme": "vorticity", "case": "burggraf", "settings": {"boundary": boundary, "viscosity": 0.5}}
    coarse, fine = (run("navier-stokes", f"simplex:{n}", 2, **options).errors for n in (4, 8))
    assert coarse["u_l2"] / fine["u_l2"] > 7
    assert coarse["p_l2"] / fine["p_l2"] > 4


def test_the_command_line_picks_the_complex():
    def feec(mesh, **options):  # Raviart-Thomas fields have one degree more than potentials
        return run("stokes", mesh, 1, scheme="vorticity", case="lid-driven", **options).result.velocity.degree == 2

    assert feec("simplex:3")
    assert not feec("simplex:3", settings={"complex": "ddr"})
    assert not feec("simplex:3", serendipity=True)
    assert not feec("voronoi:3")
    with pytest.raises(ddr.MeshError, match="DDR takes any cell"):
        feec("voronoi:3", settings={"complex": "feec"})


def test_the_command_line_measures_an_unsteady_case_at_its_end():
    settings = {"a": 1, "time_step": 0.1, "end_time": 0.3}
    report = run("navier-stokes", "simplex:2", 2, scheme="vorticity", case="ethier-steinman", settings=settings)
    assert report.errors["u_l2"] < 0.01  # the flow itself has decayed by a quarter
    assert report.norms["divergence"] < 1e-11
