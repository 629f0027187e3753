import pickle

import numpy as np
import pytest
from surfaces import ball, onto_sphere, saddle, skin

import ddr

TETRAHEDRON = np.vstack([np.zeros(3), np.eye(3)]), [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]


def band(half_turns, n=12):
    angles = 2 * np.pi * np.arange(n) / n
    out, up = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1), np.eye(3)[2]
    across = 0.2 * (np.cos(half_turns * angles / 2)[:, None] * up + np.sin(half_turns * angles / 2)[:, None] * out)
    rungs = np.vstack([np.arange(2 * n).reshape(2, n).T, [n, 0] if half_turns % 2 else [0, n]])
    return np.vstack([out + across, out - across]), np.hstack([rungs[:-1], rungs[1:, ::-1]])


@pytest.mark.parametrize(
    ("mesh", "area", "volume"),
    [
        (ddr.Mesh(*TETRAHEDRON, surface=True), (3 + 3**0.5) / 2, 1 / 6),
        (skin(ddr.mesh.voronoi(2, bounds=[(5, 6), (0, 2), (0, 3)])), 22, 6),
        (ddr.mesh.sphere(1, 6.4e6), 4 * np.pi * 6.4e6**2, None),
        (ddr.mesh.torus(3), 8 * np.pi**2, None),
        (ddr.mesh.torus(3, (1e-2, 1e-3)), 4 * np.pi**2 * 1e-5, None),
        (ball(), 4 * np.pi, None),
    ],
)
def test_closed_surfaces_have_their_area_and_face_outwards(mesh, area, volume):
    assert mesh.surface and mesh.dim == 2 and not len(mesh.facets.on())
    assert np.isclose(mesh.measure, area, rtol=1e-9, atol=0)
    enclosed = mesh.cell_measures @ (mesh.normals * mesh.centroids).sum(axis=1) / 3
    assert enclosed > 0 if volume is None else np.isclose(enclosed, volume)


def test_an_open_surface_faces_as_most_of_it_did():
    points = np.array([[i, j, i**2] for i in range(4) for j in range(2)], dtype=float)
    cells = np.array([[0, 1, 3, 2], [2, 4, 5, 3], [4, 6, 7, 5]])
    assert (ddr.Mesh(points, cells, surface=True).normals[:, 2] > 0).all()
    assert (ddr.Mesh(points, cells[:, ::-1], surface=True).normals[:, 2] < 0).all()


def test_loose_triangles_are_joined_and_needles_dropped():
    points, cells = TETRAHEDRON
    middle = points[1] / 2
    corners = [*points[[cells[0], cells[2], cells[3]]], [points[0], middle, points[3]], [middle, points[1], points[3]]]
    with pytest.warns(UserWarning, match="merged.*no thickness.*hanging"):
        mesh = ddr.Mesh(
            np.vstack([*corners, [points[0], middle, points[1]]]), np.arange(18).reshape(6, 3), surface=True
        )
    assert ddr.DDR(mesh, 0).betti == (1, 0, 1) and np.isclose(mesh.measure, (3 + 3**0.5) / 2)


def test_warped_polygons_become_triangles_with_their_names():
    flat = ddr.mesh.box((2, 2)).with_regions(west=lambda p: p[0] < 0.5).lifted(lambda p: (p[0], p[1], 0))._unlifted()
    bent = flat.mapped(lambda p: (p[0], p[1], p[0] * p[1]))
    assert bent.num_cells == 8 and np.array_equal(bent.regions["west"], np.flatnonzero(bent.centroids[:, 0] < 0.5))
    assert (bent.facets.centroids[bent.boundaries["top"], 1] == 1).all()
    with pytest.warns(UserWarning, match="warped"):
        assert ddr.DDR(ddr.Mesh(*band(2), surface=True), 0).betti == (1, 1, 0)
    with pytest.raises(ddr.MeshError, match="warped by"):
        ddr.Mesh(*band(2), surface=True, warped="error")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (band(1), "only one side"),
        (([*TETRAHEDRON[0], [1, 1, 1]], [[0, 1, 2], [0, 1, 3], [0, 1, 4]]), r"\[0, 1\] is shared by more than two"),
        ((TETRAHEDRON[0], [TETRAHEDRON[1]]), "takes polygons"),
        (([[0, 0, 0], [2, 1, 1], [2, 0, 0], [0, 2, 2]], [[0, 1, 2, 3]]), "crosses itself"),
    ],
)
def test_what_is_no_surface_is_refused(arguments, message):
    with pytest.raises(ddr.MeshError, match=message):
        ddr.Mesh(*arguments, surface=True)


