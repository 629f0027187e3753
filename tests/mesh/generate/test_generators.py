import numpy as np
import pytest

import ddr
from ddr.mesh._generate._families import generate
from ddr.mesh._mend._warped import warps

FAMILIES = [(family, dim) for family in ("box", "simplex", "voronoi") for dim in (2, 3)] + [("hexagonal", 2)]


@pytest.mark.parametrize(("family", "dim"), FAMILIES)
@pytest.mark.parametrize("n", [1, 2, 5])
def test_cells_tile_the_box_and_sides_are_named(family, dim, n):
    bounds = np.array([(-1, 1), (2, 5), (0.1, 0.7)][:dim])
    mesh, volume = getattr(ddr.mesh, family)(n, bounds=bounds), np.diff(bounds).prod()
    assert mesh.num_cells == n**dim * {("simplex", 2): 2, ("simplex", 3): 6}.get((family, dim), 1)
    assert mesh.measure == pytest.approx(volume, rel=1e-13)
    assert list(mesh.boundaries) == ["left", "right", *["front", "back"] * (dim - 2), "bottom", "top"]
    facets = mesh._geometry(dim - 1)
    for side, named in enumerate(mesh.boundaries.values()):
        assert facets.centroids[named, side // 2] == pytest.approx(bounds.flat[side])
        assert facets.measures[named].sum() == pytest.approx(volume / np.ptp(bounds[side // 2]))
    assert np.array_equal(mesh.facets.on(mesh.boundaries), mesh._topology.exterior)
    assert mesh.info()["quality"]["nonconvex_cells"] == 0


@pytest.mark.parametrize(("family", "dim"), FAMILIES)
def test_h_halves_when_n_doubles(family, dim):
    assert generate(f"{family}:4", dim).h / generate(f"{family}:8", dim).h == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(("n", "lloyd"), [(6, 0), (6, 3), (2, 100)])
def test_voronoi_faces_are_flat(n, lloyd):
    mesh = ddr.mesh.voronoi(n, lloyd=lloyd)
    assert warps(mesh.points, mesh._topology.polygons)[0].max() < 1e-14


def test_voronoi_follows_its_seed_and_lloyd_evens_the_cells():
    assert np.array_equal(ddr.mesh.voronoi(3, seed=1).points, ddr.mesh.voronoi(3, seed=1).points)
    assert ddr.mesh.voronoi(3, seed=1).h != ddr.mesh.voronoi(3, seed=2).h
    rough, smooth = (ddr.mesh.voronoi(12, 2, lloyd=n)._geometry(2).measures.std() for n in (0, 20))
    assert smooth < rough / 2


def test_inner_cells_of_the_honeycomb_are_equal_hexagons():
    mesh = ddr.mesh.hexagonal(6)
    inner = np.setdiff1d(np.arange(36), mesh._topology.facet_cells[mesh._topology.exterior])
    assert mesh._topology.polygons.lengths[inner].tolist() == [6] * 16
    assert mesh._geometry(2).measures[inner] == pytest.approx(1 / 36)


def test_grading():
    mesh = ddr.mesh.box((5, 2), grading=(4, lambda t: t**2))
    assert np.diff(np.unique(mesh.points[:, 0])) == pytest.approx([0.1, 0.2, 0.4, 0.2, 0.1])
    assert np.unique(mesh.points[:, 1]).tolist() == [0, 0.25, 1]
    assert ddr.mesh.grid([0, 1, 4], [0, 2]).centroids.tolist() == [[0.5, 1], [2.5, 1]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ddr.mesh.box(0), "n must be an integer of at least 1"),
        (lambda: ddr.mesh.box(2.5), "n must be an integer"),
        (lambda: ddr.mesh.box(2, 4), "dim must be an integer from 2 to 3"),
        (lambda: ddr.mesh.box((2, 2), 3), "n must be one value or 3"),
        (lambda: ddr.mesh.box(2, bounds=[(0, 1), (1, 1)]), "low < high"),
        (lambda: ddr.mesh.box(2, grading=-1), "grading must be a positive"),
        (lambda: ddr.mesh.box(2, grading=np.sin), "onto"),
        (lambda: ddr.mesh.grid([0, 1], [1, 0]), "along y"),
        (lambda: ddr.mesh.voronoi(10**6), "at most 10,000,000 cells"),
        (lambda: ddr.mesh.simplex(200), "at most 10,000,000 cells"),
        (lambda: generate("cubes:3"), "choose from box, simplex, voronoi, hexagonal"),
        (lambda: generate("box:x"), "FAMILY:N"),
        (lambda: generate("hexagonal:3", 3), "are 2D"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
