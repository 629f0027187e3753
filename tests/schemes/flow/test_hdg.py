import pickle
from functools import cache

import numpy as np
import pytest
from strategies import renumbered

import ddr
from ddr._command._run import run
from ddr._command.cases._flows import EXACT
from ddr.mesh import CurvedMesh, box, simplex
from ddr.schemes import hdg

CELLS = [(simplex, 2), (box, 2), (simplex, 3), (box, 3)]


@cache
def waves(dim, convection=False):
    case = EXACT["trigonometric"].build(dim, viscosity=0.1, pressure_scale=1.0)
    return case, case.force(convection)


def solve(mesh, convection=False, **options):
    case, force = waves(mesh.dim, convection)
    return hdg(mesh, force, 0.1, velocity=case.velocity, convection=convection, **options)


def swirl(p):
    return [x + 0.05 * np.sin(3 * sum(p) + i) * np.cos(2 * p[i - 1]) for i, x in enumerate(p)]


@pytest.mark.parametrize(("generator", "dim"), CELLS)
def test_polynomial_flows_are_exact_in_any_numbering(generator, dim):
    def u(p):
        return np.roll(p, -1, axis=0) ** 2

    def force(p):
        return 2 * np.roll(p, -1, axis=0) * np.roll(u(p), -1, axis=0) - 2 * 0.3 + 1

    mesh = renumbered(generator(2, dim, grading=lambda t: t**1.3))
    flow = hdg(mesh, force, 0.3, velocity=u, convection=True)
    assert flow.velocity.error(u) < 1e-11
    assert flow.pressure.error(lambda p: p.sum(axis=0) - dim / 2) < 1e-9
    assert flow.vorticity.error(lambda p: -2 * (p[1] - p[0] if dim == 2 else np.roll(p, 1, axis=0))) < 1e-10


@pytest.mark.parametrize(
    ("generator", "dim", "k", "geometry", "n"),
    [(generator, 2, k, geometry, 6) for generator in (simplex, box) for k, geometry in ((1, 1), (2, 2), (3, 4), (4, 3))]
    + [(simplex, 3, 1, 2, 2), (simplex, 3, 2, 2, 2), (box, 3, 1, 1, 2), (box, 3, 2, 2, 2)],
)
def test_order_and_conservation_on_curved_cells(generator, dim, k, geometry, n):
    errors = []
    for cells in (n, 2 * n if dim == 2 else n + 1):
        flow = solve(CurvedMesh(generator(cells, bounds=[(0.1, 0.35)] * dim), swirl, geometry), degree=k)
        errors.append(flow.velocity.error(waves(dim)[0].velocity))
        balance = flow.conservation()
        assert max(balance["divergence"], balance["normal_jump"]) < 1e-12
    assert np.log(errors[0] / errors[1]) / np.log(cells / n) > k + (0.85 if dim == 2 else 0.6)


@pytest.mark.parametrize(("generator", "dim"), CELLS)
def test_without_piola_curved_cells_have_a_divergence(generator, dim):
    mesh = CurvedMesh(renumbered(generator(2, dim)), swirl, 4)
    mapped, plain = (solve(mesh, degree=1, piola=piola).conservation() for piola in (True, False))
    assert max(mapped["divergence"], mapped["normal_jump"]) < 1e-12 < 1e-3 < plain["divergence"]


