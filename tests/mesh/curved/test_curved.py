import pickle

import numpy as np
import pytest

import ddr
from ddr._command._run import run
from ddr.mesh import CurvedMesh, box, simplex
from ddr.mesh._curved import Frame, maps_of

# The nodes of each element type times its order, as Gmsh 4.15's getElementProperties lists them.
GMSH = {
    9: "00 20 02 10 11 01",
    21: "00 30 03 10 20 21 12 02 01 11",
    23: "00 40 04 10 20 30 31 22 13 03 02 01 11 21 12",
    16: "00 20 22 02 10 21 12 01",
    10: "00 20 22 02 10 21 12 01 11",
    36: "00 30 33 03 10 20 31 32 23 13 02 01 11 21 22 12",
    37: "00 40 44 04 10 20 30 41 42 43 34 24 14 03 02 01 11 31 33 13 21 32 23 12 22",
    11: "000 200 020 002 100 110 010 001 011 101",
    29: "000 300 030 003 100 200 210 120 020 010 002 001 012 021 102 201 110 101 011 111",
    30: "000 400 040 004 100 200 300 310 220 130 030 020 010 003 002 001 013 022 031 103 202 301 110 120 210 101 "
    "201 102 011 012 021 112 211 121 111",
    17: "000 200 220 020 002 202 222 022 100 010 001 210 201 120 221 021 102 012 212 122",
    12: "000 200 220 020 002 202 222 022 100 010 001 210 201 120 221 021 102 012 212 122 110 101 011 211 121 112 111",
    92: "000 300 330 030 003 303 333 033 100 200 010 020 001 002 310 320 301 302 230 130 331 332 031 032 103 203 "
    "013 023 313 323 233 133 110 120 220 210 101 201 202 102 011 012 022 021 311 321 322 312 231 131 132 232 "
    "113 213 223 123 111 211 221 121 112 212 222 122",
    93: "000 400 440 040 004 404 444 044 100 200 300 010 020 030 001 002 003 410 420 430 401 402 403 340 240 140 "
    "441 442 443 041 042 043 104 204 304 014 024 034 414 424 434 344 244 144 110 130 330 310 120 230 320 210 "
    "220 101 301 303 103 201 302 203 102 202 011 013 033 031 012 023 032 021 022 411 431 433 413 421 432 423 "
    "412 422 341 141 143 343 241 142 243 342 242 114 314 334 134 214 324 234 124 224 111 311 331 131 113 313 "
    "333 133 211 121 112 321 312 231 332 132 213 123 323 233 221 212 122 322 232 223 222",
}
CELLS = [(simplex, 2), (box, 2), (simplex, 3), (box, 3)]


def swirl(p):
    return [x + 0.06 * np.sin(3 * p[i - 1] + i) for i, x in enumerate(p)]


def write_element(path, code, points):
    rows = "".join(f"{i + 1} {' '.join(map(repr, [*point, 0.0][:3]))}\n" for i, point in enumerate(points.tolist()))
    nodes = " ".join(map(str, range(1, len(points) + 1)))
    path.write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{rows}$EndNodes\n"
        f"$Elements\n1\n1 {code} 2 7 1 {nodes}\n$EndElements\n"
    )
    return path


@pytest.mark.parametrize("code", GMSH)
@pytest.mark.filterwarnings("error")
def test_a_gmsh_element_reproduces_a_map_of_its_degree(tmp_path, code):
    lattice = np.array([list(map(int, word)) for word in GMSH[code].split()])
    degree, dim = lattice.max(), lattice.shape[1]

    def bend(xi):
        return xi + 0.01 * (xi @ (np.arange(dim**2).reshape(dim, dim) % 5 / 5)) ** degree

    mesh = CurvedMesh.read(write_element(tmp_path / "one.msh", code, bend(lattice / degree)))
    xi = np.random.default_rng(0).random((20, dim)) / dim
    assert (mesh.degree, list(mesh.regions)) == (degree, ["7"])
    np.testing.assert_allclose(Frame(mesh._maps, np.arange(1), xi).points[0], bend(xi), atol=1e-13)


@pytest.mark.filterwarnings("ignore:the mesh was repaired")
def test_a_quadratic_file_of_another_program_has_its_curved_area(shared):
    assert CurvedMesh.read(shared / "meshes/wild/skfem_quadratic_tri.msh").measure == pytest.approx(0.7853890707)


@pytest.mark.parametrize(("generator", "dim"), CELLS)
@pytest.mark.parametrize("degree", [2, 3, 4])
def test_a_polynomial_map_is_exact(generator, dim, degree):
    mesh = CurvedMesh(generator(2, dim), lambda p: [-p[0] * (1 + p[1] ** (degree - 1) / 4), *p[1:]], degree)
    assert mesh.measure == pytest.approx(1 + 1 / (4 * degree), rel=1e-13)
    assert mesh._tiles().measure == pytest.approx(mesh.measure, rel=1e-3)


