"""Data that is narrow, rough, ambiguous or written for one point."""

from contextlib import nullcontext

import numpy as np
import pytest

import ddr

pytestmark = pytest.mark.filterwarnings("error")


def peak(centre, width):
    """A Gaussian of unit mass."""
    centre = np.array(centre)[:, None]
    return lambda p: np.exp(-((p - centre) ** 2).sum(axis=0) / (2 * width**2)) / (2 * np.pi * width**2) ** (len(p) / 2)


@pytest.mark.parametrize("k", [0, 1])
@pytest.mark.parametrize(
    ("mesh", "centre", "width"),
    [
        (lambda: ddr.mesh.box(16, 2), (0.5, 0.5), 0.002),
        (lambda: ddr.mesh.box(15, 2), (0.5, 0.5), 0.002),
        (lambda: ddr.mesh.voronoi(16, 2), (0.31, 0.77), 0.003),
        (lambda: ddr.mesh.box(6), (0.5, 0.5, 0.5), 0.004),
    ],
)
def test_a_narrow_source_on_a_background_keeps_its_mass(mesh, centre, width, k):
    V, source = ddr.DDR(mesh(), k).H1, peak(centre, width)
    assert V.load(lambda p: np.exp(p[0]) + source(p)) @ V.interpolate(1) == pytest.approx(np.e, abs=1e-4)


def test_a_narrow_source_on_a_boundary_keeps_its_mass():
    V, source = ddr.DDR(ddr.mesh.box(8, 2), 0).H1, peak([0.5], 0.001)
    assert V.boundary_load(lambda p: 1 + source(p[:1]), "top") @ V.interpolate(1) == pytest.approx(2, abs=1e-8)


def test_a_narrow_force_on_mapped_cells_is_felt():
    """Between walls, the pressure jumps by the integral of a force across a layer."""
    source = peak([0.5], 0.002)
    flow = ddr.schemes.mac(ddr.mesh.box(8, 2), lambda p: (source(p[:1]), 0))
    assert flow.pressure([0.9, 0.5]) - flow.pressure([0.1, 0.5]) == pytest.approx(1, abs=1e-6)


def test_data_that_never_settles_gets_a_warning_that_says_where():
    V = ddr.DDR(ddr.mesh.box(4, 2), 0).L2
    with pytest.warns(UserWarning, match=r"the load on L2 do not settle near \(0.875, 0.125\)"):
        V.load(lambda p: 1 / ((p[0] - 1) ** 2 + p[1] ** 2))


def test_data_that_is_all_round_off_is_taken_in_silence():
    def nothing(p):
        return np.sin(7 * p[0]) ** 2 + np.cos(7 * p[0]) ** 2 - 1

    V = ddr.DDR(ddr.mesh.box(2, 2), 1).H1
    assert abs(V.load(nothing)).max() < 1e-15 and abs(V.boundary_load(nothing, "top")).max() < 1e-15
    data = {"force": lambda p: (nothing(p), 0), "velocity": {"top": lambda p: (nothing(p), 0)}}
    assert ddr.schemes.hdg(V.mesh, **data).velocity.norm() < 1e-15


def test_a_jump_inside_cells_is_integrated_closely_and_in_silence():
    V = ddr.DDR(ddr.mesh.box(8, 2), 0).L2
    disc = V.load(lambda p: 1.0 * (np.hypot(*(p - 0.5)) < 0.3)) @ V.interpolate(1)
    assert disc == pytest.approx(0.09 * np.pi, rel=3e-4)


@pytest.mark.parametrize(
    "function",
    [
        lambda p: 1000.0 if np.linalg.norm(p - 0.7) < 0.05 else 1.0,
        lambda p: np.exp(-np.sum((p - 0.5) ** 2) / 0.01),
        lambda p: p[0] * np.exp(-np.sum((p - 0.5) ** 2) / 0.01),
        lambda p: 1.0 + (abs(p - 0.5) < 0.1).all(),
        lambda p: np.max(p),
        lambda p: p[0] / np.linalg.norm(p),
    ],
)
def test_a_function_of_one_point_is_refused(function):
    with pytest.raises(ValueError, match="need axis=0"):
        ddr.DDR(ddr.mesh.box(16, 2), 0).L2.load(function)


def test_constant_and_random_functions_are_taken():
    V, random = ddr.DDR(ddr.mesh.box(4, 2), 0, quadrature=2).L2, np.random.default_rng(0)
    assert V.load(lambda p: 2.0) @ V.interpolate(1) == pytest.approx(2)
    assert V.load(lambda p: random.uniform(1, 3, p.shape[1])) @ V.interpolate(1) == pytest.approx(2, abs=0.2)


def test_a_name_of_both_a_region_and_a_boundary_must_say_which():
    mesh = ddr.mesh.box(2, 2).with_regions(left=lambda p: p[0] < 0.5)
    V = ddr.DDR(mesh, 0).H1
    with pytest.raises(ValueError, match="both a region and a boundary: write 'region:left' or 'boundary:left'"):
        V.interpolate({"left": 1})
    assert [V.interpolate({f"{kind}:left": 1}).sum() for kind in ("boundary", "region")] == [3, 6]
    assert V.load({"left": 1}) @ V.interpolate(1) == pytest.approx(0.5)


def test_what_a_complex_hands_out_is_not_what_it_keeps():
    X = ddr.DDR(ddr.mesh.box(2, 2), 1)
    rotations = ddr.spaces.RotationSpace(X)
    for get in (
        lambda: X.grad.data,
        lambda: X.curl.indices,
        lambda: X.d(1).data,
        lambda: X.H1.cell_dofs()[1],
        lambda: rotations.tangential.data,
    ):
        before, mine = get().copy(), get()
        mine *= 2
        assert (get() == before).all()


def test_one_number_for_all_moments_gets_a_warning():
    for k in (0, 1):
        X = ddr.DDR(ddr.mesh.box(2, 2), k)
        with pytest.warns(UserWarning, match=r"values=V.interpolate\(400\)") if k else nullcontext():
            ddr.solvers.solve(X.stiffness(0), np.zeros(X.H1.dim), fixed=X.H1.boundary_dofs(), values=400)


def test_an_array_by_cell_serves_on_the_boundary():
    V = ddr.DDR(ddr.mesh.box(2, 2), 1).H1
    assert V.boundary_load(np.array([1.0, 2, 3, 4]), "top") @ V.interpolate(1) == pytest.approx(3.5)
