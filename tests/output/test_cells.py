"""VTK and meshio see the cells that we mean: standard, curved and subdivided."""

from collections import defaultdict
from dataclasses import replace

import meshio
import numpy as np
import pytest
from mesh.formats.samples import vtk_read
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference, vtkVersion
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

import ddr
from ddr.mesh import CurvedMesh, box, simplex
from ddr.mesh.formats import _face_order
from ddr.mesh.formats._vtk_cells import grid_of

WEDGE_SIGN = 1 if (vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()) >= (9, 7) else -1


def pyramid_on_a_cube():
    points = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))] + [(0.5, 0.5, 2), (2, 0.5, 1.5)]
    ring = [(i, (i + 1) % 4) for i in range(4)]
    cube = [[0, 1, 2, 3], [4, 5, 6, 7], *([a, b, b + 4, a + 4] for a, b in ring)]
    pyramid = [*([a + 4, b + 4, 8] for a, b in ring), [4, 5, 6, 7]]
    return ddr.Mesh(points, [pyramid, cube, [[5, 6, 8], [5, 6, 9], [5, 8, 9], [6, 8, 9]]])


def dart():
    """A quadrilateral that is not convex, one with a straight angle, and a triangle."""
    return ddr.Mesh([(0, 0), (2, 0), (0.5, 0.5), (0, 2), (2, 2), (1, 2)], [[0, 1, 2, 3], [1, 4, 2], [2, 4, 5, 3]])


def horseshoe():
    """A cell that no point sees whole, around a square."""
    points = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    return ddr.Mesh(points, [list(range(8)), [5, 4, 3, 6]])


MESHES = {
    "triangles": (lambda: simplex(2, 2), {5}),
    "squares": (lambda: box(3, 2), {9}),
    "hanging nodes": (lambda: box(2, 2).refined([0]), {7, 9}),
    "dart": (dart, {5, 7}),
    "horseshoe": (horseshoe, {7, 9}),
    "tetrahedra": (lambda: simplex(2), {10}),
    "mirrored cubes": (lambda: box(2).mapped(lambda p: (p[1], p[0], p[2] / 1e4)), {12}),
    "wedges": (lambda: simplex(2, 2).extruded(2, 1.0), {13}),
    "three kinds": (pyramid_on_a_cube, {10, 12, 14}),
    "solid dart": (lambda: dart().extruded(1, 1.0), {42}),
    "solid horseshoe": (lambda: horseshoe().extruded(1, 1.0), {42}),
    "voronoi": (lambda: ddr.mesh.voronoi(2), {42}),
}


def types(grid):
    return {grid.GetCellType(cell) for cell in range(grid.GetNumberOfCells())}


def points(grid, dim):
    return vtk_to_numpy(grid.GetPoints().GetData())[:, :dim]


def values(data, name):
    return vtk_to_numpy(data.GetArray(name))


def signed_measures(grid, dim):
    """By the divergence theorem on VTK's faces, which may be bilinear. For tetrahedra, VTK's own."""
    if types(grid) == {10}:
        return volumes(grid)
    found, places = np.zeros(grid.GetNumberOfCells()), points(grid, 3)
    by_length = defaultdict(list)
    for number in range(len(found)):
        cell = grid.GetCell(number)
        for face in range(cell.GetNumberOfFaces() or 1):
            loop = cell.GetFace(face) if dim == 3 else cell
            by_length[loop.GetNumberOfPoints()].append([number, *map(loop.GetPointId, range(loop.GetNumberOfPoints()))])
    for rows in map(np.array, by_length.values()):
        corners = places[rows[:, 1:]]
        areas = np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1) / 2
        np.add.at(found, rows[:, 0], areas[:, 2] if dim == 2 else (corners.mean(axis=1) * areas).sum(axis=1) / 3)
    return found


def volumes(grid):
    """VTK's own. Those of warped hexahedra depend on its version: 9.4 cuts them into tetrahedra."""
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    return values(sizes.GetOutput().GetCellData(), "Volume").copy()


def with_names(mesh):
    low = mesh.points[:, 0].min() + 1e-9
    mesh = mesh.with_boundaries(wall=lambda p: p[0] > low)
    return mesh.with_regions(first=lambda p: (mesh.centroids[0] == p.T).all(axis=1))


