"""Thin plates and the biharmonic problem. Columns, reactions, curves and modes are tested with the other plate's."""

import csv

import numpy as np
import pytest
import strategies
import sympy
from fields import rate
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from plates import disc, unit_rigidity
from sympy.abc import x, y, z

import ddr
from ddr._command._run import run
from ddr.schemes import biharmonic, kirchhoff, reissner_mindlin

pytestmark = pytest.mark.filterwarnings("error")
UNIT, CORNERS = unit_rigidity(1), [(0, 0), (1, 0), (0, 1), (1, 1)]


class Exact:
    """A deflection of degree k + 2 with D = 1, and all its data."""

    def __init__(self, k, dim=2, poisson=0.3):
        axes = (x, y, z)[:dim]
        self.u = ((x - 2 * axes[-1] + 1) / 2) ** (k + 2) + (x + y / 2) ** (k + 2) / 3
        self.slope, self.hessian = [self.u.diff(a) for a in axes], sympy.hessian(self.u, axes)
        self.moments = -(1 - poisson) * self.hessian - poisson * self.hessian.trace() * sympy.eye(dim)
        self.shear = [-self.hessian.trace().diff(a) for a in axes]
        self.load = -sum(q.diff(a) for q, a in zip(self.shear, axes, strict=True))


EXACT = {k: Exact(k) for k in (2, 3)}


def test_the_reference_rows_on_the_coarse_meshes(shared):
    tables = [(shared / "reference" / f"{name}.csv").read_text().splitlines() for name in ("kirchhoff", "biharmonic")]
    rows = [row for table in tables for row in csv.DictReader(table) if row["degree"] == "2"]
    for row in (row for row in rows if row["mesh"] in ("hardcore/hexa1_1.typ2", "hardcore/mesh3_2.typ2")):
        options = {"case": row["case"], "settings": dict(setting.split("=") for setting in row["settings"].split())}
        for name, error in run(row["problem"], str(shared / "meshes" / row["mesh"]), 2, **options).errors.items():
            assert not row[f"errors.{name}"] or error == pytest.approx(float(row[f"errors.{name}"]), rel=1e-4)


def test_the_errors_of_an_independent_code_in_3d():
    errors = run("biharmonic", "box:2", 2, settings={"stabilization": 1}).errors
    assert errors == pytest.approx({"energy_discrete": 0.926404, "moments_l2": 0.352767, "u_l2": 7.73622}, rel=1e-5)


@settings(max_examples=12)
@given(strategies.meshes(2), st.sampled_from([2, 3]), st.booleans())
def test_polynomials_are_exact_on_any_mesh(mesh, k, clamped):
    exact = EXACT[k]
    data = {"rotation": exact.slope} if clamped else {"supports": "simply-supported", "moment": exact.moments}
    plate = kirchhoff(ddr.DDR(mesh, k), exact.load, deflection=exact.u, curved=False, **data, **UNIT)
    found = plate.deflection, plate.rotation, plate.moments, plate.shear
    assert max(map(ddr.Field.error, found, (exact.u, exact.slope, exact.moments, exact.shear))) < 1e-7


@pytest.mark.parametrize("k", [2, 3])
def test_polynomials_are_exact_with_free_edges(k):
    exact, mesh = EXACT[k], strategies.renumbered(ddr.mesh.voronoi(3, 2))
    plate = kirchhoff(
        ddr.DDR(mesh, k),
        exact.load,
        supports={"left": "clamped", "bottom": "simply-supported"},
        deflection=exact.u,
        rotation=exact.slope,
        moment=exact.moments,
        line_load={"right": exact.shear[0], "top": exact.shear[1]},
        **UNIT,
    )
    assert plate.deflection.error(exact.u) < 1e-9 and plate.moments.error(exact.moments) < 1e-9
    assert plate.reactions.total == pytest.approx(-plate.shear.flux(["left", "bottom"]), rel=1e-8)


@pytest.mark.parametrize("mesh", [ddr.mesh.voronoi(2, 2), ddr.mesh.voronoi((2, 1, 2)), ddr.mesh.simplex(1, 3)], ids=str)
def test_the_biharmonic_scheme_is_exact_on_polynomials(mesh):
    exact = Exact(2, mesh.dim)
    data = {"value": exact.u, "slope": exact.slope, "curvature": {"left": exact.hessian, "right": exact.hessian[0, 0]}}
    found = biharmonic(ddr.DDR(mesh, 2), exact.load, **data)
    assert found.u.error(exact.u) < 1e-9 and found.hessian.error(exact.hessian) < 1e-9


@pytest.mark.parametrize(("dim", "k", "sides"), [(2, 2, (4, 8)), (2, 3, (4, 8)), (3, 2, (2, 3))])
def test_the_hessian_converges_at_order_k_plus_one(dim, k, sides):
    u, meshes = (
        sympy.sin(x + 2 * y + z * (dim - 2)),
        [ddr.mesh.simplex(n, 2) if dim == 2 else ddr.mesh.box(n) for n in sides],
    )
    hessian = sympy.hessian(u, (x, y, z)[:dim])
    found = [biharmonic(ddr.DDR(mesh, k), (3 + dim) ** 2 * u, value=u, curvature=hessian) for mesh in meshes]
    assert rate(*(one.hessian.error(hessian) for one in found), meshes) > k + 0.8
    assert rate(*(one.u.error(u) for one in found), meshes) > k + 1.7


