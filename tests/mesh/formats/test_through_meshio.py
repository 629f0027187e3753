"""The formats that meshio parses are read in silence, with their names, under our limits and errors."""

import gzip
import re
import sys
import tracemalloc
import warnings

import h5py
import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.formats.samples import FLAT, HEXES, QUADS, SOLID, lines, read, sample, summary

import ddr

TETS = np.vstack([HEXES[:, [0, a, b, 6]] for a, b in [(1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1)]])
TRIANGLES = np.vstack([QUADS[:, :3], QUADS[:, [0, 2, 3]]])
WRITERS = {f"m.{suffix}": {} for suffix in ["avs", "bdf", "cgns", "dat", "h5m", "hmf", "med", "mdpa", "post", "vol"]}
WRITERS |= {f"m.{suffix}": {} for suffix in ["xdmf", "xml", "ele", "f3grid", "lb8.ugrid", "ply", "stl", "wkt"]}
WRITERS |= {"fluent.msh": {"file_format": "ansys", "binary": False}, "text.ply": {"binary": False}}
WRITERS |= {"binary.f3grid": {"binary": True}, "binary.stl": {"binary": True}, "text.xdmf": {"data_format": "XML"}}
SU2 = """% a plate\nNDIME= 2\nNPOIN= 4\n0 0\n2 0\n2 1\n0 1\nNELEM= 2\n5 0 1 2 0\n5 0 2 3 1\nNMARK= 3
MARKER_TAG= entrée\nMARKER_ELEMS= 1\n3 3 0\nMARKER_TAG= 1\nMARKER_ELEMS= 2\n3 0 1\n3 2 3
MARKER_TAG= far field\nMARKER_ELEMS= 1\n3 1 2\n"""
NASTRAN = f"""$ a plate\n{lines(FLAT, "GRID,{i},,{row}", ",")}{lines(QUADS[:2] + 1, "CQUAD4,{i},7,{row}", ",")}\
{lines(QUADS[2:] + 1, "CQUAD4,{i},8,{row}", ",", 3)}CROD,9,3,1,5\nENDDATA\n"""


def is_flat(name):
    return name.endswith(("ply", "stl", "wkt"))


def written(name, folder):
    mesh = meshio.Mesh(FLAT, [("triangle", TRIANGLES)]) if is_flat(name) else meshio.Mesh(SOLID, [("tetra", TETS)])
    with warnings.catch_warnings(), np.printoptions(legacy="1.25"):  # meshio writes the repr of NumPy's numbers
        warnings.simplefilter("ignore")
        mesh.write(folder / name, **WRITERS[name])
    return folder / name


@pytest.mark.parametrize("name", WRITERS)
def test_what_meshio_writes_is_read_in_silence(name, tmp_path, capfd):
    path = written(name, tmp_path)
    capfd.readouterr()
    assert summary(read(path))[:2] == (12, 3.75 if is_flat(name) else 1.875)
    if "xdmf" not in name:
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        assert read(tmp_path / f"{name}.gz").num_cells == 12
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", [name for name in WRITERS if "stl" not in name])  # STL's text has no counts
def test_a_file_that_is_cut_short_is_refused(name, tmp_path, capfd):
    data = (path := written(name, tmp_path)).read_bytes()
    capfd.readouterr()
    for size in range(1, len(data) - 2, len(data) // 12):  # a cut in the last number leaves another number
        path.write_bytes(data[:size])
        try:
            assert read(path).num_cells == 12 or name == "m.f3grid"  # nor has FLAC3D's
        except ddr.MeshError as error:
            assert str(error).startswith(str(tmp_path)) and "\n" not in str(error)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["m.avs", "m.dat", "m.vol", "m.xml", "m.ele", "fluent.msh", "text.ply", "m.lb8.ugrid"])
def test_a_large_count_allocates_nothing(name, tmp_path):
    read(path := written(name, tmp_path))
    data = re.sub(rb'(?<![^\s"=])(12|c)(?=[\s",)])', b"200000000", path.read_bytes())
    path.write_bytes(data.replace(b"\x0c\0\0\0", (200_000_000).to_bytes(4, "little")))
    tracemalloc.start()
    try:
        with pytest.raises(ddr.MeshError):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("name", "text"), [("m.su2", SU2), ("m.nas", NASTRAN)], ids=["su2", "nastran"])
@settings(max_examples=40)
@given(place=st.floats(0, 1), new=st.sampled_from(["", "-1", "9" * 12, "nan", "x", "\n", "="]), cut=st.integers(0, 9))
def test_mutations_give_a_mesh_or_a_mesh_error(name, text, tmp_path, place, new, cut):
    start = int(place * len(text))
    (tmp_path / name).write_text(text[:start] + new + text[start + cut :], "utf-8")
    try:
        assert read(tmp_path / name).measure > 0
    except ddr.MeshError as error:
        assert str(error).startswith(str(tmp_path))


