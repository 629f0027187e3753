import warnings
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from strategies import meshes

import ddr
from ddr._support.arrays import Ragged
from ddr.mesh._mend._warped import warps
from ddr.mesh._soup import Soup

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=float)
CUBE = np.array(list(product([0.0, 1.0], repeat=3)))
FACES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
TET = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]


def blocks(*boxes):
    """Separate squares or cubes, each given by its lowest corner and its size."""
    flat = len(boxes[0][0]) == 2
    points = np.vstack([np.array(corner) + size * (SQUARE if flat else CUBE) for corner, size in boxes])
    return points, [np.array(range(4) if flat else FACES) + (4 if flat else 8) * i for i in range(len(boxes))]


def coarse_and_fine(dim, skip=()):
    fine = [((1, *corner), 0.5) for i, corner in enumerate(product([0, 0.5], repeat=dim - 1)) if i not in skip]
    return blocks(((0,) * dim, 1), *fine)


def repaired(points, cells, *, named=None, handed=False, **options):
    soup = Soup.from_lists(points, cells)
    soup.boundaries, soup.handed = {name: Ragged.from_rows(rows) for name, rows in (named or {}).items()}, handed
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mesh = ddr.Mesh._repaired(soup, **options)
    assert [w.filename for w in caught] == [__file__] * bool(mesh.repairs)
    assert all(f"{repair} ({count})" in str(caught[0].message) for repair, count in mesh.repairs.items())
    return mesh


def lists(mesh):
    soup = mesh._soup()
    if mesh.dim == 2:
        return mesh.points, list(soup.loops)
    return mesh.points, [list(soup.loops.take(soup.loop_cell == cell)) for cell in range(mesh.num_cells)]


def surface(mesh, name=None):
    return mesh._geometry(mesh.dim - 1).measures[mesh.facets.on(name)].sum()


@given(meshes(2) | meshes(3))
def test_a_clean_mesh_is_left_alone(mesh):
    again = repaired(*lists(mesh))
    assert again.repairs == {}
    assert again._topology.counts == mesh._topology.counts


@given(meshes(2) | meshes(3))
def test_loops_with_points_of_their_own_are_joined(mesh):
    soup = mesh._soup()
    soup.points = soup.points[soup.loops.values]
    soup.points += np.random.default_rng(0).uniform(-1e-13, 1e-13, soup.points.shape) * (mesh.dim == 2)
    soup.loops, soup.boundaries = Ragged(soup.loops.offsets, np.arange(len(soup.points))), {}
    with pytest.warns(UserWarning, match="duplicate points"):
        assert ddr.Mesh._repaired(soup)._topology.counts == mesh._topology.counts


def test_unused_points_and_a_constant_column():
    mesh = repaired(
        [[9, 9, 1], *np.column_stack([SQUARE, [7] * 4])], [[1, 2, 3, 4]], named={"a": [[2, 1]], "b": [[0, 1]]}
    )
    assert mesh.repairs == {
        "constant z column dropped": 1,
        "unused points dropped": 1,
        "named elements that are no facet dropped": 1,
    }
    assert np.array_equal(mesh.points, SQUARE)
    assert mesh._topology.edges[mesh.boundaries["a"]].tolist() == [[0, 1]]


def test_a_zero_z_column_is_no_fault():
    assert repaired(np.pad(SQUARE, [(0, 0), (0, 1)]), [range(4)]).repairs == {}


def test_a_tilted_plane_keeps_its_lengths_and_a_bent_surface_is_refused():
    points = np.column_stack([SQUARE, np.zeros(4)])
    assert repaired(points @ TURN + 5, [[0, 1, 2], [0, 2, 3]]).measure == pytest.approx(1, rel=1e-13)
    points[0, 2] = 0.01
    with pytest.raises(ddr.MeshError, match="surface that is not flat"):
        ddr.Mesh(points, [[0, 1, 2], [0, 2, 3]])


@pytest.mark.parametrize(
    ("corners", "volume", "faces"), [("01234545", 1 / 2, 5), ("01234444", 1 / 3, 5), ("01224444", 1 / 6, 4)]
)
def test_collapsed_hexahedra(corners, volume, faces):
    mesh = repaired(CUBE, [np.array(list(corners), dtype=int)[FACES]])
    assert mesh.repairs["cells with repeated vertices simplified"] == 1
    assert (mesh.measure, mesh._topology.counts[2]) == (pytest.approx(volume), faces)