@pytest.mark.parametrize(
    ("options", "deflection", "moment"),
    [
        ({}, 0.00126532, 0.022905),
        ({"supports": "simply-supported"}, 0.00406235, 0.04789),
        ({"supports": {("left", "right"): "simply-supported"}}, 0.0130937, 0.12255),
        ({"columns": CORNERS}, 0.0255065, 0.11171),
    ],
)
def test_the_classical_squares(options, deflection, moment):
    plate = kirchhoff(ddr.DDR(ddr.mesh.hexagonal(8), 3), 1, **options, **UNIT)
    assert plate.deflection([0.5, 0.5]) == pytest.approx(deflection, rel=1e-5)
    assert plate.moments([0.5, 0.5])[0, 0] == pytest.approx(moment, rel=1e-3)
    assert plate.reactions.total == pytest.approx(1, rel=1e-13)


def test_a_force_on_the_fourth_corner_twists_the_plate():
    plate = kirchhoff(ddr.DDR(ddr.mesh.voronoi(2, 2), 2), columns=CORNERS[:3], point_loads={(1, 1): 1}, **UNIT)
    assert plate.deflection.error(x * y / 1.4) < 1e-10
    assert list(plate.reactions.columns.values()) == pytest.approx([-1, 1, 1])


@pytest.mark.parametrize("mesh", [ddr.mesh.box(12, 2), ddr.mesh.box(11, 2), ddr.mesh.box((11, 12), 2)], ids=str)
def test_a_force_at_a_vertex_in_a_cell_or_on_an_edge(mesh):
    """Navier's series gives 0.0116008 under it, and by reciprocity its volume is the deflection under a unit load."""
    plate = kirchhoff(ddr.DDR(mesh, 2), supports="simply-supported", point_loads={(0.5, 0.5): 1}, **UNIT)
    assert plate.deflection([0.5, 0.5]) == pytest.approx(0.0116008, rel=5e-3)
    assert plate.deflection.integral() == pytest.approx(0.00406235, rel=1e-4)


def test_a_rigidity_that_jumps_bends_as_a_stepped_beam():
    mesh = ddr.mesh.simplex((4, 2), 2).with_regions(thick=lambda p: p[0] < 0.5)
    material = {"thickness": {"thick": 10, ...: 1}, "young": 12, "poisson": 0}
    plate = kirchhoff(ddr.DDR(mesh, 2), 1, supports={"left": "clamped"}, **material)
    assert plate.deflection([1, 0.3]) == pytest.approx((15 / 1000 + 1) / 128, rel=1e-10)


def test_a_rigidity_that_jumps_keeps_the_order():
    """With ν ≠ 0 the moment along the jump is discontinuous."""
    mesh = ddr.mesh.box(4, 2).with_regions(stiff=lambda p: p[0] < 0.5)
    material = UNIT | {"young": {"stiff": 10 * UNIT["young"], ...: UNIT["young"]}}
    coarse, fine = (kirchhoff(ddr.DDR(mesh, k), 1, supports="simply-supported", **material) for k in (2, 5))
    assert coarse.deflection([0.6, 0.4]) == pytest.approx(fine.deflection([0.6, 0.4]), rel=2e-3)


def test_reissner_mindlin_tends_to_kirchhoff_as_the_square_of_the_thickness():
    X, options = ddr.DDR(ddr.mesh.hexagonal(6), 3), {"supports": "hard-simply-supported"}
    thin = kirchhoff(X, 1, **options, **UNIT)
    plates = [reissner_mindlin(X, 1, **options, **unit_rigidity(t)) for t in (1e-1, 1e-2, 1e-4)]
    gaps = [plate.deflection.error(thin.deflection) for plate in plates]
    assert gaps[0] / gaps[1] == pytest.approx(100, rel=0.02) and gaps[2] < 1e-4
    assert plates[2].moments.error(thin.moments) < 2e-3


def test_the_first_frequency_of_a_clamped_disc():
    square = ddr.mesh.box(20, bounds=[(-1, 1), (-1, 1)])
    plate = kirchhoff(
        ddr.DDR(square.mapped(lambda p: p * np.sqrt(1 - p[::-1] ** 2 / 2)), 2), modes=1, density=1, **UNIT
    )
    assert 2 * np.pi * plate.frequencies == pytest.approx([10.2158], rel=2e-3)


@pytest.mark.parametrize("k", [4, 6])
def test_a_simply_supported_disc_at_high_degrees(k):
    plate = kirchhoff(ddr.DDR(disc(18), k), 1, supports="simply-supported", **UNIT)
    assert plate.deflection([0, 0]) == pytest.approx(5.3 / (64 * 1.3), rel=2e-3)


