"""Surfaces in space, as other programs write them."""

import re
import struct

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.formats.samples import lines, read
from mesh.formats.test_variants import VARIANTS
from mesh.test_surface import band

import ddr

CUBE = np.array([[i, j, k] for i in (0, 1.25) for j in (0, 1) for k in (0, 0.5)])
AREA = 2 * (1.25 + 0.625 + 0.5)
FACES = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7], [1, 7, 3]]
TRIANGLES = np.array([[face[0], *face[i : i + 2]] for face in FACES for i in range(1, len(face) - 1)])


def stl(order=None, solids=(("", TRIANGLES),)):
    parts = []
    for name, triangles in solids:
        if order:
            rows = [struct.pack("<12fH", 0, 0, 0, *CUBE[corners].ravel(), 0) for corners in triangles]
            parts += [name.encode().ljust(80), struct.pack("<I", len(rows)), *rows]
        else:
            facet = "facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n"
            facets = "".join(facet.format(lines(CUBE[corners], "vertex {row}")) for corners in triangles)
            parts.append(f"solid {name}\n{facets}endsolid {name}\n".encode())
    return b"".join(parts)


def ply(order=None, faces=FACES):
    """With a colour, texture coordinates and an element that is neither vertex nor face."""
    layout = {None: "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    head = f"ply\nformat {layout} 1.0\ncomment a brick\nelement vertex 8\n{lines('xyz', 'property float {row}')}"
    head += f"element face {len(faces)}\nproperty uchar red\nproperty list uchar int vertex_index\n"
    head += "property list uint8 float64 texcoord\nelement edge 1\nproperty int vertex1\nproperty int vertex2\n"
    rows = [("3f", point) for point in CUBE]
    rows += [(f"2B{len(face)}iB2d", [i, len(face), *face, 2, 0.5, 0.5]) for i, face in enumerate(faces)]
    rows += [("2i", [0, 1])]
    body = (struct.pack(order + code, *row) if order else lines([row]).encode() for code, row in rows)
    return f"{head}end_header\n".encode() + b"".join(body)


def obj(points, faces):
    return (lines(points, "v {row}") + lines([np.add(face, 1) for face in faces], "f {row}")).encode()


GMSH = f"""$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 2 "rim"\n2 1 "walls"\n$EndPhysicalNames
$Nodes\n8\n{lines(CUBE, "{i} {row}")}$EndNodes\n$Elements\n9\n{lines(np.add(FACES[:5], 1), "{i} 3 2 1 1 {row}")}\
{lines([[2, 4], [4, 8], [8, 6], [6, 2]], "{i} 1 2 2 2 {row}", first=6)}$EndElements\n"""
FILES = {
    "text.stl": stl(),
    "binary.stl": stl("<", [("solid brick", TRIANGLES)]),
    "uncounted.stl": bytes(84) + stl("<")[84:],
    "text.ply": ply(),
    "little.ply": ply("<"),
    "big.ply": ply(">", TRIANGLES),
    "text.obj": obj(CUBE, FACES),
    "text.off": f"OFF\n8 7 0\n{lines(CUBE)}{lines([[len(face), *face] for face in FACES])}".encode(),
}


def saved(folder, name, data):
    (folder / name).write_bytes(data)
    return folder / name


def check_brick(mesh):
    assert mesh.surface and len(mesh.points) == 8 and not len(mesh.facets.on()) and np.isclose(mesh.measure, AREA)
    assert np.isclose(mesh.cell_measures @ (mesh.normals * mesh.centroids).sum(axis=1), 3 * 0.625)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_a_closed_surface_is_read_only_with_the_word(name, tmp_path):
    check_brick(ddr.read_mesh(path := saved(tmp_path, name, FILES[name]), surface=True))
    with pytest.raises(ddr.MeshError, match="surface=True"):
        ddr.read_mesh(path)


@pytest.mark.parametrize("name", ["m.vtu", "m.vtk", "m.mesh", "m.inp"])
def test_other_formats_hold_surfaces_too(name, tmp_path):
    meshio.Mesh(CUBE, [("triangle", TRIANGLES)]).write(tmp_path / name)
    check_brick(read(tmp_path / name, surface=True))


@pytest.mark.parametrize("name", ["text.stl", "text.ply"])
def test_text_saved_another_way(name, tmp_path):
    for change in (*VARIANTS.values(), bytes.upper):
        check_brick(read(saved(tmp_path, name, change(FILES[name])), surface=True))


def test_names_and_arrays(tmp_path):
    box = ddr.read_mesh(path := saved(tmp_path, "m.msh", GMSH.encode()), surface=True)
    assert len(box.regions["walls"]) == 5 and np.array_equal(box.boundaries["rim"], box.facets.on())
    with pytest.raises(ddr.MeshError, match="surfaces of a solid.*surface=True"):
        ddr.read_mesh(path)
    for order in (None, "<"):
        data = stl(order, [("walls", TRIANGLES[:10]), ("the lid", TRIANGLES[10:])])
        assert read(saved(tmp_path, "m.stl", data), surface=True).regions["the lid"].tolist() == [10, 11]
        assert read(saved(tmp_path, "m.ply", ply(order)), surface=True).cell_data["red"].tolist() == list(range(7))


@pytest.mark.parametrize("name", ["text.stl", "binary.stl", "text.ply", "little.ply", "big.ply"])
def test_a_file_that_is_cut_short_is_refused(name, tmp_path):
    for size in range(1, len(FILES[name]) - 3, 17):
        with pytest.raises(ddr.MeshError):
            read(saved(tmp_path, name, FILES[name][:size]), surface=True)


@pytest.mark.parametrize("name", [name for name in FILES if name.endswith(("stl", "ply"))])
@settings(max_examples=30)
@given(
    place=st.floats(0, 1),
    new=st.sampled_from([b"", b"-1", b"9" * 12, b"nan", b"x", b"\n", b"\xff"]),
    cut=st.integers(0, 4),
)
def test_mutations_give_a_mesh_or_a_mesh_error(name, tmp_path, place, new, cut):
    start = int(place * len(data := FILES[name]))
    try:
        assert read(saved(tmp_path, name, data[:start] + new + data[start + cut :]), surface=True).measure > 0
    except ddr.MeshError as error:
        assert str(error).startswith(str(tmp_path)) and "\n" not in str(error)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("m.stl", stl().replace(b"vertex 0.0 1.0", b"vertex 0.0 1,0", 1), "line 6: .*'1,0'"),
        ("m.stl", stl().replace(b"endloop", b"vertex 1 1 1\nendloop"), "line 2: expected a whole facet"),
        ("m.stl", stl("<")[:-50], "12 triangles are announced, but the file ends after 11"),
        ("m.ply", ply().replace(b"face 7", b"face 70"), "line 31: 70 face elements are announced"),
        ("m.ply", ply().replace(b"uchar red", b"byte red"), "line 9: 'property byte red'"),
        ("m.ply", ply(faces=[]), "a cloud of points"),
        ("m.obj", obj(CUBE, [*FACES, [0, 1, 7]]), r"edge from \(0, 0, 0\) to \(0, 0, 0.5\) .* cannot branch"),
        ("m.stl", stl(None, [("", TRIANGLES[[*range(12), 0]])]), r"edge from \(0, 0, 0\).* \[0, .*12\].* listed twice"),
    ],
    ids=range(8),
)
def test_messages_name_the_place_and_the_cause(name, data, message, tmp_path):
    with pytest.raises(ddr.MeshError, match=message):
        read(saved(tmp_path, name, data), surface=True)


