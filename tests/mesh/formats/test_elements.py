"""Names land on the right cells and facets, and high-order elements give their corners."""

import meshio
import numpy as np
import pytest
from mesh.formats.samples import ABAQUS, lines, read, sample, summary

import ddr
from ddr.mesh.formats._gmsh import read_meshio


def centres(mesh, name):
    return mesh._geometry(mesh.dim - 1).centroids[mesh.boundaries[name]]


@pytest.mark.parametrize(
    ("name", "boundary", "axis", "position"),
    [("gmsh 2", "entrée", 0, 0), ("gmsh 4 binary", "7", 0, 0), ("medit", "4", 0, 0), ("obj", "côté", 0, 0)]
    + [("foam binary", "entrée", 0, 0), ("foam", "cut", 0, 0.5), ("abaqus", "the lid", 2, 1.5)],
)
def test_boundaries_lie_where_the_file_says(name, boundary, axis, position, tmp_path):
    assert centres(read(sample(name).save(tmp_path)), boundary)[:, axis] == pytest.approx(position)


def test_abaqus_instances_are_moved_then_turned(tmp_path):
    second = "*Instance, name=J, part=P\n0., 0., 3.\n0., 0., 0., 0., 0., 1., 90.\n*End Instance\n"
    names = "*Elset, elset=far\nJ.béton\n*Surface, name=ends\nI.1, S6\nJ.2, S4\n"
    (tmp_path / "parts.inp").write_text(ABAQUS.replace("*End Assembly", second + names + "*End Assembly"), "utf-8")
    (tmp_path / "m.inp").write_text("*INCLUDE, INPUT=parts.inp\n*Step\n*Static\n1., 1.\n*End Step\n")
    mesh = read(tmp_path / "m.inp")
    regions = {"Béton": 4} | dict.fromkeys(["I", "J", "I.Béton", "J.Béton", "far"], 2)
    assert summary(mesh) == (4, 3.75, {"the lid": 2, "ends": 2}, regions)
    assert mesh.centroids[mesh.regions["far"]] == pytest.approx(np.array([[-0.625, 0.25, 3.75], [-0.625, 0.75, 3.75]]))
    assert centres(mesh, "ends") == pytest.approx(np.array([[0, 0.625, 0.75], [-0.625, 1, 3.75]]))


def test_abaqus_quadratic_elements_over_several_lines(tmp_path):
    nodes = "*NODE\n1,,0.\n20,2.,0.\n3,0.,2.\n4,1.,-.2\n5,1.,1.\n6,0.,1.\n"
    elements = (
        "*ELEMENT,\n TYPE=CPE6H\n7,1,20,3,\n4,5,6\n*ELEMENT,TYPE=T2D3,ELSET=BASE\n8,1,4,20\n*ELEMENT,TYPE=MASS\n9,1\n"
    )
    (tmp_path / "m.inp").write_text(nodes + elements)
    mesh = read(tmp_path / "m.inp")
    assert summary(mesh) == (1, 2, {"BASE": 1}, {})
    assert mesh.repairs == {"elements of lower dimension dropped": 1, "high-order nodes dropped": 3}


def test_gmsh_keeps_high_order_nodes_for_those_who_ask(tmp_path):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    points = np.vstack([corners, corners[[[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]].mean(axis=1)])
    tags = {"gmsh:physical": [[4]], "gmsh:geometrical": [[1]]}
    meshio.gmsh.write(tmp_path / "m.msh", meshio.Mesh(points, [("tetra10", [range(10)])], cell_data=tags), "2.2")
    assert np.array_equal(read(tmp_path / "m.msh").points, corners)
    whole = read_meshio(tmp_path / "m.msh")
    assert np.array_equal(whole.points[whole.cells_dict["tetra10"][0]], points)
    assert whole.cell_sets["4"][0].tolist() == [0]


def gmsh(points, elements):
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{lines(points, '{i} {row}')}$EndNodes\n"
        f"$Elements\n{len(elements)}\n{lines(elements, '{i} {row}')}$EndElements\n"
    )


def test_gmsh_incomplete_elements_give_their_corners(tmp_path):
    corners = np.array([[0, 0, 0], [3, 0, 0], [0, 3, 0]])
    points = [*corners, *(corners[i] + t * (corners[i - 2] - corners[i]) / 3 for i in range(3) for t in (1, 2))]
    (tmp_path / "m.msh2").write_text(gmsh(points, [[20, 2, 1, 1, *range(1, 10)]]))
    assert summary(read(tmp_path / "m.msh2")) == (1, 4.5, {}, {"1": 1})
    with pytest.raises(ddr.MeshError, match="type 20 cannot be curved"):
        ddr.mesh.CurvedMesh.read(tmp_path / "m.msh2")


@pytest.mark.parametrize(
    ("elements", "missing"),
    [([[2, 2, 1, 1, 1, 2, 3], [2, 2, 1, 1, 1, 2, 4]], "volume"), ([[1, 2, 1, 1, 1, 2]], "surface")],
)
def test_gmsh_saves_no_cells_that_are_in_no_physical_group(elements, missing, tmp_path):
    (tmp_path / "m.msh").write_text(gmsh(np.eye(4, 3, -1), elements))
    with pytest.raises(ddr.MeshError, match=f"only physical groups, so mesh the {missing}"):
        read(tmp_path / "m.msh")
