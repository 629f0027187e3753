import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddr


def shaken(dim, seed):
    """Simplices of the unit cube, with no two edges alike unless the seed is 0."""
    rng = np.random.default_rng(seed)
    mesh = ddr.mesh.simplex(2, dim).mapped(lambda p: p + bool(seed) * rng.uniform(-0.4, 0.4, p.shape) * p * (1 - p))
    return mesh.with_regions(low=lambda p: p[0] < 0.5)


@settings(max_examples=10)
@given(st.sampled_from([2, 3]), st.integers(0, 99))
def test_bisection_keeps_simplices_the_domain_the_names_and_the_data(dim, seed):
    mesh = first = shaken(dim, seed)
    mesh.point_data["x"], rng = mesh.points.copy(), np.random.default_rng(seed)
    for _ in range(4):
        mesh.cell_data["parent"] = np.arange(mesh.num_cells)
        chosen = rng.choice(mesh.num_cells, 3)
        coarse, mesh = mesh, mesh.refined(chosen, conforming=True)
        assert (np.bincount(mesh.cell_data["parent"])[chosen] > 1).all()
        assert np.bincount(mesh.cell_data["parent"], mesh.cell_measures) == pytest.approx(coarse.cell_measures)
        assert (coarse._locate(mesh.centroids.T) == mesh.cell_data["parent"]).all()
    assert ddr.FEEC(mesh, 0).betti == (1, *[0] * dim)
    assert mesh.info()["boundary_measure"] == pytest.approx(2 * dim)
    assert mesh.point_data["x"] == pytest.approx(mesh.points)
    assert mesh.cell_measures[mesh.regions["low"]].sum() == pytest.approx(
        first.cell_measures[first.regions["low"]].sum()
    )
    areas = {name: mesh.facets.measures[facets].sum() for name, facets in mesh.boundaries.items()}
    assert areas == pytest.approx(dict.fromkeys(first.boundaries, 1))


@pytest.mark.parametrize(("dim", "seed"), [(2, 0), (2, 1), (2, 2), (3, 0)])
def test_shapes_do_not_degenerate_over_many_rounds(dim, seed):
    mesh, spot = shaken(dim, seed), np.array([[0.31], [0.43], [0.57]])[:dim]
    fullest = (mesh.cell_measures / mesh.cell_diameters**dim).min()
    for _ in range(10 * dim):
        mesh = mesh.refined(mesh._locate(spot), conforming=True)
    assert mesh.cell_diameters[mesh._locate(spot)] < 2e-3
    assert (mesh.cell_measures / mesh.cell_diameters**dim).min() > fullest / 4


def test_only_simplices_are_kept_conforming():
    for mesh in ddr.mesh.box(2), ddr.mesh.simplex(2, dim=2).refined([0]):
        with pytest.raises(ddr.MeshError, match=r"needs t\w+ with no hanging node, but cell \d+ has"):
            mesh.refined([0], conforming=True)


@given(st.lists(st.integers(0, 9), max_size=12), st.integers(1, 10), st.sampled_from([1e-200, 1, 1e200]))
def test_the_marked_cells_are_the_fewest_that_make_the_fraction(sizes, tenths, unit):
    squares = np.array(sizes) ** 2
    chosen = squares[ddr.mesh.marked(unit * np.array(sizes), tenths / 10)]
    assert 10 * chosen.sum() >= tenths * squares.sum()
    assert not len(chosen) or 10 * np.sort(squares)[::-1][: len(chosen) - 1].sum() < tenths * squares.sum()


@pytest.mark.parametrize(
    ("indicators", "fraction", "message"),
    [([1, np.nan], 0.5, "cell 1 has nan"), ([-1], 0.5, "negative"), ([[1]], 0.5, "shape"), ([1], 50, "fraction")],
)
def test_bad_indicators_are_refused(indicators, fraction, message):
    with pytest.raises(ValueError, match=message):
        ddr.mesh.marked(indicators, fraction)
