"""Columns, reactions and curves, through the interface that the plates share."""

import numpy as np
import pytest
from plates import annulus, disc, unit_rigidity

import ddr
from ddr.schemes import kirchhoff, reissner_mindlin

pytestmark = pytest.mark.filterwarnings("error")
THIN = unit_rigidity(1e-4)
SAG = 5.3 / (64 * 1.3)  # of a simply supported disc: (5 + ν) / (64 (1 + ν))
PLATES = [*((reissner_mindlin, k) for k in range(4)), (kirchhoff, 2), (kirchhoff, 3)]
every_degree = pytest.mark.parametrize(("scheme", "k"), PLATES)
both = pytest.mark.parametrize("scheme", dict(PLATES))


@every_degree
def test_the_reactions_balance_every_kind_of_load(scheme, k):
    mesh = ddr.mesh.voronoi((8, 4), bounds=[(0, 6), (0, 3)]).with_regions(deck=lambda p: p[0] > 3)
    plate = scheme(
        ddr.DDR(mesh, k),
        {"deck": 5e3},
        thickness={"deck": 0.2, ...: 0.1},
        young=30e9,
        poisson=0.2,
        supports={"left": "clamped", "top": "simply-supported"},
        columns={"corner": (6, 0), "inner": (3.3, 1.1)},
        point_loads={(5, 1): 2e4},
        line_load={"bottom": 1e3},
        moment={"right": 3e3},
        deflection={"inner": 1e-3},
    )
    found, load = plate.reactions, 5e3 * mesh.cell_measures[mesh.regions["deck"]].sum() + 2e4 + 6e3
    assert found.total == pytest.approx(load, rel=1e-11)
    assert list(found.supports) == ["left", "top", "boundary"]
    assert found.supports["left"] + found.supports["top"] + sum(found.columns.values()) == pytest.approx(
        load, rel=1e-11
    )
    assert plate.deflection([3.3, 1.1]) == pytest.approx(1e-3)


@every_degree
def test_three_columns_bear_what_statics_says(scheme, k):
    places = np.array([(0.2, 0.2), (1, 0), (0.5, 0.9)])
    plate = scheme(ddr.DDR(ddr.mesh.hexagonal(4), k), 1, columns=places, **THIN)
    shares = np.linalg.solve(np.vstack([np.ones(3), places.T]), [1, 0.5, 0.5])
    assert plate.reactions.columns == pytest.approx(dict(zip(map(tuple, places), shares, strict=True)), rel=1e-7)


@both
def test_a_square_on_four_corner_columns(scheme):
    plate = scheme(ddr.DDR(ddr.mesh.hexagonal(7), 2), 1, columns=[(0, 0), (1, 0), (0, 1), (1, 1)], **THIN)
    assert plate.deflection([[0.5, 0.5], [0.5, 0]]) == pytest.approx([0.0255065, 0.017747], rel=2e-4)


@both
def test_a_beam_on_three_supports_gives_them_3_10_3(scheme):
    mesh = ddr.mesh.box((4, 1), bounds=[(-1, 1), (0, 1)])
    mesh.boundaries["wall"] = np.flatnonzero(abs(mesh.facets.centroids[:, 0]) < 1e-9)
    supports = dict.fromkeys(("left", "wall", "right"), "hard-simply-supported")
    found = scheme(ddr.DDR(mesh, 3), 8, supports=supports, **unit_rigidity(1e-5, 0)).reactions
    assert found.supports == pytest.approx({"left": 3, "wall": 10, "right": 3, "boundary": 6})


@every_degree
@pytest.mark.parametrize("support", ["simply-supported", "hard-simply-supported"])
def test_a_thin_simply_supported_disc(scheme, k, support):
    mesh = disc(48 if k == 0 else 24, jitter=0.3)
    plate = scheme(ddr.DDR(mesh, k), 1, supports=support, **THIN)
    assert plate.deflection([0, 0]) == pytest.approx(SAG, rel=2e-3)
    assert plate.reactions.total == pytest.approx(mesh.measure, rel=1e-11)


@both
def test_the_polygon_itself_is_far_stiffer_than_its_circle(scheme):
    plate = scheme(ddr.DDR(disc(24), 3), 1, supports="simply-supported", curved=False, **THIN)
    assert plate.deflection([0, 0]) < 0.9 * SAG