def covered(mesh, facets):
    """The measure of some facets, and their moments."""
    return mesh.facets.measures[facets] @ np.c_[np.ones(len(facets)), mesh.facets.centroids[facets]]


def assert_same(read, mesh):
    assert np.array_equal(read.points, mesh.points) and read.centroids == pytest.approx(mesh.centroids)
    assert {k: list(v) for k, v in read.regions.items()} == {k: list(v) for k, v in mesh.regions.items()}
    assert list(read.boundaries) == list(mesh.boundaries)
    for name, facets in mesh.boundaries.items():
        assert covered(read, read.boundaries[name]) == pytest.approx(covered(mesh, facets), abs=1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", MESHES)
def test_cells_have_their_own_types_and_read_back(name, tmp_path):
    mesh = with_names(MESHES[name][0]())
    mesh.write(path := tmp_path / "m.vtu")
    grid = vtk_read(path)
    assert types(grid) == MESHES[name][1]
    expected = pytest.approx(mesh.cell_measures * (WEDGE_SIGN if name == "wedges" else 1))
    assert signed_measures(grid, mesh.dim) == expected
    assert mesh.dim == 2 or 42 in types(grid) or volumes(grid) == expected
    assert_same(read := ddr.read_mesh(path), mesh)
    assert np.array_equal(read.facets.normals, mesh.facets.normals)  # so stored unknowns still fit
    assert np.array_equal(read.facets.centroids, mesh.facets.centroids)


@pytest.mark.filterwarnings("ignore:.*inverted cells turned")
@pytest.mark.parametrize("name", ["triangles", "squares", "tetrahedra", "mirrored cubes", "wedges", "three kinds"])
def test_meshio_converts_standard_cells_for_gmsh(name, tmp_path):
    (mesh := MESHES[name][0]()).write(tmp_path / "m.vtu")
    meshio.write(tmp_path / "m.msh", meshio.read(tmp_path / "m.vtu"), "gmsh22")
    read = ddr.read_mesh(tmp_path / "m.msh")
    assert read.cell_measures == pytest.approx(mesh.cell_measures)
    assert name == "wedges" or not read.repairs  # meshio mirrors wedges, as VTK had them before 9.7


def test_meshio_reads_cubes_beside_polyhedra(tmp_path):
    (mesh := box(2).refined([0])).write(tmp_path / "m.vtu")
    assert sum(map(len, meshio.read(tmp_path / "m.vtu").cells)) == mesh.num_cells


def bent(generator, dim, degree, mirror=1):
    """A map that cells of this degree hold exactly."""

    def bend(p):
        return [p[0] * mirror, *(p[1:] + 0.2 * (0.3 * p[0] + 0.4 * p[1] + 0.5 * p[-1]) ** degree * (degree > 1))]

    return CurvedMesh(with_names(generator(2, dim)), bend, degree), bend


@pytest.mark.filterwarnings("ignore:the mesh was repaired")
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("generator", [simplex, box])
def test_vtk_has_the_map_of_each_curved_cell(generator, dim, degree, tmp_path):
    straight, (mesh, bend) = generator(2, dim), bent(generator, dim, degree, mirror=(-1) ** degree)
    ddr.write_vtu(path := tmp_path / "m.vtu", mesh, x=mesh.points[:, 0])
    grid, before = vtk_read(path), straight.points
    assert len(points(grid, dim)) == (2 * degree + 1) ** dim
    assert values(grid.GetPointData(), "x") == pytest.approx(points(grid, dim)[:, 0])
    xi, place, count = np.array([0.13, 0.31, 0.42]), np.zeros(3), dim + 1 if generator is simplex else 2**dim
    for number in range(mesh.num_cells):
        cell = grid.GetCell(number)
        cell.EvaluateLocation(reference(0), xi, place, np.zeros(cell.GetNumberOfPoints()))
        corners = [cell.GetPointId(i) for i in range(count)]
        ends = [corners[i] for i in ((1, 2, 3) if generator is simplex else (1, 3, 4))[:dim]]
        assert place[:dim] == pytest.approx(bend(before[corners[0]] + xi[:dim] @ (before[ends] - before[corners[0]])))
        assert np.linalg.det(points(grid, dim)[ends] - points(grid, dim)[corners[0]]) > 0
    assert_same(ddr.read_mesh(path), mesh)
    assert sum(map(len, meshio.read(path).cells)) == mesh.num_cells


@pytest.mark.filterwarnings("ignore:the mesh was repaired")
@pytest.mark.parametrize("generator", [simplex, box])
def test_quadratic_cells_reach_gmsh_curved(generator, tmp_path):
    (mesh := bent(generator, 3, 2)[0]).write(tmp_path / "m.vtu")
    meshio.write(tmp_path / "m.msh", meshio.read(tmp_path / "m.vtu"), "gmsh22")
    assert CurvedMesh.read(tmp_path / "m.msh").measure == pytest.approx(mesh.measure, rel=1e-12)


@pytest.mark.parametrize("name", MESHES)
def test_small_cells_tile_each_cell_and_show_its_polynomial_and_jumps(name, tmp_path):
    mesh = with_names(MESHES[name][0]())
    space, parabola = ddr.DDR(mesh, 2).L2, lambda p: p[0] ** 2 - p[0] * p[1]
    dofs = space.interpolate(parabola) + space.interpolate({"first": 1.0})
    mesh.point_data["x"], mesh.cell_data["tens"] = mesh.points[:, 0], 10 * np.arange(mesh.num_cells)
    ddr.write_vtu(tmp_path / "m.vtu", mesh, subdivide=3, u=space.field(dofs))
    grid = vtk_read(tmp_path / "m.vtu")
    parents, sizes = values(grid.GetCellData(), "ddr_cell"), signed_measures(grid, mesh.dim)
    assert sizes.min() > 0 and np.bincount(parents, sizes) == pytest.approx(mesh.cell_measures)
    assert types(grid) == ({5} if mesh.dim == 2 else {10, 42} if name == "solid horseshoe" else {10})
    assert np.array_equal(values(grid.GetCellData(), "tens"), 10 * parents)
    ends, nodes = (vtk_to_numpy(a) for a in (grid.GetCells().GetOffsetsArray(), grid.GetCells().GetConnectivityArray()))
    owners, places = np.repeat(parents, np.diff(ends)), points(grid, mesh.dim)
    assert values(grid.GetPointData(), "u")[nodes] == pytest.approx(parabola(places[nodes].T) + (owners == 0), abs=1e-8)
    assert values(grid.GetPointData(), "x") == pytest.approx(places[:, 0])
    assert len(np.unique(np.c_[owners, places[nodes]].round(10), axis=0)) == len(places)


@pytest.mark.filterwarnings("ignore:the mesh was repaired")
@pytest.mark.parametrize(("generator", "dim"), [(simplex, 2), (box, 2), (simplex, 3), (box, 3)])
def test_a_flow_on_curved_cells(generator, dim, tmp_path):
    mesh, direction = bent(generator, dim, 2, mirror=-1)[0], np.eye(dim)[0]
    velocity = ddr.schemes.hdg(mesh, velocity=tuple(direction), degree=1).velocity
    ddr.write_vtu(tmp_path / "m.vtu", mesh, subdivide=6, u=velocity)
    grid = vtk_read(tmp_path / "m.vtu")
    sizes = signed_measures(grid, dim)
    assert sizes.min() > 0 and sizes.sum() == pytest.approx(mesh.measure, rel=1e-3)
    inside = points(grid, dim).reshape(mesh.num_cells, -1, dim)
    inner = np.linalg.norm(inside - mesh.centroids[:, None], axis=2).argmin(axis=1) + inside.shape[1] * np.arange(
        len(inside)
    )
    assert values(grid.GetPointData(), "u")[inner, :dim] == pytest.approx(
        velocity(points(grid, dim)[inner].T).T, abs=1e-9
    )


@pytest.mark.parametrize("name", ["tetrahedra", "mirrored cubes", "wedges", "three kinds"])
def test_the_stored_order_gives_back_the_loops_of_standard_cells(name):
    soup = MESHES[name][0]()._soup()
    read = replace(grid := grid_of(soup), field_data={}).soup()
    _face_order.restore({_face_order.NAME: np.zeros(len(soup.loops))}, read)  # no order at all, so it is ignored
    _face_order.restore(grid.field_data, read)
    assert np.array_equal(read.loops.values, soup.loops.values)
