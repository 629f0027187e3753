import csv

import numpy as np
import pytest
from plates import unit_rigidity

import ddr
from ddr._command._run import run
from ddr.schemes import reissner_mindlin
from ddr.schemes._solids.reissner_mindlin import _minimise

FIELDS = ("deflection", "rotation", "moments", "shear")


def errors(mesh, k, **options):
    return run("reissner-mindlin", mesh, k, **options).errors


def turned(mesh, angle):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return mesh.mapped(lambda p: turn @ p), turn


def strip(n=(6, 2)):
    return ddr.mesh.voronoi(n, bounds=[(0, 3), (0, 1)])


def test_the_reference_rows_on_the_coarse_meshes(shared):
    rows = list(csv.DictReader((shared / "reference/reissner_mindlin.csv").read_text().splitlines()))
    rows = [row for row in rows if "hexa1_1" in row["mesh"] or "mesh4" in row["mesh"]]
    assert len(rows) > 10
    for row in rows:
        settings = dict(setting.split("=") for setting in row["settings"].split())
        found = errors(str(shared / "meshes" / row["mesh"]), int(row["degree"]), case=row["case"], settings=settings)
        tolerance = float(row["tolerance"]) if row["source"] == "HArDCore" and "mesh4" in row["mesh"] else 5e-4
        assert found["energy_discrete"] == pytest.approx(float(row["errors.energy_discrete"]), rel=tolerance), row


@pytest.mark.parametrize(
    ("k", "serendipity"), [(0, False), (1, False), (1, True), (2, False), (2, True), (3, False), (3, True)]
)
def test_a_thin_plate_converges_at_order_k_plus_one(k, serendipity):
    sizes = (20, 40) if k == 0 else (10, 20)
    coarse, fine = (errors(f"box:{n}", k, serendipity=serendipity, settings={"thickness": 1e-4}) for n in sizes)
    for name in ("energy_discrete", "rotation_l2", "moments_l2"):
        assert np.log2(coarse[name] / fine[name]) > k + 0.75, name


@pytest.mark.parametrize("support", ["clamped", "hard-simply-supported", "simply-supported"])
@pytest.mark.parametrize("k", [0, 1])
def test_boundary_data_converges(support, k):
    options = {"case": "boundary-layer", "settings": {"support": support, "thickness": 0.3}}
    coarse, fine = (errors(f"hexagonal:{n}", k, **options) for n in (8, 16))
    assert min(np.log2(coarse[name] / fine[name]) for name in coarse) > k + 0.7


@pytest.mark.parametrize("family", ["hexagonal", "simplex"])
def test_the_lowest_order_does_not_lock(family):
    thin, thinner = (errors(f"{family}:12", 0, settings={"thickness": t}) for t in (1e-3, 1e-5))
    assert thinner == pytest.approx(thin, rel=0.01)


@pytest.mark.parametrize("k", [0, 2])
def test_the_shear_force_is_not_round_off_however_thin_the_plate(k):
    X = ddr.DDR(ddr.mesh.voronoi(8, 2), k)
    thin, thinner = (reissner_mindlin(X, 1, **unit_rigidity(t)) for t in (1e-7, 1e-12))
    assert thinner.shear.error(thin.shear) < 1e-6
    assert thinner.shear.norm() > 0.1


# Timoshenko and Woinowsky-Krieger, Theory of Plates and Shells, for ν = 0.3.
@pytest.mark.parametrize(
    ("support", "deflection", "moment"), [("clamped", 0.00126, 0.0231), ("hard-simply-supported", 0.00406, 0.0479)]
)
@pytest.mark.parametrize("angle", [0, 0.6])
def test_a_thin_square_under_a_uniform_load(support, deflection, moment, angle):
    mesh, turn = turned(ddr.mesh.hexagonal(9), angle)
    plate = reissner_mindlin(ddr.DDR(mesh, 2), 1, supports=support, **unit_rigidity(1e-4))
    assert plate.deflection(turn @ [0.5, 0.5]) == pytest.approx(deflection, rel=0.01)
    assert plate.moments(turn @ [0.5, 0.5]) == pytest.approx(moment * np.eye(2), abs=0.015 * moment)


