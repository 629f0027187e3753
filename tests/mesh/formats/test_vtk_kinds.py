"""VTK's other kinds of file and of cell give the mesh that VTK holds."""

import numpy as np
import pytest
from mesh.formats.samples import SOLID, read, summary, vtk_grid, vtk_write
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOXML as xml
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkFiltersGeneral import vtkImageDataToPointSet
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

import ddr

pytestmark = pytest.mark.filterwarnings("ignore:the mesh was repaired")


def output(algorithm, data):
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def add(data, name, values):
    data.AddArray(array := numpy_to_vtk(np.ascontiguousarray(values), deep=True))
    array.SetName(name)


def with_points(grid, points):
    grid.SetPoints(vtkPoints())
    grid.GetPoints().SetData(numpy_to_vtk(np.array(points, float), deep=True))
    return grid


def image():
    grid = model.vtkImageData()
    grid.SetExtent(-1, 2, 3, 5, 0, 2)
    grid.SetOrigin(1, 2, 3)
    grid.SetSpacing(0.5, 1, 3)
    grid.SetDirectionMatrix(0, -1, 0, 1, 0, 0, 0, 0, 1)
    return grid


def rectilinear():
    grid = model.vtkRectilinearGrid()
    grid.SetDimensions(3, 2, 2)
    for axis, values in zip("XYZ", ([0.0, 1, 4], [0.0, 2], [1.0, 2]), strict=True):
        getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(np.array(values), deep=True))
    return grid


def polygons(points=((0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (2, 0, 0)), cells=((3, 0), (0, 1, 2, 3), (1, 4, 2))):
    grid = with_points(model.vtkPolyData(), points)
    grid.AllocateEstimate(4, 4)
    for cell in cells:
        grid.InsertNextCell(3 if len(cell) == 2 else 7, len(cell), cell)
    return grid


KINDS = {
    "vti": (image, 12, 18),
    "vts": (lambda: output(vtkImageDataToPointSet(), image()), 12, 18),
    "vtr": (rectilinear, 2, 8),
    "vtp": (polygons, 2, 1.5),
}


@pytest.mark.parametrize("mode", [0, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_data_sets_with_their_arrays(kind, mode, tmp_path):
    grid = KINDS[kind][0]()
    add(grid.GetCellData(), "centre", vtk_to_numpy(output(vtkCellCenters(), grid).GetPoints().GetData()))
    add(grid.GetPointData(), "place", [grid.GetPoint(i) for i in range(grid.GetNumberOfPoints())])
    vtk_write(xml.vtkXMLDataSetWriter(), grid, tmp_path / f"m.{kind}", DataMode=mode)
    name = "P" + grid.GetClassName()[3:]
    (tmp_path / f"m.p{kind}").write_text(f'<VTKFile><{name}><Piece Source="m.{kind}"/></{name}></VTKFile>')
    steps = f'<DataSet timestep="0" file="m.{kind}"/><DataSet timestep="1" file="later.{kind}"/>'
    (tmp_path / "m.pvd").write_text(f"<VTKFile><Collection>{steps}</Collection></VTKFile>")
    for mesh in (*(read(tmp_path / f"m.{end}") for end in (kind, f"p{kind}", "pvd")), ddr.Mesh.from_vtk(grid)):
        assert summary(mesh)[:2] == KINDS[kind][1:]
        assert mesh.point_data["place"][:, : mesh.dim] == pytest.approx(mesh.points)
        assert mesh.cell_data["centre"][:, : mesh.dim] == pytest.approx(
            mesh.centroids, abs=0.2 * (kind == "vtp") + 1e-6
        )


def test_blocks_give_names(tmp_path):
    blocks = model.vtkMultiBlockDataSet()
    for number, (name, grid) in enumerate(
        {"fluid": vtk_grid(), "inlet": polygons(SOLID[[0, 6, 9, 3]], [range(4)])}.items()
    ):
        blocks.SetBlock(number, grid)
        blocks.GetMetaData(number).Set(blocks.NAME(), name)
    vtk_write(xml.vtkXMLMultiBlockDataWriter(), blocks, tmp_path / "m.vtm")
    assert summary(read(tmp_path / "m.vtm")) == (2, 1.875, {"inlet": 1}, {"0": 1, "5": 1, "fluid": 2})
    (tmp_path / "m.vtm").write_text('<VTKFile><Collection><DataSet file="m.vtm"/></Collection></VTKFile>')
    with pytest.raises(ddr.MeshError, match="listed twice"):
        read(tmp_path / "m.vtm")


def test_an_extent_that_claims_too_much(tmp_path):
    (tmp_path / "m.vti").write_text('<VTKFile><ImageData><Piece Extent="0 999 0 999 0 999"/></ImageData></VTKFile>')
    with pytest.raises(ddr.MeshError, match="at most .* cells"):
        read(tmp_path / "m.vti")


def test_a_hidden_point_hides_its_cells(tmp_path):
    grid = KINDS["vts"][0]()
    grid.BlankPoint(1)
    grid.BlankCell(11)
    vtk_write(xml.vtkXMLDataSetWriter(), grid, tmp_path / "m.vts")
    vtk_write(vtkDataSetWriter(), grid, tmp_path / "m.vtk")
    for mesh in (read(tmp_path / "m.vts"), read(tmp_path / "m.vtk"), ddr.Mesh.from_vtk(grid)):
        assert summary(mesh)[:2] == (9, 13.5) and not mesh.cell_data and not mesh.point_data


def test_a_convex_point_set_meets_its_neighbour(tmp_path):
    grid = with_points(model.vtkUnstructuredGrid(), SOLID)
    grid.InsertNextCell(41, 8, [10, 0, 3, 1, 9, 4, 7, 6])
    grid.InsertNextCell(12, 8, [1, 2, 5, 4, 7, 8, 11, 10])
    vtk_write(vtkDataSetWriter(), grid, tmp_path / "m.vtk")
    for mesh in (read(tmp_path / "m.vtk"), ddr.Mesh.from_vtk(grid)):
        assert mesh._topology.counts == (12, 20, 11, 2) and mesh.measure == pytest.approx(1.875)