def test_a_map_may_join_its_ends():
    with pytest.warns(UserWarning, match="merged"):
        ring = CurvedMesh(
            box((2, 12), bounds=[(1, 2), (0, 2 * np.pi)]), lambda p: p[0] * [np.cos(p[1]), np.sin(p[1])], 4
        )
    assert ring.measure == pytest.approx(3 * np.pi, rel=1e-6)
    assert ring._maps.num_facets == 5 * 12


@pytest.mark.parametrize(("generator", "dim"), CELLS)
def test_points_are_found_in_their_curved_cells(generator, dim):
    maps = CurvedMesh(generator(3, dim), swirl, 3)._maps
    xi = np.random.default_rng(0).dirichlet(np.ones(dim + 1), 9)[:, 1:]
    points, cells = Frame(maps, np.arange(maps.count), xi).points.reshape(-1, dim), np.repeat(range(maps.count), 9)
    assert (maps.find(points) == cells).all()
    np.testing.assert_allclose(maps.inverse(cells, points)[0], np.tile(xi, (maps.count, 1)), atol=1e-12)
    assert maps.find(np.array([swirl(np.full(dim, 1.02)), np.full(dim, 9.0)])).tolist() == [-1, -1]


@pytest.mark.parametrize("height", [1, 0.01])
def test_hexahedra_are_recovered_from_split_faces(height):
    def warp(p):
        return [p[0], p[1], height * p[2] * (1 + p[0] * p[1]) + 0.1 * p[0] * p[1]]

    straight = box(3).mapped(warp)
    assert "warped faces split" in straight.repairs
    for maps in (maps_of(straight), CurvedMesh(box(3), warp, 1)._maps):
        assert maps.num_facets == 3 * 4 * 9
        assert maps.measures.sum() == pytest.approx(1.25 * height)


def test_names_copies_and_pickles_stay_curved():
    mesh = CurvedMesh(simplex(3, 2), swirl, 3)
    named = pickle.loads(pickle.dumps(mesh.with_regions(west=lambda p: p[0] < 0.5)))
    assert named.measure == mesh.measure
    assert repr(named).startswith("CurvedMesh(") and "top" in named.boundaries
    assert named.plot().collections
    with pytest.raises(ValueError, match="straighten"):
        mesh.refined()


def test_bad_input(tmp_path):
    def dent(p):
        return p[0], p[1] + 0.9 * np.sin(2 * np.pi * p[0]) * (p[1] < 0.1)

    with pytest.raises(ddr.MeshError, match=r"cell 0 is inverted.* near \(0.25, "):
        CurvedMesh(box(2, 2), dent)
    with pytest.raises(ddr.MeshError, match="can be curved"):
        CurvedMesh(ddr.mesh.hexagonal(3), swirl)
    with pytest.raises(ValueError, match="from 1 to 4"):
        CurvedMesh(box(2, 2), swirl, 5)
    with pytest.raises(ddr.MeshError, match=r"not finite at \(0.25"):
        CurvedMesh(box(2, 2), lambda p: p * (p[0] - 0.25) / (p[0] - 0.25))
    folded = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0.8], [0.5, 0.5], [0, 0.5]])
    with pytest.raises(ddr.MeshError, match=r"folded.msh: cell 0 is inverted"):
        CurvedMesh.read(write_element(tmp_path / "folded.msh", 9, folded))
    wedge = np.array([[x, y, z] for z in (0.0, 1) for x, y in ((0, 0), (1, 0), (0, 1))])
    with pytest.raises(ddr.MeshError, match="wedge"):
        CurvedMesh.read(write_element(tmp_path / "wedge.msh", 6, wedge))
    with pytest.raises(ddr.MeshError, match="absent.msh"):
        CurvedMesh.read(tmp_path / "absent.msh")


def test_the_command_line_gives_hdg_the_curved_cells_of_a_file(tmp_path):
    nodes = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.6, 0.6], [0, 0.5]])
    curved, straight = write_element(tmp_path / "p2.msh", 9, nodes), write_element(tmp_path / "p1.msh", 2, nodes[:3])
    # A parabola adds two thirds of its base times its height.
    for path, kind, area in ((curved, CurvedMesh, 0.5 + 2 / 3 * 0.2), (straight, ddr.Mesh, 0.5)):
        mesh = run("stokes", str(path), scheme="hdg").result.velocity.mesh
        assert (type(mesh), mesh.measure) == (kind, pytest.approx(area))


@pytest.mark.filterwarnings("ignore:the mesh was repaired")
def test_a_map_that_flattens_cells_is_refused():
    with pytest.raises(ddr.MeshError, match="the map flattens 2 of the cells"):
        CurvedMesh(box(2, 2), lambda p: (p[0].clip(max=0.5), p[1]))
