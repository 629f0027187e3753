"""The arrays of a mesh, its data and its pickles."""

import copy
import pickle
import pickletools

import numpy as np
import pytest
from hypothesis import given
from strategies import meshes

import ddr
from ddr.mesh import CurvedMesh, box, voronoi


@given(meshes(2) | meshes(3))
def test_the_facets_satisfy_the_divergence_theorem(mesh):
    facets = mesh.facets
    areas = facets.normals * facets.measures[:, None]
    assert abs(facets.of_cells @ areas).max() < 1e-13
    assert facets.of_cells @ (areas * facets.centroids).sum(axis=1) == pytest.approx(mesh.dim * mesh.cell_measures)
    assert (facets.of_cells[facets.cells[:, 0], np.arange(len(facets))] == 1).all()
    assert np.array_equal(np.flatnonzero(facets.cells[:, 1] == -1), facets.on())
    assert (facets.cells[:, 0] >= 0).all()
    assert mesh.cell_diameters.max() == mesh.h


def test_named_facets():
    mesh = box((2, 3, 4), bounds=[(0, 1), (0, 2), (0, 3)]).with_boundaries(low=lambda p: p[2] < 1e-9)
    facets = mesh.facets
    assert facets.normals[facets.on("left")] == pytest.approx(np.tile([-1, 0, 0], (12, 1)))
    assert facets.measures[facets.on(["left", "low", "bottom"])].sum() == pytest.approx(8)
    assert facets.measures[facets.on("boundary")].sum() == pytest.approx(22) == mesh.info()["boundary_measure"]
    with pytest.raises(ValueError, match="unknown boundary 'lid'; choose from left"):
        facets.on("lid")


def test_the_boundary_of_curved_cells_is_measured_along_the_curve():
    mesh = CurvedMesh(box(2, 2), lambda p: (p[0], p[1] + p[0] ** 2 / 2))
    assert mesh.info()["boundary_measure"] == pytest.approx(2 + np.sqrt(2) + np.arcsinh(1), rel=1e-10)


@pytest.mark.parametrize("again", [lambda m: m, lambda m: m.refined(), copy.deepcopy, lambda m: m.without([3])])
def test_no_array_can_change_a_mesh(again):
    mesh = again(box(2, 2).with_regions(low=lambda p: p[1] < 0.5).with_boundaries(wall=lambda p: p[0] < 0.1))
    facets, names = mesh.facets, [*mesh.boundaries.values(), *mesh.regions.values()]
    arrays = [facets.centroids, facets.measures, facets.normals, facets.cells, facets.on(), facets.on("left")]
    for array in [mesh.points, mesh.cell_measures, mesh.cell_diameters, *arrays, *names]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    facets.of_cells.data[:] = mesh.centroids[:] = 0
    assert facets.of_cells.data.all() and mesh.centroids.all()
    mesh.with_regions().boundaries.clear()
    assert "wall" in mesh.boundaries


def with_data(mesh):
    mesh.cell_data |= {"x": mesh.centroids, "label": np.arange(mesh.num_cells) // 2, "word": ["clay"] * mesh.num_cells}
    mesh.point_data |= {"x": mesh.points[:, :2].copy(), "label": np.arange(len(mesh.points))}
    return mesh


@pytest.mark.parametrize("dim", [2, 3])
def test_data_follow_refinement_and_cuts(dim):
    coarse = with_data(voronoi(3, dim))
    for mesh in (coarse.refined([1, 4]), coarse.without([0, 5]), coarse.with_regions(), copy.deepcopy(coarse)):
        parents = coarse._locate(mesh.centroids.T)
        assert np.array_equal(mesh.cell_data["x"], coarse.centroids[parents])
        assert np.array_equal(mesh.cell_data["label"], parents // 2)
        assert mesh.point_data["x"] == pytest.approx(mesh.points[:, :2])
        assert mesh.point_data["label"].dtype == coarse.point_data["label"].dtype
        mesh.cell_data["x"] *= 2
        assert np.array_equal(coarse.cell_data["x"], coarse.centroids)


def test_data_follow_extrusion_and_maps():
    mesh = with_data(voronoi(3, 2)).extruded(2, 1e-3).mapped(lambda p: (p[0], p[1], p[2] + p[0] * p[1]))
    assert len(mesh.points) > 3 * len(voronoi(3, 2).points)  # thin cells have their warped faces cut round a centre
    assert mesh.point_data["x"] == pytest.approx(mesh.points[:, :2])
    assert mesh.cell_data["x"] == pytest.approx(mesh.centroids[:, :2])


def test_an_agglomerate_has_the_mean_of_numbers_and_the_commonest_label():
    mesh = with_data(voronoi(6, 2)).agglomerated(5)
    assert mesh.cell_data["x"] == pytest.approx(mesh.centroids)
    assert mesh.point_data["x"] == pytest.approx(mesh.points)
    strip = ddr.mesh.grid([0, 3, 5, 7], [0, 1])
    strip.cell_data["rock"] = np.array([1, 2, 2])
    assert strip.agglomerated(1).cell_data["rock"].tolist() == [2]


def test_data_of_the_wrong_length_are_refused():
    mesh = box(2, 2)
    mesh.cell_data["k"] = np.ones(3)
    with pytest.raises(ddr.MeshError, match=r"cell_data\['k'\] has shape \(3,\), but needs 4 rows"):
        mesh.refined()


@pytest.mark.parametrize("mesh", [with_data(voronoi(2)), CurvedMesh(box(2, 2), lambda p: p + p[::-1] ** 2 / 4)])
def test_a_pickle_holds_plain_arrays_and_a_version(mesh):
    stored = pickle.dumps(mesh)
    words = [word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)]
    assert [word for word in words if word.startswith(("ddr", "scipy"))] == [type(mesh).__module__]
    assert pickle.loads(stored).info() == mesh.info()
    with pytest.raises(ValueError, match="pickled by a later ddr"):
        copy.copy(mesh).__setstate__(mesh.__getstate__() | {"version": 2})


def test_what_shared_its_cells_shares_them_after_pickling():
    mesh = box(2, 2)
    one, other, geometry = pickle.loads(pickle.dumps((mesh, mesh.with_regions(), mesh._geometry(2))))
    assert one._topology is other._topology is geometry._topology is not mesh._topology