def test_a_point_load_at_the_centre():
    X, options = ddr.DDR(ddr.mesh.box(13, 2), 2), {"supports": "hard-simply-supported", **unit_rigidity(1e-4)}
    plate = reissner_mindlin(X, point_loads={(0.5, 0.5): 2}, **options)
    assert plate.deflection([0.5, 0.5]) == pytest.approx(2 * 0.01160, rel=0.01)
    halves = reissner_mindlin(X, point_loads=[((0.5, 0.5), 1)] * 2, **options)
    assert halves.deflection.error(plate.deflection) < 1e-9


@pytest.mark.parametrize("serendipity", [False, True])
def test_a_cantilever_is_timoshenkos_beam(serendipity):
    t, X = 0.5, ddr.DDR(strip(), 2, serendipity)
    loads = {"line_load": {"right": 2}, "moment": {"right": 5}}
    plate = reissner_mindlin(X, supports={"left": "clamped"}, **loads, **unit_rigidity(t, 0))
    assert plate.shear.error((2, 0)) < 1e-8
    assert plate.moments.error(lambda p: ((5 - 2 * (3 - p[0]), 0), (0, 0))) < 1e-8
    assert plate.deflection.error(lambda p: p[0] ** 2 / 2 - p[0] ** 3 / 3 + 2 * p[0] * t**2 / 5) < 1e-8


def test_thickness_and_load_by_region():
    mesh = ddr.mesh.box((4, 2), bounds=[(0, 2), (0, 1)]).with_regions(root=lambda p: p[0] < 1, tip=lambda p: p[0] > 1)
    material = {"thickness": {"root": 0.2, "tip": 0.1}, "young": 12e3, "poisson": 0}
    plate = reissner_mindlin(ddr.DDR(mesh, 3), {"tip": 1}, supports={"left": "clamped"}, **material)
    assert plate.shear.error(lambda p: (np.minimum(1, 2 - p[0]), 0)) < 1e-8
    assert plate.rotation([2, 0.4]) == pytest.approx([1 / 8 + 1 / 6, 0], abs=1e-8)  # the integral of -M / D


@pytest.mark.parametrize("k", [0, 1])
def test_metres_and_millimetres_agree(k):
    def solve(metre, pascal):
        mesh = ddr.mesh.voronoi(6, bounds=[(0, 2 * metre), (0, metre)])
        return reissner_mindlin(
            ddr.DDR(mesh.without(lambda p: np.hypot(p[0] / metre - 1, p[1] / metre - 0.5) < 0.25), k),
            5e3 * pascal,
            thickness=0.01 * metre,
            young=210e9 * pascal,
            poisson=0.3,
            supports={"left": "clamped", "top": "hard-simply-supported", "hole": "simply-supported"},
            point_loads={(1.7 * metre, 0.2 * metre): 800},
        )

    si, mm, points = solve(1, 1), solve(1e3, 1e-6), np.array([[0.3, 1.5, 1.9], [0.4, 0.2, 0.1]])
    for name, factor in zip(FIELDS, (1e3, 1, 1, 1e-3), strict=True):
        assert getattr(mm, name)(1e3 * points) == pytest.approx(factor * getattr(si, name)(points), rel=1e-6)


@pytest.mark.parametrize("k", [0, 1])
def test_supports_that_settle_rigidly_bend_nothing(k):
    plane = {"deflection": lambda p: 1 + 2 * p[0] - p[1], "rotation": (2, -1)}
    plate = reissner_mindlin(ddr.DDR(strip(), k), **plane, **unit_rigidity(0.01))
    assert plate.deflection.error(plane["deflection"]) < 1e-10
    assert plate.moments.norm() < 1e-8