@pytest.mark.parametrize("generator", [simplex, box])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_kovasznay(generator, k):
    case, errors = EXACT["kovasznay"].build(2, viscosity=1 / 40, pressure_scale=1.0), []
    for n in (8, 16):
        mesh = generator((n // 2, n), bounds=EXACT["kovasznay"].bounds)
        flow = hdg(mesh, 0, 1 / 40, degree=k, velocity=case.velocity, convection=True)
        errors.append(flow.velocity.error(case.velocity))
    assert np.log2(errors[0] / errors[1]) > k + 0.75
    assert max(flow.conservation().values()) < 1e-11 and len(flow.history) <= 6


@pytest.mark.parametrize(
    ("generator", "dim", "k", "geometry"), [(simplex, 2, 2, 3), (box, 2, 1, 2), (simplex, 3, 2, 2), (box, 3, 1, 1)]
)
def test_momentum_balances_in_curved_cells_that_hold_the_constants(generator, dim, k, geometry):
    mesh = CurvedMesh(generator(2, bounds=[(0.1, 0.6)] * dim), swirl, geometry)
    assert solve(mesh, convection=True, degree=k).conservation()["momentum"] < 1e-11


def test_momentum_does_not_balance_before_newton_has_converged():
    with pytest.raises(ddr.SolverError, match="Newton") as failure:
        hdg(simplex(4, 2), 0, 1e-3, velocity={"top": (1, 0)}, convection=True, max_iterations=1)
    assert failure.value.last.conservation()["momentum"] > 1e-3


def test_the_cavity_at_reynolds_1000_matches_botella_and_peyret():
    flow = hdg(box(8, 2, grading=4), 0, 1e-3, degree=3, velocity={"top": (1, 0)}, convection=True)
    line = np.linspace(0, 1, 400)
    u, v = flow.velocity((0.5, line))[0], flow.velocity((line, 0.5))[1]
    assert [u.min(), v.max(), v.min()] == pytest.approx([-0.3885698, 0.3769447, -0.5270771], rel=0.02)


@pytest.mark.parametrize("generator", [simplex, box])
def test_a_gradient_moves_nothing_on_curved_cells(generator):
    flow = hdg(CurvedMesh(generator(3, 2), swirl, 3), lambda p: (0, 1e4 * np.cos(3 * p[1])))
    assert flow.velocity.norm() < 1e-9 < 100 < flow.pressure.norm()
    assert abs(flow.pressure.integral()) < 1e-9


@pytest.mark.parametrize("solver", ddr.solvers.available())
@pytest.mark.parametrize(("generator", "scale"), [(simplex, 1e-5), (box, 1e3)])
def test_poiseuille_flow_leaves_through_an_outlet(solver, generator, scale):
    def profile(p):
        return p[1] / scale * (1 - p[1] / scale), 0

    mesh = generator((4, 3), bounds=[(0, 2 * scale), (0, scale)])
    flow = hdg(mesh, 0, scale / 10, velocity={"left": profile}, pressure={"right": 5}, convection=True, solver=solver)
    assert flow.velocity.error(profile) < 1e-10
    assert flow.pressure.error(lambda p: 5 + (2 - p[0] / scale) / 5) < 1e-10
    assert flow.flux("right") == pytest.approx(scale / 6)


@pytest.mark.parametrize("generator", [simplex, box])
def test_thin_sheared_cells_keep_the_order(generator):
    meshes = [generator(n, 2, grading=30).mapped(lambda p: (0.1 * p[0] + 0.3 * p[1], 0.01 * p[1])) for n in (6, 12)]
    coarse, fine = (solve(mesh).velocity.error(waves(2)[0].velocity) for mesh in meshes)
    assert coarse / fine > (meshes[0].h / meshes[1].h) ** 2.8


def test_newton_converges_where_round_off_is_large_beside_the_data():
    channel = box((20, 2), bounds=[(0, 1e4), (0, 1)])
    flow = hdg(channel, pressure={"left": 2e4, "right": 0}, convection=True)
    assert flow.velocity.error(lambda p: (p[1] * (1 - p[1]), 0)) < 1e-9


def test_couette_flow_between_curved_walls():
    def couette(p):
        return (4 / (p**2).sum(axis=0) - 1) / 3 * np.array([-p[1], p[0]])

    with pytest.warns(UserWarning, match="merged"):
        ring = CurvedMesh(
            box((3, 16), bounds=[(1, 2), (0, 2 * np.pi)]), lambda p: p[0] * [np.cos(p[1]), np.sin(p[1])], 4
        )
    flow = hdg(ring, degree=3, velocity={"left": lambda p: (-p[1], p[0])})
    angles = np.linspace(0, 6, 50)
    for points in np.multiply.outer([1, 1.4, 2], [np.cos(angles), np.sin(angles)]):
        np.testing.assert_allclose(flow.velocity(points), couette(points), atol=5e-4)
    with pytest.raises(ValueError, match="outside"):
        flow.velocity((0.7, 0.7))


@pytest.mark.parametrize(("generator", "dim"), CELLS)
def test_fields_on_curved_cells(generator, dim, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    def u(p):
        return p[1], 1, *[0] * (dim - 2)

    # This map keeps volumes, and its velocities of degree 2 hold u.
    mesh = CurvedMesh(generator(2, dim), lambda p: (p[0] + p[1] ** 2 / 2, *p[1:]))
    flow = pickle.loads(pickle.dumps(hdg(mesh, velocity=u)))
    field, point = flow.velocity, [1.3, 0.9, 0.2][:dim]
    assert field.error(u) < 1e-12 and field.norm() == pytest.approx(np.sqrt(4 / 3))
    np.testing.assert_allclose(field(point), u(point), atol=1e-12)
    np.testing.assert_allclose(field.cell_means()[0], generator(2, dim).centroids[:, 1])
    np.testing.assert_allclose(field.integral(), u([0, 0.5]), atol=1e-12)
    ddr.write_vtu(tmp_path / "flow.vtu", mesh, velocity=field, vorticity=flow.vorticity)
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "flow.vtu"))
    reader.Update()
    written = vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("velocity"))
    np.testing.assert_allclose(written[:, 0], vtk_to_numpy(reader.GetOutput().GetPoints().GetData())[:, 1], atol=1e-12)
    if generator is box:
        assert field.plot(component=0).figure.axes[1].get_ylim() == pytest.approx((0, 1), abs=1e-6)