@pytest.mark.parametrize("solver", ddr.solvers.available())
@pytest.mark.parametrize("length", [3, 100])
def test_a_long_graded_steel_cantilever(length, solver):
    """Its cells go down to a millimetre at the tip and along the sides."""
    along = length - np.r_[np.geomspace(length, 1e-3, 12), 0]
    X, steel = ddr.DDR(ddr.mesh.grid(along, [0, 0.001, 0.03, 0.5, 0.999, 1]), 2), {"young": 210e9, "poisson": 0}
    plate = kirchhoff(X, 10, supports={"left": "clamped"}, thickness=0.004, solver=solver, **steel)
    assert plate.deflection([length, 0.5]) == pytest.approx(10 * length**4 / 8 / (210e9 * 0.004**3 / 12), rel=1e-7)
    assert plate.reactions.total == pytest.approx(10 * length, rel=1e-10)


def test_metres_and_millimetres_agree():
    def solve(metre, pascal):
        X = ddr.DDR(ddr.mesh.voronoi(3, bounds=[(0, 2 * metre), (0, metre)]), 2)
        data = {"thickness": 0.01 * metre, "young": 210e9 * pascal, "poisson": 0.3, "columns": [(metre, 0.4 * metre)]}
        return kirchhoff(X, 1e3 * pascal, supports={"left": "clamped"}, **data).deflection([2 * metre, 0]) / metre

    assert solve(1e3, 1e-6) == pytest.approx(solve(1, 1), rel=1e-8)


def test_one_cell_and_no_load():
    X = ddr.DDR(ddr.mesh.box(1, 2), 4)
    assert kirchhoff(X, 1, **UNIT).deflection([0.5, 0.5]) == pytest.approx(0.00126532, rel=0.1)
    assert kirchhoff(X, **UNIT).deflection.norm() == biharmonic(X).u.norm() == 0


def test_results_are_drawn_and_saved(tmp_path):
    X = ddr.DDR(ddr.mesh.hexagonal(2), 2)
    found, plate = biharmonic(X, 1), kirchhoff(X, 1, **unit_rigidity(1, 0))
    assert found.hessian.error(-plate.moments) < 1e-10
    assert sum(bool(ax.get_title()) for ax in found.plot().axes) == 2
    pyplot.close("all")
    ddr.save(tmp_path / "plate.ddr", u=plate.deflection, shear=plate.shear)
    assert ddr.load(tmp_path / "plate.ddr")["u"].error(found.u) < 1e-10


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ddr.DDR(ddr.mesh.box(2, 2), 1), "degree of 2 or more"),
        (lambda: ddr.DDR(ddr.mesh.sphere(1), 2), "no meaning on a surface"),
        (lambda: ddr.FEEC(ddr.mesh.simplex(2, 2), 2), "ddr.DDR"),
        (lambda: ddr.mesh.box(2, 2), "a complex"),
    ],
)
def test_other_complexes_are_refused(build, message):
    for scheme, options in ((kirchhoff, UNIT), (biharmonic, {})):
        with pytest.raises(ValueError, match=message):
            scheme(build(), 1, **options)


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda X: kirchhoff(ddr.DDR(ddr.mesh.box(1), 2), 1, **UNIT), "2D mesh"),
        (lambda X: kirchhoff(X, 1, **UNIT | {"thickness": 0}), "thickness must be positive"),
        (lambda X: kirchhoff(X, 1, supports={"top": "simply-supported"}, **UNIT), "rigid motion.*one line"),
        (lambda X: kirchhoff(X, 1, solver="petsc", **UNIT), "only the direct solvers"),
        (lambda X: biharmonic(X, slope={"top": 1}, curvature={"top": 0}), "two conditions on facet"),
        (lambda X: biharmonic(X, slope=1, curvature=0), "two conditions on facet"),
        (lambda X: biharmonic(X, (1, 2)), "source must be a real number"),
        (lambda X: run("kirchhoff", "box:2", 1), "degree of 2 or more"),
        (lambda X: run("kirchhoff", "box:2", settings={"stabilization": 0}), "stabilization must be.*positive"),
        (lambda X: run("biharmonic", "box:2", settings={"poisson": -0.6}), "poisson must lie between -0.5 and 1"),
    ],
)
def test_bad_input_is_named(solve, message):
    with pytest.raises(ValueError, match=message):
        solve(ddr.DDR(ddr.mesh.box(2, 2), 2))


def test_a_vertex_within_the_side_of_a_cell_takes_forces_and_columns():
    """It has no corner force."""
    points = [(0.5, 0), (0.5, 1), (0, 0.5), (1, 0.5), *CORNERS]
    X = ddr.DDR(ddr.Mesh(points, [[4, 0, 5, 3, 7, 1, 6, 2]]), 6)
    plate = kirchhoff(X, columns=points[:3], point_loads={(1, 0.5): 1}, **UNIT)
    assert list(plate.reactions.columns.values()) == pytest.approx([1, 1, -1])
    free = kirchhoff(X, supports="free", modes=4, density=1, **UNIT)
    assert 2 * np.pi * free.frequencies == pytest.approx([0, 0, 0, 13.468], rel=1e-3)