def test_a_twist_is_found_in_a_large_surface(tmp_path):
    points, cells = band(1)
    steps = [[-0.1 * i, 0, -0.2 - i] for i in range(1, 30)]  # a long tail hangs from one edge of the strip
    tail = np.vstack([points[[12, 13]] + step for step in steps])
    rungs = np.vstack([[12, 13], 24 + np.arange(58).reshape(-1, 2)])
    data = obj(np.vstack([points, tail]), [*np.hstack([rungs[:-1], rungs[1:, ::-1]])[::-1], *cells])
    with pytest.raises(ddr.MeshError, match="only one side.*edge from") as caught:
        read(saved(tmp_path, "m.obj", data), surface=True)
    assert max(map(int, re.search(r"\[(\d+), (\d+)\]", str(caught.value)).groups())) < 24


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "mesh",
    [
        ddr.mesh.torus(3).without([0, 1], boundary="window"),
        ddr.Mesh(CUBE, FACES, surface=True),
        ddr.Mesh(CUBE[::2], [[0, 2, 3, 1]], surface=True),
    ],
    ids=["open", "closed", "flat"],
)
def test_a_written_surface_is_read_back(mesh, tmp_path):
    mesh = mesh.with_regions(east=lambda p: p[0] > 0.1)
    mesh.cell_data["size"] = mesh.cell_measures
    mesh.write(tmp_path / "m.vtu")
    again = ddr.read_mesh(tmp_path / "m.vtu", surface=True)
    assert np.array_equal(again.points, mesh.points) and ((again.normals * mesh.normals).sum(axis=1) > 0).all()
    for kind in ("boundaries", "regions", "cell_data"):
        np.testing.assert_equal(getattr(again, kind), getattr(mesh, kind))
    with pytest.raises(ValueError, match="a surface in space; use .vtu"):
        mesh.write(tmp_path / "m.typ2")