def test_a_curved_surface_needs_the_word():
    with pytest.raises(ddr.MeshError, match="surface=True"):
        ddr.Mesh(*TETRAHEDRON)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p: ((p[0] - 0.31) ** 2, p[1], 0), "folds"),
        (lambda p: (abs(p[0] - 0.31), p[1], 0), "folds"),
        (lambda p: (abs(p[0] - 0.5), p[1], p[1] ** 2), "folds"),
        (lambda p: (p[0] * np.cos(p[1]), p[0] * np.sin(p[1]), p[0]), "squeezes"),
        (lambda p: (p[0], p[0], p[0]), "squeezes"),
        (lambda p: (p[0], p[1], np.sqrt(0.5 - p[0])), "not finite"),
        (lambda p: (p[0], p[1], 1.0 * (p[0] > 0.5)), "jumps"),
        (lambda p: (p[0], p[1], p[0] * p[1] + 0.05 * (p[0] + p[1] > 0.31)), "jumps"),
        (lambda p: p, "3 real coordinates"),
        (lambda p: (p[0], p[1], np.linalg.norm(p)), "mixes the points"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_bad_map_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        ddr.mesh.box((2, 2)).lifted(function)


def test_a_map_may_have_kinks_turn_far_and_end_at_the_boundary():
    square = ddr.mesh.box((2, 1))
    roof = square.lifted(lambda p: (p[0], p[1], abs(p[0] - 0.5)))
    tube = square.lifted(lambda p: (np.cos(6 * p[0]), np.sin(6 * p[0]), np.where(p[1] < -1e-14, np.nan, p[1])))
    assert np.allclose([roof.measure, tube.measure], [2**0.5, 6], rtol=1e-8)
    assert np.allclose(tube.facets.measures[tube.boundaries["top"]], 3, rtol=1e-8)
    assert np.allclose(tube.facets.normals[tube.boundaries["top"]], [0, 0, 1], atol=1e-8)


@pytest.mark.parametrize("mesh", [ddr.mesh.torus(4), ball(), saddle(), skin(ddr.mesh.simplex(1))])
def test_refinement_keeps_the_surface(mesh):
    mesh = mesh.with_regions(east=lambda p: p[0] > 0.4)
    for finer in (mesh.refined(), mesh.refined("east"), pickle.loads(pickle.dumps(mesh)).refined().refined([0, 3])):
        assert finer.num_cells > mesh.num_cells and ddr.DDR(finer, 0).betti == ddr.DDR(mesh, 0).betti
        areas = [one.cell_measures[one.regions["east"]].sum() for one in (mesh, finer)]
        assert np.allclose([finer.measure, areas[1]], [mesh.measure, areas[0]], rtol=1e-8)


def test_a_map_with_no_name_is_pickled():
    height = 3.0
    mesh = saddle().lifted(lambda p: (p[0], p[1], height * p[2]))
    assert np.array_equal(pickle.loads(pickle.dumps(mesh)).refined().points, mesh.refined().points)


def test_transformations_of_a_sphere():
    sphere = skin(ddr.mesh.simplex(2, bounds=[(-1, 1)] * 3)).lifted(onto_sphere)
    assert np.allclose(np.linalg.norm(sphere.refined([0], conforming=True).points, axis=1), 1)
    bowl = sphere.without(lambda p: p[2] > 0, boundary="rim")
    assert np.allclose([bowl.measure, bowl.facets.measures[bowl.boundaries["rim"]].sum()], 2 * np.pi)
    assert np.isclose(sphere.mapped(lambda p: 3 * p + 7).measure, 36 * np.pi)
    for refused in (lambda: sphere.agglomerated(4), sphere.extruded, lambda: ddr.mesh.CurvedMesh(sphere, onto_sphere)):
        with pytest.raises(ValueError, match="surface|in the plane"):
            refused()


@pytest.mark.parametrize("mesh", [ddr.mesh.sphere(1), ddr.mesh.torus(3), ball(), saddle(), skin(ddr.mesh.voronoi(2))])
def test_points_of_a_surface_are_found(mesh):
    simplices = mesh._geometry(2).simplices
    weights = np.vstack([np.random.default_rng(0).dirichlet([1, 1, 1], 5), [[1, 0, 0], [0.5, 0.5, 0]]])
    base = (weights @ mesh._base[simplices.values]).reshape(-1, 3).T
    cells, found = mesh._sited(mesh._lifted(base))
    assert np.allclose(found, base, rtol=0, atol=1e-9)
    assert (cells.reshape(-1, 7)[:, :5] == simplices.owner[:, None]).all()


def test_points_just_off_a_surface_are_found_and_others_are_not():
    assert (ddr.mesh.sphere(8)._locate([[1.01, 0.99, 1.2, 0], [0] * 4, [0] * 4]) >= 0).tolist() == [1, 1, 0, 0]
    assert (saddle()._locate([[0, -0.01, 0.5], [0.5, 0.5, 0.5], [0, -0.005, 0.26]]) >= 0).tolist() == [1, 0, 1]