def test_inverted_cells_count_only_where_the_source_has_a_handedness():
    assert repaired(SQUARE, [[0, 1, 2], [0, 3, 2]]).repairs == {}
    assert repaired(SQUARE, [[0, 1, 2], [0, 3, 2]], handed=True).repairs == {"inverted cells turned": 1}
    assert repaired(CUBE, [FACES], handed=True).repairs == {}
    assert repaired(-CUBE, [FACES], handed=True).repairs == {"inverted cells turned": 1}


PLACES = {
    "plain": lambda p: p,
    "tiny": lambda p: 1e-9 * (p + 30),
    "far": lambda p: p + 1e7,
    "single": lambda p: (p + 10).astype(np.float32),
    "printed": lambda p: np.char.mod("%.6g", p).astype(float),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("dim", [2, 3])
def test_hanging_nodes_are_listed_and_names_pass_on(dim, place):
    points, cells = coarse_and_fine(dim)
    turn = TURN if dim == 3 else np.array([[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])
    named = {"between": [[1, 2]], "wall": [[0, 1]]} if dim == 2 else {"between": [FACES[1]], "wall": [FACES[2]]}
    mesh, area = repaired(PLACES[place](points @ turn), cells, named=named), 1e-9 ** (dim - 1) if place == "tiny" else 1
    assert mesh.repairs["hanging nodes inserted"] == (1 if dim == 2 else 4)
    found = np.array([surface(mesh), surface(mesh, "between"), surface(mesh, "wall")]) / area
    assert found == pytest.approx([5 if dim == 2 else 8, 1, 1], rel=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_tree_of_several_levels_is_rebuilt_from_its_corners(dim):
    tree = ddr.mesh.box(2, dim).refined([0])
    for _ in range(2):
        tree = tree.refined([np.linalg.norm(tree.centroids - 0.49, axis=1).argmin()])
    sizes = tree._geometry(dim).measures ** (1 / dim)
    mesh = repaired(*blocks(*zip((tree.centroids - sizes[:, None] / 2).round(9), sizes.round(9), strict=True)))
    assert mesh._topology.counts == tree._topology.counts


@pytest.mark.parametrize("dim", [2, 3])
def test_hanging_nodes_do_not_reach_across_a_boundary_layer(dim):
    points, cells = blocks(
        ((0,) * dim, 1), *(((x, *c), 0.5) for x in (1, 1.5) for c in product([0, 0.5], repeat=dim - 1))
    )
    points[:, 0] = np.interp(points[:, 0], [0, 1, 1.5, 2], [0, 1e-6, 2e-6, 1])
    assert surface(repaired(points, cells)) == pytest.approx(2 * dim)


def test_a_brick_wall():
    mesh = repaired(*blocks(((0, 0), 1), ((1, 0), 1), ((0.5, 1), 1), ((1.5, 1), 1)))
    assert surface(mesh) == pytest.approx(9)


@pytest.mark.parametrize(("skip", "area"), [((0,), 8), ((0, 1), 7.5), ((0, 1, 2), 7), ((0, 3), 8)])
def test_a_face_that_is_covered_in_part(skip, area):
    assert surface(repaired(*coarse_and_fine(3, skip))) == pytest.approx(area)


@pytest.mark.parametrize(("corner", "size", "area"), [((1, 0.25, 0.25), 0.5, 7), ((1, 0, 0.25), 0.5, 7)])
def test_a_block_in_the_middle_of_a_face(corner, size, area):
    assert surface(repaired(*blocks(((0, 0, 0), 1), (corner, size)))) == pytest.approx(area)


def test_a_square_against_two_triangles():
    points, cells = blocks(((0, 0, 0), 1), ((1, 0, 0), 1))
    cells[1] = [[8, 9, 11], [8, 11, 10], *cells[1][1:]]
    assert surface(repaired(points, cells)) == pytest.approx(10)


def test_a_cell_that_lists_its_hanging_nodes_on_one_side_only():
    points, cells = coarse_and_fine(3)
    cells[0] = [*np.delete(cells[0], 1, axis=0), *(cell[0] for cell in cells[1:])]
    assert surface(repaired(points, cells)) == pytest.approx(8)


def test_nested_faces_on_a_warped_one():
    points, cells = coarse_and_fine(3)
    points[:, 0] += 0.3 * points[:, 1] * points[:, 2]
    mesh = repaired(points, cells)
    assert (
        np.count_nonzero((mesh._topology.facet_cells == 0).any(axis=1) & (mesh._topology.facet_cells >= 0).all(axis=1))
        == 8
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_cracks_stay_without_merging(dim):
    twins = blocks(((0,) * dim, 1), ((1,) + (0,) * (dim - 1), 1))
    assert surface(repaired(*twins)) == pytest.approx(4 * dim - 2)
    assert repaired(*twins, merge=False).repairs == {}
    points, cells = coarse_and_fine(dim)
    assert repaired(points, cells, merge=False).repairs == {}
    # Where the two sides share their corners there is no crack, only hanging nodes.
    points, number = np.unique(points, axis=0, return_inverse=True)
    assert surface(repaired(points, number[cells], merge=False)) == pytest.approx(5 if dim == 2 else 8)


@pytest.mark.parametrize("gap", [1e-4, np.pi * 1e-9])
def test_a_narrow_gap_is_no_duplicate(gap):
    with pytest.warns(UserWarning, match="gap or crack"):
        assert ddr.Mesh(*blocks(((0, 0, 0), 1), ((1 + gap, 0, 0), 1))).repairs == {}


def test_warped_faces_are_split_alike_for_both_cells():
    points, cells = lists(ddr.mesh.box(2))
    points = points.copy()
    points[13] += 1e-12
    assert repaired(points, cells).repairs == {}
    points[13] += 1e-8
    mesh = repaired(points, cells)
    assert mesh.repairs == {"warped faces split": 12}
    assert (mesh._topology.counts, surface(mesh)) == ((27, 66, 48, 8), pytest.approx(6))
    with pytest.raises(ddr.MeshError, match=r"face with vertices \[.*13.*\] of cell \d is warped"):
        ddr.Mesh(points, cells, warped="error")


def test_a_warped_face_that_is_not_star_shaped_is_tiled_without_overlap():
    u = ddr.Mesh([[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]], [range(8)]).extruded(2)
    mesh = u.mapped(lambda p: (p[0], p[1], p[2] + 1e-4 * p[0] * p[1]))
    assert [surface(mesh, "floor"), surface(mesh, "ceiling"), mesh.measure] == pytest.approx([5, 5, 5], rel=1e-3)
    assert warps(mesh.points, mesh._topology.polygons)[0].max() < 1e-14


def test_layers_thinner_than_their_warp_keep_their_volume():
    soup = ddr.mesh.box((1, 1, 4), bounds=[(0, 1), (0, 1), (0, 1e-3)])._soup()
    number = np.random.default_rng(0).permutation(len(soup.points))
    mesh = ddr.Mesh._from_soup(soup.renumbered(number, soup.points[np.argsort(number)]))
    mesh = mesh.mapped(lambda p: (p[0], p[1], p[2] + 0.1 * (p[0] - 0.5) * (p[1] - 0.5)))
    assert mesh._geometry(3).measures == pytest.approx(2.5e-4)


@pytest.mark.parametrize(
    ("corner", "area", "heights"), [([0.55, 0.55], 0.55, [0, 0, 0, 0.3]), ([1.4, 0.8], 1.1, [0, 9, 5, 16])]
)
def test_thin_layers_with_a_blunt_corner_or_a_steep_twist_keep_their_volume(corner, area, heights):
    soup = ddr.mesh.box((1, 1, 4))._soup()
    pillar = (soup.points[:, :2] @ [1, 2]).astype(int)
    z = 1e-3 * soup.points[:, 2] * (1 + pillar % 3) + np.array(heights)[pillar]
    points = np.column_stack([np.array([[0, 0], [1, 0], [0, 1], corner])[pillar], z])
    number = np.random.default_rng(0).permutation(len(points))
    with pytest.warns(UserWarning, match="warped"):
        mesh = ddr.Mesh._repaired(soup.renumbered(number, points[np.argsort(number)]))
    # The thickness is bilinear, and so is the Jacobian of the base; at a corner it is the area of the triangle there.
    jacobians = np.array([1, corner[1], corner[0], sum(corner) - 1])
    assert jacobians.mean() == pytest.approx(area)
    volume = 2.5e-4 * jacobians @ np.kron(*[np.array([[2, 1], [1, 2]]) / 6] * 2) @ [1, 2, 3, 1]
    assert mesh.cell_measures == pytest.approx(volume)


def test_a_node_on_the_side_of_a_lid_leaves_a_thin_cell_its_volume():
    points = np.vstack([CUBE, [0.1, 0, 1]])
    points[:, 2] = 1e-3 * points[:, 2] + 0.3 * points[:, 0] * points[:, 1]
    mesh = repaired(points, [[*FACES[:2], [0, 4, 5, 8, 1], *FACES[3:5], [1, 8, 5, 7, 3]]])
    assert mesh.measure == pytest.approx(1e-3)


def test_voronoi_cells_in_single_precision():
    points, cells = lists(ddr.mesh.voronoi(5, lloyd=0, bounds=[(100, 101)] * 3))
    mesh = repaired(points.astype(np.float32), cells)
    assert (mesh.measure, surface(mesh)) == pytest.approx((1, 6))


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE, [[0, 1, 4]], "cell 0 uses vertex 4, out of the range 0 to 3"),
        (SQUARE, [[0, 1, 2], [0, 2, -1]], "cell 1 uses vertex -1"),
        (SQUARE, [[0, 1, 2.5]], "must be integers"),
        (SQUARE, [], "no cells"),
        (SQUARE, [[0, 1, 2], [0, 2]], "cell 1 has a loop of fewer than three"),
        (SQUARE, [[0, 3, 3]], "cell 0 has no area"),
        (SQUARE, [[0, 3, 3], [0, 2, 1, 3]], r"cell 0 crosses itself.*not counting 1 cells of no thickness"),
        (SQUARE, [[0, 2, 1, 3]], "cell 0 crosses itself"),
        ([[0, 0], [3, 0], [2, 1], [1, 1]], [[0, 1, 3, 2]], "cell 0 crosses itself"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], r"edge with vertices \[0, 1\] has two overlapping cells"),
        ([[0, 0], [1, np.nan], [0, 1]], [[0, 1, 2]], "point 1 is not finite"),
        ([[0, 0], [1, 0], [2, 0]], [[0, 1, 2]], "cell 0 has no area"),
        ([[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[0, 1, 2]], "cell 0 has no area"),
        (np.zeros((3, 2)), [[0, 1, 2]], "cell 0 has no area"),
        ([*SQUARE, [1e20, 1e20]], [[0, 1, 2], [1, 4, 2]], "cell 1 has no area"),
        (SQUARE * 1e200, [[0, 1, 2]], "scale the mesh"),
        (SQUARE, [TET], r"shape \(n, 3\)"),
        (
            np.vstack([[9, 9, 9], CUBE]),
            [np.array(FACES[1:]) + 1],
            "cell 0 is not closed: the edge from vertex [1-4] to [1-4]",
        ),
        (CUBE[:4], [TET], "cell 0 has no volume"),
        (CUBE * [1, 1, 0], [FACES], "cell 0 has no volume"),
        (
            np.vstack([CUBE, [[0, 0, -1]]]),
            [np.array([2, 4, 6, apex])[TET] for apex in (7, 8, 3)],
            r"face with vertices \[2, 4, 6\] is shared by more than two cells: \[0, 1, 2\]",
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bad_input_is_named_in_the_users_numbering(points, cells, message):
    with pytest.raises(ddr.MeshError, match=message):
        ddr.Mesh(points, cells)


def test_real_voronoi_cells_keep_their_tiny_edges(shared):
    mesh = ddr.read_mesh(shared / "meshes/hardcore/voro-8.ele")
    assert (mesh.repairs, mesh._topology.counts) == ({}, (4370, 8736, 5096, 729))
