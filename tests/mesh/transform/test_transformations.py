import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import KINDS, meshes, renumbered, sample

import ddr
from ddr.mesh._mend._warped import warps


def measures(mesh):
    """Of the domain, of its boundary, and of all that has a name."""
    cells, facets = mesh._geometry(mesh.dim).measures, mesh._geometry(mesh.dim - 1).measures
    named = {name: facets[at].sum() for name, at in mesh.boundaries.items()}
    named |= {name: cells[at].sum() for name, at in mesh.regions.items()}
    return named | {"all": cells.sum(), "exterior": facets[mesh._topology.exterior].sum()}


def euler(mesh):
    return sum((-1) ** d * count for d, count in enumerate(mesh._topology.counts))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_refinement_keeps_the_domain_and_the_names(kind, dim):
    coarse = sample(kind, dim, 3).with_regions(first=lambda p: np.arange(p.shape[1]) == 0)
    fine = coarse.refined("first").refined(lambda p: np.arange(p.shape[1]) % 3 == 0)
    assert measures(fine) == pytest.approx(measures(coarse), rel=1e-11)
    assert euler(fine) == 1
    assert dim == 2 or warps(fine.points, fine._topology.polygons)[0].max() < 1e-10 * fine.h


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("family", [ddr.mesh.box, ddr.mesh.simplex])
def test_refining_everything_in_two_steps_gives_the_next_mesh_of_the_family(family, dim):
    half = family(2, dim).refined(lambda p: p[0] < 0.5)
    fine, expected = half.refined(lambda p: p[0] > 0.5), family(4, dim)
    assert fine._topology.counts == expected._topology.counts
    assert fine._geometry(dim).measures == pytest.approx(expected._geometry(dim).measures)
    assert fine.h == pytest.approx(expected.h)


@pytest.mark.parametrize("dim", [2, 3])
def test_repeated_refinement_shrinks_voronoi_cells_without_flattening_them(dim):
    mesh, spot = ddr.mesh.voronoi(3, dim), np.full((dim, 1), 0.4)
    for _ in range(6):
        mesh = mesh.refined(mesh._locate(spot))
    assert mesh.num_cells == 3**dim + 6 * (2**dim - 1)
    assert mesh._geometry(dim).diameters[mesh._locate(spot)] < 2 * mesh.h / 2**6
    assert mesh.info()["quality"]["aspect_ratio"] < 5


@pytest.mark.parametrize(
    ("family", "dim", "n"), [(ddr.mesh.voronoi, 2, 12), (ddr.mesh.voronoi, 3, 5), (ddr.mesh.box, 3, 6)]
)
@pytest.mark.parametrize("count", [2, 20, 60])
def test_agglomerates_keep_to_regions(family, dim, n, count):
    fine = family(n, dim).with_regions(core=lambda p: np.linalg.norm(p - 0.5, axis=0) < 0.3)
    coarse = fine.agglomerated(count)
    assert measures(coarse) == pytest.approx(measures(fine))
    assert euler(coarse) == 1
    assert 0.8 * count <= coarse.num_cells <= 1.3 * count + 3


@pytest.mark.parametrize("dim", [2, 3])
def test_a_ring_is_never_one_cell(dim):
    ring = ddr.mesh.box(3, dim).without(lambda p: (abs(p[:2] - 0.5) < 0.1).all(axis=0))
    assert ring.agglomerated(1).num_cells == 2
    assert euler(ring.agglomerated(1)) == 0


def test_agglomerates_keep_a_named_interface():
    mesh = ddr.mesh.box(4, 2)
    mesh.boundaries["seam"] = np.flatnonzero((abs(mesh._geometry(1).centroids - [0.5, 0.375]) < 1e-9).all(axis=1))
    assert measures(mesh.agglomerated(1))["seam"] == pytest.approx(0.25)


def test_cutting_out_a_void():
    solid = ddr.mesh.box(3).with_regions(core=lambda p: (abs(p - 0.5) < 0.1).all(axis=0), low=lambda p: p[2] < 0.3)
    for cells in ("core", [13], 13, np.arange(27) == 13):
        hollow = solid.without(cells, boundary="void")
        assert euler(hollow) == 2
        expected = dict.fromkeys(solid.boundaries, 1) | {
            "void": 6 / 9,
            "low": 1 / 3,
            "all": 26 / 27,
            "exterior": 6 + 6 / 9,
        }
        assert measures(hollow) == pytest.approx(expected)
    assert measures(solid.without([13]).without([4]))["hole"] == pytest.approx(1)