def test_each_piece_bends_alone():
    whole = ddr.mesh.box((7, 3), bounds=[(0, 7), (0, 3)])
    both, one = whole.without(lambda p: abs(p[0] - 3.5) < 0.5), whole.without(lambda p: p[0] > 3)
    options = {"supports": {"left": "clamped"}, **unit_rigidity(0.1)}
    alone = reissner_mindlin(ddr.DDR(one, 0), 1, **options).deflection([2.5, 1.5])
    with pytest.raises(ValueError, match=r"rigid motion.*piece.*at \(4.5, 0.5\).*no support"):
        reissner_mindlin(ddr.DDR(both, 0), 1, **options)
    plate = reissner_mindlin(ddr.DDR(both, 0), 1, **options | {"supports": {("left", "right"): "clamped"}})
    assert plate.deflection([[2.5, 4.5], [1.5, 1.5]]) == pytest.approx(float(alone))


def test_a_wall_inside_the_plate_supports_it():
    mesh = ddr.mesh.box((4, 1), bounds=[(-1, 1), (0, 1)])
    mesh.boundaries["wall"] = np.flatnonzero(abs(mesh._geometry(1).centroids[:, 0]) < 1e-9)
    supports = dict.fromkeys(("left", "wall", "right"), "hard-simply-supported")
    plate = reissner_mindlin(ddr.DDR(mesh, 3), 1, supports=supports, **unit_rigidity(1e-5, 0))
    assert plate.moments([0, 0.5])[0, 0] == pytest.approx(-1 / 8)  # a beam on three supports


@pytest.mark.parametrize(("k", "serendipity"), [(1, False), (2, True)])
@pytest.mark.parametrize(("thickness", "young"), [(0.1, 210e9), (1e-7, 1e21), (0.01, 1e-40)])
def test_nested_condensation_equals_a_sparse_solver(k, serendipity, thickness, young):
    """In single precision, and in double where the units are beyond its range."""
    X = ddr.DDR(ddr.mesh.voronoi(14 - 3 * k, 2).without(lambda p: abs(p[0] - 0.5) < 0.1), k, serendipity)
    options = {"thickness": thickness, "young": young, "poisson": 0.3, "supports": {("left", "right"): "clamped"}}
    nested, assembled = (reissner_mindlin(X, 1, solver=solver, **options) for solver in (None, "superlu"))
    for name in FIELDS:
        assert getattr(nested, name).error(getattr(assembled, name)) < 1e-7


def test_the_default_product_is_the_published_one():
    default, published, other = (
        reissner_mindlin(ddr.DDR(strip((6, 3)), 1, **options), 1, **unit_rigidity(1e-3)).shear
        for options in ({}, {"stabilization": 1}, {"stabilization": 0.1})
    )
    assert default.error(published) < 1e-12 < 1e-3 < default.error(other)


@pytest.mark.parametrize("solver", [None, *ddr.solvers.available()])
def test_a_matrix_that_round_off_leaves_indefinite_is_solved(solver):
    mesh = ddr.mesh.simplex((24, 4), bounds=[(0, 0.6), (0, 1e-3)], grading=[1, 30])
    options = {"supports": {"left": "clamped"}, "moment": {"right": -1}, "solver": solver, **unit_rigidity(2e-5, 0)}
    assert reissner_mindlin(ddr.DDR(mesh, 1), **options).deflection.error(lambda p: p[0] ** 2 / 2) < 1e-6


@pytest.mark.parametrize("solver", ddr.solvers.available())
def test_iterating_on_the_jumps_equals_factorising_them(solver, monkeypatch):
    X, options = ddr.DDR(strip((12, 4)), 0), {"supports": {"left": "clamped"}, "solver": solver, **unit_rigidity(1e-5)}
    iterated = reissner_mindlin(X, 1, **options)
    monkeypatch.setattr(_minimise, "_MOST", 3)
    direct = reissner_mindlin(X, 1, **options)
    for name in FIELDS:
        assert getattr(iterated, name).error(getattr(direct, name)) < 1e-7
    monkeypatch.setattr(_minimise, "_MOST", 0)
    with pytest.raises(ddr.SolverError, match="relative error"):
        reissner_mindlin(X, 1, **options)


