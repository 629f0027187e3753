import numpy as np
import pytest
from strategies import KINDS, sample

import ddr


def signed_count(mesh, points):
    """The indicator of each cell at each point, as the signed sum of its simplices."""
    cells = mesh._geometry(mesh.dim)
    solid = abs(cells.simplex_measures) > 1e-13
    corners = mesh.points[cells.simplices.values[solid]]
    weights = np.linalg.solve((corners[:, 1:] - corners[:, :1]).mT, points - corners[:, 0, :, None])
    inside = (weights > 0).all(axis=1) & (weights.sum(axis=1) < 1)
    counts = np.zeros((mesh.num_cells, points.shape[1]))
    np.add.at(counts, cells.simplices.owner[solid], inside * np.sign(cells.simplex_measures[solid, None]))
    return counts


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_points_inside_and_outside(kind, dim):
    mesh = sample(kind, dim, 1)
    points = np.random.default_rng(0).uniform(mesh.points.min(axis=0), mesh.points.max(axis=0), (2000, dim)).T
    counts = signed_count(mesh, points)
    assert np.array_equal(mesh._locate(points), np.where(counts.any(axis=0), counts.argmax(axis=0), -1))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_vertices_and_edge_midpoints_are_in_one_of_their_cells(kind, dim):
    mesh = sample(kind, dim, 2)
    for d in (0, 1):
        cells, closure = mesh._locate(mesh._geometry(d).centroids.T), mesh._topology.closure(dim, d)
        assert (cells >= 0).all()
        assert all(entity in closure[cell] for entity, cell in enumerate(cells))


def test_the_notch_of_a_cell_is_outside_even_in_the_plane_of_its_face():
    u = ddr.Mesh([[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]], [range(8)]).extruded()
    points = np.array([[1.5, 1.5, 0], [1.5, 1.5, 1], [1.5, 2, 0.5], [0.5, 1.5, 1], [2.5, 1.5, 0], [2, 1.5, 0.5]])
    assert u._locate(points.T).tolist() == [-1, -1, -1, 0, 0, 0]


def test_graded_mesh_far_from_the_origin():
    mesh = ddr.mesh.box(20, 2, bounds=[(1e5, 1e5 + 1), (0, 1)], grading=1e5)
    assert np.array_equal(mesh._locate(mesh.centroids.T), np.arange(400))
    assert mesh._locate(np.array([[1e5 - 1e-6, np.nan, np.inf], [0.5, 0.5, 0.5]])).tolist() == [-1, -1, -1]
    assert mesh._locate(np.zeros((2, 0))).shape == (0,)
