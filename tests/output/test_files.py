"""VTK reads the cells and the values that we write."""

from xml.etree import ElementTree

import numpy as np
import pytest
from mesh.formats.samples import vtk_read
from vtkmodules.util.numpy_support import vtk_to_numpy

import ddr

ODD = "=<a href=\"x\">&'é'\t"


def values(data, name):
    return vtk_to_numpy(data.GetArray(name))


def in_3d(rows):
    return np.pad(rows, [(0, 0), (0, 3 - rows.shape[1])])


@pytest.mark.parametrize("dim", [2, 3])
def test_vtk_sees_the_cells_and_linear_fields(dim, tmp_path):
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

    mesh = ddr.mesh.voronoi(3, dim=dim, seed=0)
    X = ddr.DDR(mesh, degree=1)
    velocity, pressure = X.Hcurl.field(X.Hcurl.interpolate(lambda p: p)), X.L2.field(X.L2.interpolate(lambda p: p[0]))
    ddr.write_vtu(tmp_path / "a b.vtu", mesh, velocity=velocity, path=pressure)
    grid, sizes = vtk_read(tmp_path / "a b.vtu"), vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    measures = values(sizes.GetOutput().GetCellData(), "Area" if dim == 2 else "Volume")
    assert measures == pytest.approx(mesh._geometry(dim).measures)
    assert np.array_equal(vtk_to_numpy(grid.GetPoints().GetData()), in_3d(mesh.points))
    for data, places in ((grid.GetCellData(), mesh.centroids), (grid.GetPointData(), mesh.points)):
        assert values(data, "velocity") == pytest.approx(in_3d(places), abs=1e-10)
        assert values(data, "path") == pytest.approx(places[:, 0], abs=1e-10)


def test_a_jump_is_averaged_at_its_vertices(tmp_path):
    mesh = ddr.mesh.box(2, dim=2)
    space = ddr.DDR(mesh, degree=0).L2
    ddr.write_vtu(tmp_path / "m.vtu", mesh, step=space.field(space.interpolate(lambda p: 1.0 * (p[0] > 0.5))))
    assert values(vtk_read(tmp_path / "m.vtu").GetPointData(), "step") == pytest.approx(mesh.points[:, 0])


def test_arrays_go_to_cells_or_points_under_any_name(tmp_path):
    mesh = ddr.mesh.box(2, dim=2)
    large = np.random.default_rng(0).random((4, 2**16))  # two whole blocks
    arrays = {ODD: np.arange(9), "mesh": [True, False] * 2, "tensor": np.tile([[1.0, 2], [3, 4]], (4, 1, 1))}
    ddr.write_vtu(tmp_path / "m.vtu", mesh, **arrays, large=large)
    grid = vtk_read(tmp_path / "m.vtu")
    assert values(grid.GetPointData(), ODD).tolist() == list(range(9))
    assert values(grid.GetCellData(), "mesh").tolist() == [1, 0, 1, 0]
    assert values(grid.GetCellData(), "tensor")[3].tolist() == [1, 2, 0, 3, 4, 0, 0, 0, 0]
    assert np.array_equal(values(grid.GetCellData(), "large"), large)
    assert ElementTree.parse(tmp_path / "m.vtu").find(".//PointData/DataArray").get("Name") == ODD


def test_a_refused_write_leaves_the_old_file(tmp_path):
    mesh, space = ddr.mesh.box(2, dim=2), ddr.DDR(ddr.mesh.simplex(2, dim=2), degree=0).L2
    (tmp_path / "m.vtu").write_text("old")
    for fields, message in [
        ({"u": np.zeros(5)}, r"4 rows \(cells\) or 9 \(points\)"),
        ({"u": list("abcd")}, "array of numbers"),
        ({"u": np.zeros(4, complex), "u_imag": np.zeros(4)}, "both 'u_imag' and the complex"),
        ({"subdivide": 0}, "at least 1"),
        ({"subdivide": 10**6}, "GB"),
        ({"u": [[1], [1, 2]]}, "'u' must be"),
        ({"u": space.field(np.zeros(space.dim))}, "another mesh"),
        ({"a\0": np.zeros(4)}, "XML cannot hold"),
        ({"ddr_region": np.zeros(4)}, "reserved"),
    ]:
        with pytest.raises(ValueError, match=message):
            ddr.write_vtu(tmp_path / "m.vtu", mesh, **fields)
    with pytest.raises(ValueError, match=r"end in \.vtu"):
        ddr.write_vtu(tmp_path / "m.vtk", mesh)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_time_series_is_whole_after_each_step(tmp_path):
    mesh, series = ddr.mesh.box(2, dim=2), ddr.TimeSeries(tmp_path / "a & b.pvd")
    times = [0, np.float64(0.1), 1 / 3]
    for count, time in enumerate(times, 1):
        series.write(time, mesh, time=np.full(4, time))
        with pytest.raises(ValueError, match="must increase"):
            series.write(time, mesh)
        steps = ElementTree.parse(tmp_path / "a & b.pvd").findall("Collection/DataSet")
        assert [float(step.get("timestep")) for step in steps] == times[:count]
    assert [values(vtk_read(tmp_path / step.get("file")).GetCellData(), "time")[0] for step in steps] == times


def test_subdivide_is_still_a_name_and_complex_arrays_have_two_parts(tmp_path):
    mesh = ddr.mesh.box(2, dim=2)
    ddr.TimeSeries(tmp_path / "m.pvd").write(0, mesh, subdivide=np.arange(4), wave=mesh.points * (1 + 2j))
    grid = vtk_read(tmp_path / "m_000000.vtu")
    assert values(grid.GetCellData(), "subdivide").tolist() == [0, 1, 2, 3]
    for name, factor in (("wave_real", 1), ("wave_imag", 2)):
        assert np.array_equal(values(grid.GetPointData(), name), factor * in_3d(mesh.points))


@pytest.mark.parametrize("write", [lambda path, mesh: mesh.write(path), ddr.write_vtu])
def test_the_data_of_a_mesh_come_back(write, tmp_path):
    mesh = ddr.mesh.box(2, dim=2).with_regions(iron=lambda p: p[0] < 0.5)
    mesh.cell_data.update(material=np.array([7, 7, 2**60 + 1, 8]), fibre=mesh.centroids)
    mesh.point_data["material"] = mesh.points[:, 0] / 3
    write(tmp_path / "m.vtu", mesh)
    read = ddr.read_mesh(tmp_path / "m.vtu")
    assert list(read.regions) == ["iron"]
    for kind in ("cell_data", "point_data"):
        np.testing.assert_equal(dict(getattr(read, kind)), dict(getattr(mesh, kind)))