def test_cells_stretched_a_thousandfold_are_solved_accurately():
    mesh, turn = turned(ddr.mesh.box(8, 2, grading=1000), 0.5)
    loads = {"supports": {"left": "clamped"}, "line_load": {"right": 1}}
    plate = reissner_mindlin(ddr.DDR(mesh, 3), **loads, **unit_rigidity(1e-5, 0))
    assert plate.deflection(turn @ [1, 0.5]) == pytest.approx(1 / 3, rel=1e-7)


@pytest.mark.parametrize(("family", "k"), [("box", 2), ("simplex", 1)])
def test_a_cantilever_ten_thousand_times_as_long_as_wide(family, k):
    mesh = getattr(ddr.mesh, family)((12, 4), bounds=[(0, 10), (0, 1e-3)], grading=[1, 30])
    plate = reissner_mindlin(ddr.DDR(mesh, k), 1, supports={"left": "clamped"}, **unit_rigidity(1e-4, 0))
    assert plate.deflection([10, 0]) == pytest.approx(10**4 / 8, rel=1e-6)


def test_results_are_drawn_and_written(tmp_path):
    from matplotlib import pyplot

    mesh = ddr.mesh.hexagonal(3)
    plate = reissner_mindlin(ddr.DDR(mesh, 1), 1, **unit_rigidity(0.1))
    figure = plate.plot()
    assert sum(bool(ax.get_title()) for ax in figure.axes) == 6
    pyplot.close(figure)
    ddr.write_vtu(tmp_path / "plate.vtu", mesh, **{name: getattr(plate, name) for name in FIELDS})
    assert ddr.read_mesh(tmp_path / "plate.vtu").num_cells == mesh.num_cells


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"thickness": 0}, "thickness must be positive, got 0"),
        ({"thickness": np.nan}, "thickness is not finite"),
        ({"thickness": lambda p: p[0] - 0.5}, "thickness must be positive.* in cell"),
        ({"young": -1}, "young.* must be positive"),
        ({"young": "steel"}, "young.* must be a real number"),
        ({"poisson": 0.5}, "Poisson ratio.* between -1 and 0.5"),
        ({"poisson": -1}, "Poisson ratio.* between -1 and 0.5"),
        ({"supports": "free"}, "rigid motion.*no support"),
        ({"supports": {}}, "rigid motion.*no support"),
        ({"supports": {"top": "simply-supported"}}, "rigid motion.*one line"),
        ({"supports": {"left": "hard-simply-supported"}}, "rigid motion.*one line"),
        ({"supports": "glued"}, "unknown support 'glued'; choose from clamped"),
        ({"supports": {"north": "clamped"}}, "unknown boundary 'north'"),
        ({"supports": {"boundary": "clamped", "top": "free"}}, "two supports on facet"),
        ({"point_loads": {(5, 5): 1}}, "point_loads.*outside the mesh"),
        ({"point_loads": [(0.1, 0.5, 1)]}, r"point_loads must be \{\(x, y\): force\}"),
        ({"point_loads": {(0.1, 0.5): np.inf}}, "point load 0 is not finite"),
        ({"moment": 1}, "moment applies to edges that are on the boundary and not clamped"),
        ({"line_load": {"top": 1}}, "line_load on 'top' needs edges that are free"),
        ({"solver": "abacus"}, "unknown solver"),
    ],
)
def test_bad_input_is_named(options, message):
    X = ddr.DDR(turned(ddr.mesh.box(2, 2), 0.6)[0], 0)
    with pytest.raises(ValueError, match=message):
        reissner_mindlin(X, 1, **unit_rigidity(0.1) | options)


def test_other_complexes_are_refused():
    square = ddr.mesh.simplex(2, 2)
    for X, message in ((ddr.DDR(ddr.mesh.box(1)), "2D mesh"), (ddr.FEEC(square), "ddr.DDR"), (square, "a complex")):
        with pytest.raises(ValueError, match=message):
            reissner_mindlin(X, 1, **unit_rigidity(0.1))
