"""Meshes with the faults of real files come out as one ball with the right boundary, on which the complex is exact."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddr
from ddr._support.arrays import Ragged
from ddr.mesh import box, grid, simplex, voronoi
from ddr.mesh._generate._voronoi import Diagram
from ddr.mesh._soup import Soup

seeds, dims = st.integers(0, 2**16), st.sampled_from([2, 3])
few = settings(max_examples=8)


def union(*parts):
    """Soups or meshes side by side, each with points of its own, and a region."""
    soups = [part._soup() if isinstance(part, ddr.Mesh) else part for part in parts]
    points, cells = np.cumsum([[0, 0], *([len(soup.points), soup.num_cells] for soup in soups)], axis=0).T
    loops = Ragged.concatenate(Ragged(s.loops.offsets, s.loops.values + n) for s, n in zip(soups, points, strict=False))
    owners = np.concatenate([soup.loop_cell + n for soup, n in zip(soups, cells, strict=False)])
    regions = {f"part {n}": np.arange(cells[n], cells[n + 1]) for n in range(len(soups))}
    return Soup(soups[0].dim, np.vstack([soup.points for soup in soups]), loops, owners, regions=regions)


def apart(mesh):
    """Each cell with points of its own, and the cell of each point."""
    soup = mesh._soup() if isinstance(mesh, ddr.Mesh) else mesh
    keys, number = np.unique(soup.loop_cell[soup.loops.owner] << 32 | soup.loops.values, return_inverse=True)
    return Soup(soup.dim, soup.points[keys % 2**32], Ragged(soup.loops.offsets, number), soup.loop_cell), keys >> 32


class Place:
    """Perhaps rotated, perhaps away from the origin, and in some unit."""

    def __init__(self, random, dim, far=1e5):
        self.turn = np.linalg.qr(random.normal(size=(dim, dim)))[0] if random.random() < 0.7 else np.eye(dim)
        self.shift = random.choice([0, far]) * random.uniform(-1, 1, dim)
        self.unit = random.choice([1, 1, 1e-6, 0.0254, 1e3])

    def __call__(self, soup):
        return replace(soup, points=(soup.points @ self.turn + self.shift) * self.unit)


def printed(points, form):
    return points.astype(np.float32).astype(float) if form == "single" else np.char.mod(form, points).astype(float)


def read(soup, **options):
    """The mesh, and what was said of it beside its repairs."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mesh = ddr.Mesh._repaired(soup, **options)
    return mesh, " ".join(str(w.message) for w in caught if "was repaired" not in str(w.message))


def poisson_error(mesh):
    X, low, size = ddr.DDR(mesh, 1), mesh.points.min(axis=0)[:, None], np.ptp(mesh.points, axis=0).max()

    def exact(p):
        return 1 + (((p - low) / size) ** 2).sum(axis=0)

    load, fixed = X.H1.load(-2 * mesh.dim / size**2), X.H1.boundary_dofs()
    return X.H1.field(ddr.solvers.solve(X.stiffness(0), load, fixed=fixed, values=X.H1.interpolate(exact))).error(exact)


def check(soup, cells, measure, surface, unit=1, rel=1e-8, betti=(1, 0, 0), **options):
    mesh, said = read(soup, **options)
    info = mesh.info()
    assert (said, info["cells"], info["components"]) == ("", cells, 1)
    found = info["measure"] / unit**mesh.dim, info["boundary_measure"] / unit ** (mesh.dim - 1)
    assert found == pytest.approx((measure, surface), rel=rel)
    assert tuple(ddr.DDR(mesh, 0).betti)[: mesh.dim] == betti[: mesh.dim]
    assert poisson_error(mesh) < 1e-7
    return mesh


def block(random, dim, low, families=(box, simplex, voronoi)):
    """A unit square or cube of a few cells."""
    return random.choice(families)(random.integers(1, 4, dim).tolist(), bounds=[(x, x + 1) for x in low])