def test_a_submesh_keeps_the_order_of_cells_and_vertices():
    mesh, cells = ddr.mesh.voronoi(3), np.array([2, 5, 20])
    part = mesh._submesh(cells)
    assert np.array_equal(part.points, mesh.points[mesh._topology.within(3, cells, 0)])
    assert part.centroids == pytest.approx(mesh.centroids[cells])
    assert list(part.boundaries) == list(mesh.boundaries)


def test_extrusion():
    flat = ddr.mesh.hexagonal(3).with_regions(one=lambda p: np.arange(9) == 4)
    mesh = flat.extruded([1, 3], 2.0)
    assert np.unique(mesh.points[:, 2]).tolist() == [0, 0.5, 2]
    expected = {name: 2 * size for name, size in measures(flat).items()} | {"floor": 1, "ceiling": 1, "exterior": 10}
    assert measures(mesh) == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
def test_a_map_that_bends_faces_keeps_cells_and_names():
    mesh = ddr.mesh.box(3).mapped(lambda p: p + 0.1 * np.sin(np.pi * p).prod(axis=0) * np.exp(p.prod(axis=0) - p))
    assert (mesh.num_cells, mesh.repairs) == (27, {"warped faces split": 54})
    assert measures(mesh) == pytest.approx(measures(ddr.mesh.box(3)))
    assert measures(mesh.refined()) == pytest.approx(measures(mesh))


def test_a_map_joins_the_ends_of_a_strip():
    with pytest.warns(UserWarning, match=r"duplicate points merged \(3\)"):
        ring = ddr.mesh.box((12, 2), bounds=[(0, 2 * np.pi), (1, 2)]).mapped(
            lambda p: p[1] * [np.cos(p[0]), np.sin(p[0])]
        )
    assert (euler(ring), ring.measure) == (0, pytest.approx(9))


@given(meshes(2) | meshes(3), st.integers(0, 99))
def test_numbering_does_not_matter_and_boundaries_have_no_boundary(mesh, seed):
    other = renumbered(mesh, seed)
    assert other._topology.counts == mesh._topology.counts
    assert measures(other) == pytest.approx(measures(mesh))
    incidence = other._topology.incidence
    assert all(abs(incidence[d + 1] @ incidence[d]).sum() == 0 for d in range(1, mesh.dim))


def test_pickles_leave_the_caches_out():
    mesh = ddr.mesh.voronoi(3).with_regions(low=lambda p: p[2] < 0.5)
    size, info = len(pickle.dumps(mesh)), mesh.info()
    mesh._locate(mesh.centroids.T)
    assert len(pickle.dumps(mesh)) == size
    assert pickle.loads(pickle.dumps(mesh)).info() == info


def test_info():
    info = json.loads(json.dumps(ddr.mesh.grid([0, 4, 5], [0, 1], [0, 1]).info()))
    assert [info[key] for key in ("dim", "cells", "faces", "edges", "vertices", "components")] == [3, 2, 11, 20, 12, 1]
    assert info["boundaries"] == {"left": 1, "right": 1, "front": 2, "back": 2, "bottom": 2, "top": 2}
    expected = {"smallest_diameter": 3**0.5, "aspect_ratio": 4, "shortest_edge": 18**-0.5, "most_facets": 6}
    assert info["quality"] == pytest.approx(expected | {"nonconvex_cells": 0})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.without(range(9)), "would leave none"),
        (lambda m: m.without([9]), "cell 9 is out of the range 0 to 8"),
        (lambda m: m.refined("core"), "unknown region 'core'"),
        (lambda m: m.refined([0.5]), "choose cells by"),
        (lambda m: m.agglomerated(10), "from 1 to 9"),
        (lambda m: m.extruded(0), "layers must be"),
        (lambda m: m.extruded(2, -1), "height must be"),
        (lambda m: m.extruded().extruded(), "only a 2D mesh"),
        (lambda m: m.mapped(lambda p: p[0]), "2 real coordinates"),
        (lambda m: m.mapped(lambda p: p * np.nan), "not finite"),
        (lambda m: m.mapped(lambda p: (abs(p[0] - 0.4), p[1])), "overlapping cells"),
        (lambda m: m.mapped(lambda p: p, warped="keep"), "choose from split, error"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        change(ddr.mesh.box(3, 2))