def test_hdf5_may_not_claim_too_much_or_reach_out(tmp_path):
    with h5py.File(path := written("m.med", tmp_path), "r+") as file:
        file.create_dataset("empty", (10**6, 10**4), "f8", chunks=(10, 10))
    with pytest.raises(ddr.MeshError, match="would expand to 80,000,.* above the limit"):
        read(path)
    with h5py.File(written("m.med", tmp_path), "r+") as file:
        file["link"] = h5py.ExternalLink("other.h5", "/")
    with pytest.raises(ddr.MeshError, match="other HDF5 files"):
        read(path)
    (path := written("m.xdmf", tmp_path)).write_text(path.read_text().replace("m.h5", "../m.h5"))
    with pytest.raises(ddr.MeshError, match="within the mesh's folder"):
        read(path)


def test_su2_markers_and_nastran_properties(tmp_path):
    (tmp_path / "m.su2").write_text(SU2, "latin-1")
    assert summary(read(tmp_path / "m.su2")) == (2, 2, {"entrée": 1, "1": 2, "far field": 1}, {})
    (tmp_path / "m.su2").write_text(SU2.replace("entrée", "5").replace("far field", "6"))
    assert summary(ddr.Mesh.from_meshio(meshio.read(tmp_path / "m.su2")))[2] == {"1": 2, "5": 1, "6": 1}
    (tmp_path / "m.su2").write_text(SU2[: SU2.index("3 2 3")], "utf-8")
    with pytest.raises(ddr.MeshError, match="5 elements are announced, but 4 follow"):
        read(tmp_path / "m.su2")
    (tmp_path / "m.bdf").write_text(NASTRAN)
    assert summary(read(tmp_path / "m.bdf")) == (6, 3.75, {"3": 1}, {"7": 2, "8": 4})


def test_med_families_give_their_groups(tmp_path):
    tags = {"cell_tags": [np.array([-1, -1, -2, 0, 0, 0]), np.array([-3])]}
    nodes = {"point_tags": np.isin(np.arange(12), [3, 7, 11]) * 4}
    source = meshio.Mesh(FLAT[:, :2], [("quad", QUADS), ("line", [[0, 4]])], nodes, tags)
    source.cell_tags, source.point_tags = {-1: ["sand", "soil"], -2: ["soil"], -3: ["inlet"]}, {4: ["outlet"]}
    source.write(tmp_path / "m.med")
    expected = (6, 3.75, {"inlet": 1, "outlet": 2}, {"sand": 2, "soil": 3})
    assert summary(ddr.Mesh.from_meshio(source)) == summary(read(tmp_path / "m.med")) == expected
    with h5py.File(tmp_path / "m.med", "r+") as file:
        file["FAS/mesh/ELEME"].create_group("in no group").attrs["NUM"] = -9
    assert summary(read(tmp_path / "m.med")) == expected


def test_exodus_says_what_it_needs(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    (tmp_path / "m.exo").write_bytes(b"CDF\1\0\0\0\0")
    with pytest.raises(ddr.MeshError, match="pip install netCDF4"):
        read(tmp_path / "m.exo")


def test_gmsh_4_0(tmp_path):
    head = '$MeshFormat\n4 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 5 "plate"\n$EndPhysicalNames\n'
    entities = "$Entities\n0 0 1 0\n1 0 0 0 1 1 0 1 5 0\n$EndEntities\n"
    nodes = f"$Nodes\n1 12\n1 2 0 12\n{lines(FLAT, '{i} {row}')}$EndNodes\n"
    elements = f"$Elements\n1 6\n1 2 3 6\n{lines(QUADS + 1, '{i} {row}')}$EndElements\n"
    (tmp_path / "m.msh").write_text(head + entities + nodes + elements)
    assert summary(read(tmp_path / "m.msh")) == (6, 3.75, {}, {"plate": 6})


@pytest.mark.parametrize("other", ["m.inp", "m.msh", "m.vtk", "m.mesh", "m.dat", "m.xml", "m.txt"])
def test_a_file_is_read_as_what_it_is(other, tmp_path):
    for name in ("gmsh 4", "vtu text", "vtk 5", "medit", "abaqus", "off", "grdecl"):
        (tmp_path / other).write_bytes(*sample(name).files.values())
        assert summary(read(tmp_path / other)) == sample(name).summary, name
    for name in ("m.avs", "m.vol", "m.med", "m.bdf"):
        assert read(written(name, tmp_path).replace(tmp_path / other)).num_cells == 12, name


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.mesh", "MFEM mesh v1.0\n", "MFEM's format"),
        ("m.msh", 'MESH "a" dimension 2 ElemType Triangle Nnode 3\n', "GiD's format"),
        ("m.msh", '(0 "a grid")\n(2 2)\n(12 (2 1 6 1 3))\n', "Fluent mesh that gives its cells by their faces"),
        ("m.msh", "$NOD\n3\n", "Gmsh's MSH 1"),
        ("m.inp", "/PREP7\nET,1,185\n", "Ansys APDL"),
        ("m.vtu", "<!DOCTYPE html>\n<html>", "a web page"),
        ("m.vtu", '<VTKFile type="HyperTreeGrid"><HyperTreeGrid/></VTKFile>', "'HyperTreeGrid'"),
    ],
)
def test_a_file_that_cannot_be_read_is_named(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(ddr.MeshError, match=message):
        read(tmp_path / name)