@given(seeds, dims, st.sampled_from(["%.5g", "%.6g", "%.6e", "%.8g", "single"]), st.sampled_from(["%.9g", "%.17g"]))
def test_blocks_printed_with_different_digits(seed, dim, one, other):
    random = np.random.default_rng(seed)
    place, whole = Place(random, dim, 3), grid([0, 1 / 3, 1], *[np.linspace(0, 1, 4)] * (dim - 1))
    left, right = (place(whole._submesh(np.arange(side, whole.num_cells, 2))._soup()) for side in (0, 1))
    left.points, right.points = printed(left.points, one), printed(right.points, other)
    mesh = check(union(left, right), whole.num_cells, 1, 2 * dim, place.unit, 1e-3)
    assert len(mesh.points) == len(whole.points)


@given(seeds, dims, st.sampled_from(["%.5g", "%.6g", "%.8g", "single"]))
@few
def test_cells_whose_vertices_are_rounded_relative_to_their_centres(seed, dim, form):
    random = np.random.default_rng(seed)
    whole, place = voronoi(6 if dim == 2 else 3, dim, seed, lloyd=0), Place(random, dim)
    soup, owner = apart(whole)
    soup.points = printed(whole.centroids, form)[owner] + printed(soup.points - whole.centroids[owner], form)
    check(place(soup), whole.num_cells, 1, 2 * dim, place.unit, 1e-4)


@given(seeds, dims, st.sampled_from(["%.17g", "%.17g", "%.12g", "%.7g", "single"]))
def test_a_fault_between_any_two_meshes(seed, dim, form):
    random = np.random.default_rng(seed)
    throw = random.choice([0, 0.5, random.uniform(-0.8, 0.8)], dim - 1)
    place = Place(random, dim, 1e5 if form == "%.17g" else 3)
    soup = place(union(block(random, dim, [0] * dim), block(random, dim, [1, *throw])))
    soup.points = printed(soup.points, form)
    soup.cell_data["number"], soup.point_data["x"] = np.arange(soup.num_cells), soup.points
    mesh = check(soup, soup.num_cells, 2, 4 * dim - 2 * np.prod(1 - abs(throw)), place.unit, 1e-5)
    assert np.array_equal(mesh.cell_data["number"], np.arange(soup.num_cells))
    np.testing.assert_allclose(mesh.point_data["x"], mesh.points, rtol=1e-12, atol=1e-9 * place.unit)


@given(seeds)
@few
def test_a_block_that_is_twisted_on_a_larger_one(seed):
    random = np.random.default_rng(seed)
    top, base, place = (
        block(random, 3, [-0.5, -0.5, 0])._soup(),
        block(random, 3, [-0.5, -0.5, -1])._soup(),
        Place(random, 3),
    )
    turned = top.points[:, :2] @ [1, 1j] * np.exp(1j * random.uniform(0, 2))
    top.points, base.points = np.column_stack([turned.real, turned.imag, top.points[:, 2]]), base.points * [2, 2, 1]
    check(place(soup := union(top, base)), soup.num_cells, 5, 20, place.unit)


@given(seeds, dims)
@few
def test_blocks_tied_round_corners(seed, dim):
    random = np.random.default_rng(seed)
    place, corners = Place(random, dim), list(np.ndindex(*[2] * dim))[: 4 if dim == 2 else 5]
    soup = union(*(block(random, dim, corner) for corner in corners))
    check(place(soup), soup.num_cells, len(corners), 8 if dim == 2 else 20, place.unit)


def test_names_pass_to_the_pieces_of_a_face():
    soup = union(box(2), box(3, bounds=[(1, 2), (0.25, 1.25), (0, 1)]))
    soup.boundaries = box(2)._soup().boundaries
    facets = read(soup)[0].facets
    assert [facets.measures[facets.on(name)].sum() for name in soup.boundaries] == pytest.approx([1] * 6)
    assert facets.measures[np.intersect1d(facets.on("right"), facets.on())].sum() == pytest.approx(0.25)