def test_an_inflow_may_jump_inside_a_facet():
    flow = hdg(box(5, 2), velocity={"left": lambda p: (1.0 * (p[1] < 0.33), 0), "right": (0.33, 0)})
    assert flow.flux("right") == pytest.approx(0.33, rel=0.02) and max(flow.conservation().values()) < 1e-12


def test_hexahedra_with_warped_faces():
    mesh = box(2).mapped(swirl)
    flow, twin = solve(mesh, degree=1), solve(CurvedMesh(box(2), swirl, 1), degree=1)
    assert flow.velocity.error(twin.velocity) < 1e-9
    assert flow.flux("top") == pytest.approx(twin.flux("top")) and abs(flow.flux()) < 1e-13
    on_faces = twin.velocity._values.maps.on_sides(np.arange(48), np.array([[0.5, 0.5]]))[0].points[:, 0].T
    assert np.isfinite(flow.velocity(on_faces)).all()


@pytest.mark.parametrize(
    "mesh",
    [
        lambda: ddr.mesh.hexagonal(3),
        lambda: ddr.mesh.voronoi(3, 3),
        lambda: simplex(2, 2).refined([0]),
        lambda: simplex(2, 2).extruded(),
        lambda: box(2, 3).refined([0]),
        lambda: ddr.Mesh([[0, 0], [1, 0], [0.2, 0.2], [0, 1]], [[0, 1, 2, 3]]),
    ],
)
def test_other_meshes_are_refused(mesh):
    with pytest.raises(ddr.MeshError, match=r"cell \d+.*the scheme hdg needs.*face-based"):
        hdg(mesh())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"velocity": lambda p: (p[0], 0)}, "net flux of 1"),
        ({"velocity": {"top": (1, 0)}, "pressure": {"top": 0}}, "two conditions"),
        ({"velocity": {"lid": (1, 0)}}, "unknown boundary"),
        ({"force": (1, 2, 3)}, "force"),
        ({"pressure": 0}, "all round"),
        ({"degree": 0}, "mac"),
        ({"penalty": 0.5}, "penalty"),
        ({"solver": "magic"}, "solver"),
    ],
)
def test_bad_data(options, message):
    with pytest.raises(ValueError, match=message):
        hdg(simplex(2, 2), **options)


def test_the_command_line_cases():
    reports = [run("navier-stokes", f"simplex:{n}", scheme="hdg", case="kovasznay") for n in (6, 12)]
    assert reports[0].errors["u_l2"] > 7 * reports[1].errors["u_l2"]
    assert reports[0].errors["p_l2"] > 3 * reports[1].errors["p_l2"]
    for piola in (0, 1):
        report = run("stokes", "box:4", scheme="hdg", case="lid-driven", settings={"bend": 0.1, "piola": piola})
        assert report.mesh.measure == pytest.approx(1) and (report.norms["divergence"] < 1e-11) == piola