@both
def test_a_refined_polygon_stands_for_the_same_circle(scheme):
    X = ddr.DDR(disc(20).refined(), 2)
    with pytest.warns(UserWarning, match="turn by 18°.*taken for a point of a curve") as caught:
        scheme(X, 1, supports="simply-supported", **THIN)
    assert caught[0].filename == __file__
    plate = scheme(X, 1, supports="simply-supported", curved="boundary", **THIN)
    assert plate.deflection([0, 0]) == pytest.approx(SAG, rel=2e-3)


def test_a_thick_disc_adds_its_shear():
    plate = reissner_mindlin(ddr.DDR(disc(24), 2), 1, supports="hard-simply-supported", **unit_rigidity(0.2))
    assert plate.deflection([0, 0]) == pytest.approx(SAG + 0.2**2 / (20 * 0.7), rel=1e-3)


@both
def test_an_annulus_is_supported_on_both_circles(scheme):
    def deflections(r):
        return np.array([r**4 / 64, 1, r**2, np.log(r), r**2 * np.log(r)])

    def moments(r):  # u'' + ν u' / r
        return np.array([3.3 * r**2 / 16, 0, 2.6, -0.7 / r**2, 2.6 * np.log(r) + 3.3])

    rows = np.array([f(r) for f in (deflections, moments) for r in (0.4, 1)])
    exact = deflections(0.7) @ [1, *np.linalg.solve(rows[:, 1:], -rows[:, 0])]
    plate = scheme(ddr.DDR(annulus(24, 4, 0.4), 2), 1, supports="simply-supported", **THIN)
    assert plate.deflection([0.7, 0]) == pytest.approx(exact, rel=2e-3)


@both
def test_half_a_disc_keeps_its_two_corners(scheme):
    """Its modes are those of the whole disc that are odd in y."""
    options = {"supports": "hard-simply-supported", "modes": 1, "density": 1e4, **THIN}
    half = scheme(ddr.DDR(disc(24).without(lambda p: p[1] < 0), 2), **options)
    assert 2 * np.pi * half.frequencies[0] == pytest.approx(13.898, rel=1e-3)


@every_degree
def test_a_curve_and_columns_that_settle_rigidly_bend_nothing(scheme, k):
    plane = {"deflection": lambda p: 1 + 2 * p[0] - p[1], "rotation": (2, -1), "columns": [(0.95, 0.05), (0, 0)]}
    plate = scheme(ddr.DDR(disc(12).refined(), k), supports="hard-simply-supported", curved=True, **plane, **THIN)
    assert plate.moments.norm() < 1e-7


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (lambda: disc(8), "turn by 45°.*taken for a true corner"),
        (lambda: ddr.mesh.hexagonal(8).without(lambda p: np.hypot(*(p - 0.5)) > 0.42), "jagged"),
        (lambda: ddr.mesh.box(12, 2).without(lambda p: np.hypot(*(p - 0.5)) > 0.45), "jagged"),
    ],
)
def test_corners_that_may_stand_for_a_curve_are_kept_with_a_warning(mesh, message):
    X, options = ddr.DDR(mesh(), 1), {"supports": "simply-supported", **THIN}
    with pytest.warns(UserWarning, match=message):
        guessed = reissner_mindlin(X, 1, **options)
    assert guessed.deflection.error(reissner_mindlin(X, 1, curved=False, **options).deflection) == 0


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": [(0, 0)]}, "can turn on its one column"),
        ({"columns": [(0, 0), (0.3, 0.3), (1, 1)]}, "one line"),
        ({"columns": [(0, 0), (2, 0), (1, 1)]}, "columns.*outside the mesh"),
        ({"columns": [(0, 0), (np.nan, 0), (1, 1)]}, "columns.*not finite"),
        ({"columns": [(0.2, 0.2), (0.2, 0.2)]}, r"two columns stand at \(0.2, 0.2\)"),
        ({"columns": (0.5, 0.5)}, "columns must be a list of points"),
        ({"columns": {"top": (0.5, 0.5)}, "supports": "clamped", "deflection": {"top": 1}}, "rename the column"),
        ({"columns": [(0, 0.3)], "supports": "clamped"}, "stands on a supported edge"),
        ({"columns": [(0.05 * i, 0.1) for i in range(1, 9)], "supports": "clamped"}, "too few unknowns"),
        ({"curved": "rim"}, "curved must be True, False or names.*unknown boundary"),
        ({"curved": "top"}, "curved applies to edges that are simply supported"),
    ],
)
def test_bad_input_is_named(scheme, options, message):
    with pytest.raises(ValueError, match=message):
        scheme(ddr.DDR(ddr.mesh.box(2, 2), 2), 1, **THIN | options)