@given(seeds, dims, st.booleans())
def test_layers_that_pinch_out(seed, dim, own_points):
    random = np.random.default_rng(seed)
    soup, place = box((3,) * (dim - 1) + (5,))._soup(), Place(random, dim)
    thickness = random.uniform(0.2, 1, (5, *[4] * (dim - 1))) * (random.random((5, *[4] * (dim - 1))) < 0.4)
    thickness[[0, -1]] = 1
    levels = np.cumsum([0 * thickness[0], *thickness], axis=0)
    soup.points, soup.boundaries = np.column_stack([soup.points[:, :-1], (levels / levels[-1]).ravel()]), {}
    live = (
        np.lib.stride_tricks.sliding_window_view(thickness, (1, *[2] * (dim - 1)))
        .reshape(soup.num_cells, -1)
        .any(axis=1)
    )
    soup = apart(soup)[0] if own_points else soup
    soup.cell_data["number"], soup.regions["upper"] = np.arange(len(live)), np.arange(len(live) // 2, len(live))
    mesh = check(place(soup), live.sum(), 1, 2 * dim, place.unit)
    assert mesh.repairs.get("cells of no thickness dropped", 0) == (~live).sum()
    assert np.array_equal(mesh.cell_data["number"], np.flatnonzero(live))
    assert np.array_equal(mesh.regions["upper"], np.flatnonzero(mesh.cell_data["number"] >= len(live) // 2))


def cohesive(dim):
    soup = box((3,) + (2,) * (dim - 1), bounds=[(0, 3)] + [(0, 1)] * (dim - 1))._soup()
    middle = soup.points[:, 0] == 2
    soup.points = soup.points - (soup.points[:, :1] > 1.5) * np.eye(dim)[0]
    soup.regions["glue"] = np.arange(1, soup.num_cells, 3)
    return soup, middle


@given(seeds, dims, st.sampled_from(["%.17g", "%.6g", "single"]))
def test_cohesive_cells_become_named_facets(seed, dim, form):
    (soup, middle), place = cohesive(dim), Place(np.random.default_rng(seed), dim, 3)
    soup = place(soup)
    soup.points[middle] = printed(soup.points[middle], form)
    mesh = check(soup, 2**dim, 2, 4 * dim - 2, place.unit, 1e-4)
    assert mesh.facets.measures[mesh.boundaries["glue"]].sum() / place.unit ** (dim - 1) == pytest.approx(1, rel=1e-4)
    assert mesh.cell_data["original_cell"].tolist() == [n for n in range(soup.num_cells) if n % 3 != 1]


@pytest.mark.parametrize(("dim", "bend"), [(2, 0), (3, 0), (3, 0.3)])
def test_without_merging_cohesive_cells_leave_a_crack(dim, bend):
    soup = cohesive(dim)[0]
    soup.points[:, 0] += bend * soup.points[:, 1] * soup.points[:, -1]
    mesh, said = read(soup, merge=False)
    assert (said, mesh.num_cells, mesh.info()["components"]) == ("", 2**dim, 2)


@given(seeds, st.sampled_from(["%.17g", "%.6g"]))
@few
def test_flat_simplices_are_dropped_and_their_neighbours_joined(seed, form):
    random = np.random.default_rng(seed)
    filler = Soup.from_lists([[0, 0], [2, 0], [1, 0], [1, 1], [1, -1]], [[0, 1, 2], [0, 1, 3], [0, 2, 4], [2, 1, 4]])
    corners = [[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]]
    tetrahedra = np.array([[0, 1, 2, 3], [0, 1, 2, 4], [0, 2, 3, 4], [0, 1, 3, 5], [1, 2, 3, 5]])
    sliver = Soup.from_lists(corners, tetrahedra[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]])
    for soup, measures in ((filler, (2, 4 * 2**0.5)), (sliver, (4 / 3, 4 * 3**0.5))):
        soup = (place := Place(random, soup.dim, 3))(soup)
        check(replace(soup, points=printed(soup.points, form)), soup.num_cells - 1, *measures, place.unit, 1e-4)


@given(seeds, st.integers(5, 11))
@few
def test_the_tiny_faces_of_a_nearly_regular_voronoi_mesh(seed, digits):
    random = np.random.default_rng(seed)
    sites = np.array(list(np.ndindex(3, 3, 3))) + 0.5 + 10.0**-digits * random.normal(size=(27, 3))
    place = Place(random, 3, 1e3)
    mesh = check(place(Diagram(sites, np.full(3, 3.0)).soup()), 27, 27, 54, place.unit)
    assert digits < 9 or mesh.info()["quality"]["shortest_edge"] > 1e-6


@pytest.mark.parametrize(("digits", "seed"), [(12, 3), (13, 0), (13, 2), (13, 4)])
def test_voronoi_faces_that_round_off_has_folded(digits, seed):
    sites = np.array(list(np.ndindex(3, 3, 3))) + 0.5 + 10.0**-digits * np.random.default_rng(seed).normal(size=(27, 3))
    check(Diagram(sites, np.full(3, 3.0)).soup(), 27, 27, 54)


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("throw", [1e-12, 3e-9, 1e-7, 1e-6])
def test_a_tiny_throw_costs_no_digits(throw, n):
    soup = union(box(2), box(n, bounds=[(1, 2), (np.pi * throw, 1), (np.e * throw, 1)]))
    place = Place(np.random.default_rng(2), 3, 0)
    assert poisson_error(check(place(soup), 8 + n**3, 2, 10, place.unit, 1e-5)) < 1e-8


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("form", ["%.17g", "%.6g", "%.9f", "single"])
def test_a_boundary_layer_is_no_error(dim, form):
    lines = [0, 1e-8, 3e-8, 1e-4, 1]
    soup = union(*(grid([x, x + 1 / 3], lines, *[[0, 0.5, 1]] * (dim - 2)) for x in (0, 1 / 3)))
    soup.points = printed(soup.points, form)
    mesh, said = read(soup)
    assert (said, list(mesh.repairs), len(mesh.points)) == ("", ["duplicate points merged"], 5 * 3 ** (dim - 1))


def baffled(mesh, chosen):
    """With walls at some inner facets, named as OpenFOAM does: one patch for each side, facing out of its cells."""
    soup, facets = mesh._soup(), mesh.facets
    wall = np.flatnonzero(chosen(facets.centroids.T) & (facets.cells[:, 1] >= 0))
    rows = np.isin(mesh._topology.find_facets(soup.facets), wall)
    for name, side in (("master", np.less), ("slave", np.greater)):
        soup.boundaries[name] = soup.facets.take(rows & side(mesh.centroids[soup.facet_cell, 0], 0.5))
    soup.walls = soup.facets.take(rows)
    return soup, facets.measures[wall].sum()


@pytest.mark.filterwarnings("ignore:the mesh was repaired")
@pytest.mark.parametrize("family", [box, simplex])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("low", "high"), [(0, 0.5), (0.25, 0.5), (0.25, 0.75)])
def test_a_baffle_stays_a_wall(family, dim, low, high):
    whole = family((2,) + (4,) * (dim - 1))
    soup, area = baffled(whole, lambda p: (abs(p[0] - 0.5) < 1e-9) & ((p[1:] > low) & (p[1:] < high)).all(axis=0))
    betti = (1, low > 0, 0) if dim == 2 else (1, 0, low > 0)
    mesh = check(soup, whole.num_cells, 1, 2 * dim + 2 * area, betti=betti)
    assert mesh.repairs == {}
    for again in (mesh, mesh.mapped(lambda p: p + 1), mesh.refined([0, 1]).mapped(lambda p: p)):
        facets = again.facets
        assert facets.measures[facets.on()].sum() == pytest.approx(2 * dim + 2 * area)
        for name, sign in (("master", 1), ("slave", -1)):
            assert facets.measures[facets.on(name)] @ facets.normals[facets.on(name), 0] == pytest.approx(sign * area)


def test_a_baffle_through_the_whole_section_parts_the_domain_without_a_warning():
    mesh, said = read(baffled(box(2), lambda p: abs(p[0] - 0.5) < 1e-9)[0])
    assert (said, mesh.info()["components"], mesh.info()["boundary_measure"]) == ("", 2, pytest.approx(8))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("other", [2, 3])
def test_a_gap_is_told_and_a_tolerance_closes_it(dim, other):
    soup = union(box(2, dim), box(other, bounds=[(1.001, 2)] + [(0, 1)] * (dim - 1)))
    assert re.search(r"gap or crack of 0.001 between cells \d and \d+ near \(1(\.001)?, ", read(soup)[1])
    assert read(soup, merge=False)[1] == ""
    check(soup, soup.num_cells, 2, 4 * dim - 2, rel=1e-3, tolerance=1.1e-3)


def test_a_small_tolerance_keeps_apart_what_the_digits_would_join():
    soup = union(grid([0, 0.333333], [0, 1]), grid([0.33333333, 1], [0, 1]))
    assert [read(soup, tolerance=t)[0].info()["components"] for t in (None, 1e-9, 0)] == [1, 2, 2]
    for bad in (-1, np.nan, "1e-3"):
        with pytest.raises(ValueError, match="tolerance must be a distance"):
            read(soup, tolerance=bad)
    with pytest.raises(ddr.MeshError, match="no cell is left.*tolerance 5"):
        read(soup, tolerance=5)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("lift", "fault"), [(0.08, "gap"), (0.003, "gap"), (-0.05, "overlap")])
