"""A file's arrays land on the rows of their cells and points, and its tags become names."""

import meshio
import numpy as np
import pytest
from mesh.formats.samples import FLAT, GMSH2, LEFT, QUADS, foam, lines, read, summary, vtk_read

import ddr

CENTRES = FLAT[QUADS].mean(axis=1)


def plate(**cell_data):
    """Two lines come before the cells, and an unused point before the others."""
    points = np.vstack([[9, 9, 0], FLAT])
    blocks = {name: [np.array(values[:2]), np.array(values[2:])] for name, values in cell_data.items()}
    return meshio.Mesh(points, [("line", LEFT + 1), ("quad", QUADS + 1)], {"place": points}, blocks)


def check(mesh):
    assert mesh.cell_data["x"] == pytest.approx(mesh.centroids[:, 0])
    assert mesh.cell_data["centre"][:, :2] == pytest.approx(mesh.centroids)
    assert mesh.point_data["place"][:, :2] == pytest.approx(mesh.points)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("kind", ["vtu", "vtk", "gmsh22", "xdmf"])
def test_arrays_follow_their_cells_and_points(kind, binary, tmp_path):
    centres = np.vstack([np.zeros((2, 3)), CENTRES])
    source, path = plate(x=centres[:, 0], centre=centres), tmp_path / f"m.{kind.replace('gmsh22', 'msh')}"
    with np.printoptions(legacy="1.25"):
        source.write(
            path, kind, **({"data_format": "HDF" if binary else "XML"} if kind == "xdmf" else {"binary": binary})
        )
    check(mesh := read(path))
    mesh.write(tmp_path / "ours.vtu")
    check(again := read(tmp_path / "ours.vtu"))
    assert list(again.cell_data) == list(mesh.cell_data)
    check(ddr.Mesh.from_vtk(vtk_read(tmp_path / "ours.vtu")))
    with pytest.warns(UserWarning, match="unused"):
        check(ddr.Mesh.from_meshio(source))


def test_gmsh_views_go_by_label(tmp_path):
    def view(section, name, rows):
        return f'${section}\n1\n"{name}"\n1\n0.0\n3\n0\n1\n{len(rows)}\n{lines(rows)}$End{section}\n'

    views = view("ElementData", "k xx", [[8, 1], [3, 2]]) + view("ElementData", "k xx", [[8, 5], [10, 6], [1, 7]])
    (tmp_path / "m.msh").write_text(GMSH2 + views + view("NodeData", "T", [[12, 1]]), "utf-8")
    mesh = read(tmp_path / "m.msh")
    assert np.array_equal(mesh.cell_data["k xx"], [2, 6, np.nan, np.nan, np.nan, 5], equal_nan=True)
    assert np.flatnonzero(mesh.point_data["T"] == 1).tolist() == [11]
    (tmp_path / "m.msh").write_text(GMSH2 + view("NodeData", "T", [[13, 1]]), "utf-8")
    with pytest.warns(UserWarning, match="the view 'T' is left out: node 13 is used but not defined"):
        assert not ddr.read_mesh(tmp_path / "m.msh").point_data


@pytest.mark.parametrize(
    ("arrays", "boundaries", "regions"),
    [
        (
            {"MaterialID": [-1, -1, 1, 1, 1, 2, 2, 2], "Boundary ID": [0, 20] + [-1] * 6},
            {"0": 1, "20": 1},
            {"1": 3, "2": 3},
        ),
        ({"facet_tags": [1, 1] + [0] * 6, "cell_tags": [0, 0] + [1] * 6}, {"1": 2}, {"1": 6}),
        ({"bc": [4, 5] + [np.nan] * 6}, {"4": 1, "5": 1}, {}),
        ({"material": [0, 0] + [1] * 6, "zone": [0, 0, 1, 1, 2, 2, 2, 2]}, {}, {"1": 6, "zone.1": 2, "zone.2": 4}),
        ({"wall kind": [4, 5] + [0] * 6}, {"4": 1, "5": 1}, {}),
        ({"pressure": [1] * 8}, {}, {}),
    ],
)
def test_tags_in_further_arrays(arrays, boundaries, regions, tmp_path):
    plate(**arrays).write(tmp_path / "m.vtu")
    assert summary(read(tmp_path / "m.vtu"))[2:] == (boundaries, regions)
    with pytest.warns(UserWarning, match="unused"):
        assert summary(ddr.Mesh.from_meshio(plate(**arrays)))[2:] == (boundaries, regions)


@pytest.mark.parametrize(("kind", "components", "area"), [("wall", 2, 13), ("cyclic", 1, 9.25)])
def test_an_openfoam_baffle_stays_a_wall(kind, components, area, tmp_path):
    """The face between the two boxes is listed once for each, in patches of their own."""
    case = foam().save(tmp_path)
    for name in ("faceZones", "cellZones"):
        (case / "constant/polyMesh" / name).unlink()
    patch = f"{{ type {kind}; nFaces 1; startFace %d; }}"
    for name, changes in {
        "faces": [("11\n(", "12\n("), ("4(7 8 11 10)", "4(7 8 11 10)\n4(7 10 4 1)")],
        "owner": [("11\n(", "12\n("), ("1\n)", "1\n1\n)")],
        "neighbour": [("1\n(\n1\n)", "0()")],
        "boundary": [("2 ( ", f"4 ( front {patch % 0} back {patch % 11} ")],
    }.items():
        text = (path := case / "constant/polyMesh" / name).read_text("utf-8")
        for old, new in changes:
            text = text.replace(old, new)
        path.write_text(text, "utf-8")
    read(case).write(tmp_path / "m.vtu")
    for mesh in (read(case), read(tmp_path / "m.vtu")):
        assert (mesh.info()["components"], mesh.info()["boundary_measure"]) == pytest.approx((components, area))
        assert (mesh.boundaries["front"] != mesh.boundaries["back"]).all() == (kind == "wall")
