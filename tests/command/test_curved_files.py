"""Which files the hybridised DG scheme takes as curved."""

import meshio
import pytest

import ddr
from ddr._command.drivers._hdg import _read

POINTS = [[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [0.5, 0, 0], [0.6, 0.6, 0], [0, 0.5, 0]]
pytestmark = pytest.mark.filterwarnings("ignore:the mesh was repaired")


@pytest.mark.parametrize("name", ["cell.msh", "cell.MSH2"])
def test_high_order_cells_are_curved(name, tmp_path):
    meshio.write(tmp_path / name, meshio.Mesh(POINTS, [("triangle6", [range(6)])]), "gmsh22")
    assert _read(str(tmp_path / name)).measure == pytest.approx(0.5 + 2 / 15)


@pytest.mark.parametrize("form", ["gmsh22", "gmsh40", "vtk", "medit"])
def test_any_other_file_is_read_as_for_every_scheme(form, tmp_path):
    path, mesh = tmp_path / "cell.msh", meshio.Mesh(POINTS[:3], [("triangle", [range(3)])])
    meshio.gmsh.write(path, mesh, "4.0", binary=False) if form == "gmsh40" else meshio.write(path, mesh, form)
    assert (type(mesh := _read(str(path))), mesh.measure) == (ddr.Mesh, 0.5)