@pytest.mark.parametrize("rows", [1, 3])
def test_a_hanging_node_off_its_facet_is_told(dim, lift, fault, rows):
    """With three rows of cells the mesh is in one piece all the same."""
    coarse = box((2, rows, 1)[:dim], bounds=[(0, 2), (0, rows), (0, 1)][:dim])
    soup = union(coarse.without([1]), box(2, bounds=[(1, 2), (0, 1), (0, 1)][:dim]))
    soup.points[(soup.points[:, :2] == [1, 0.5]).all(axis=1), 0] += lift
    assert re.search(rf"{fault}.* cells 0 and \d+ near \(", read(Place(np.random.default_rng(0), dim)(soup))[1])


@given(seeds, dims)
@few
def test_bodies_that_overlap_are_told(seed, dim):
    random = np.random.default_rng(seed)
    other = block(random, dim, [0] * dim)._soup()
    other.points = other.points * random.uniform(0.1, 1.5) + random.uniform(0.1, 0.9, dim)
    said = read(Place(random, dim)(union(block(random, dim, [0] * dim), other)))[1]
    assert re.search(r"bodies that overlap, with cells \d+ and \d+ near \(", said)


@pytest.mark.parametrize("corner", [(1, 1), (1, 1, 1), (1, 1, 0), (1, 1, 0.3)])
def test_components_that_touch_are_told(corner):
    said = read(union(box(2, len(corner)), box(2, bounds=[(x, x + 1) for x in corner])))[1]
    assert re.search(r"touch without being joined, with cells \d+ and \d+ near \(1, 1", said)


@pytest.mark.filterwarnings("error")
def test_sound_meshes_draw_no_warning():
    plate = box((4, 4, 3), bounds=[(0, 1), (0, 1), (0, 1e-4)])
    plate.mapped(lambda p: (p[0], p[1], p[2] + 0.3 * p[0] * p[1]))
    simplex((4, 4, 1)).mapped(lambda p: (p[0], p[1], 1e-3 * p[2] * (1.001 - p[0])))
    slot = grid([0, 1, 1.1, 2], [0, 1, 2]).without([1])
    slot.extruded(2).mapped(lambda p: p)
    notch = box(8, 2).mapped(lambda p: (1 + p[0]) * np.array([np.cos(6.2 * p[1]), np.sin(6.2 * p[1])]))
    notch.extruded(2).mapped(lambda p: p)
    ring = box(5).without(lambda p: abs(abs(p - 0.5).max(axis=0) - 0.2) < 0.01)
    assert ring.mapped(lambda p: p).info()["components"] == 2
