"""A damaged file gives a MeshError that names it, and never another exception or a wrong mesh."""

import gzip
import re
import struct
import tracemalloc
from base64 import b64encode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.formats.samples import SAMPLES, lines, read, sample, summary

import ddr
from ddr.mesh.formats import _source

pytestmark = pytest.mark.filterwarnings("error")
INSERTS = [b"", b"-", b"-1", b"0", b"7", b"9" * 9, b"9" * 30, b"nan", b"1e999", b".5", b"x", b"\n", b"\0", b"\xff" * 8]


def outcome(name, folder, file, data):
    """The summary of a sample with one file replaced, or None if it is refused as it should be."""
    damaged = sample(name)._replace(files=sample(name).files | {file: data})
    try:
        return summary(read(damaged.save(folder)))
    except ddr.MeshError as error:
        assert str(error).startswith(str(folder)) and "\n" not in str(error)


@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "obj"])  # OBJ has no counts and no end
def test_truncation_never_gives_other_cells(name, tmp_path):
    for file, data in sample(name).files.items():
        step = 1 + len(data) * len(sample(name).files) // 40
        for size in {*range(0, len(data), step), *range(len(data) - 4, len(data))}:
            found = outcome(name, tmp_path, file, data[:size])
            assert found is None or found[:2] == sample(name).summary[:2], data[:size][-40:]


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=40)
@given(choice=st.integers(0, 6), random=st.randoms(use_true_random=True))
def test_mutations_give_a_mesh_or_a_mesh_error(name, tmp_path, choice, random):
    file, data = list(sample(name).files.items())[choice % len(sample(name).files)]
    start = random.randrange(len(data))
    data = data[:start] + random.choice(INSERTS) + data[start + random.choice([0, 1, 1, 2, 8, 40]) :]
    if found := outcome(name, tmp_path, file, data):
        assert found[1] > 0 and (name == "obj" or found[0] == sample(name).summary[0])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("rf", b" 1 4 0 6 9 3", b" 1 4 0 6 9 12", r"m\.ele: line 4: vertex 12 is out of the range 0 to 11"),
        ("rf", b"2 1.0 0.0", b"2 nan 0.0", r"m\.node: line 5: a coordinate is not finite"),
        ("rf", b"2 1.0 0.0", b"2 1,0 0.0", r"m\.node: line 5: .* found '1,0'"),
        ("rf", b" 1 4 0 6 9 3", b" 1 4 0 6 3 9", r"m\.ele: .*cell 0"),
        ("typ2", b"4 1 2 6 5", b"4 1 2 6 0", "line 17: vertex 0 is out of the range 1 to 12"),
        ("typ2", b"4 1 2 6 5", b"4 1 2 6 5.5", "line 17: .* whole number, found 5.5"),
        ("typ2", b"cells\n6", b"cells\n5", "line 22: 5 cells are announced, but more follow"),
        ("typ3", b"Faces->Vertices", b"Faces->Vertex", "needs Faces->Vertices"),
        ("off", b"4 0 1 5 4", b"3 0 1 5 4", "line 16: a face announces 3 vertices"),
        ("off", b"0.5 1.25 0.0", b"0.5 1.25 0.3", "flat"),
        ("obj", b"f 1//1", b"f 13//1", "line 19: vertex 13 is out of the range"),
        ("obj", b"vn 0 0 1", b"surf 0 1", "line 15: .* not supported"),
        ("medit", b"Quadrilaterals", b"Quadrilxterals", "line 26: .*'Quadrilxterals'"),
        ("abaqus", b"C3D8R", b"U1", "line 18: element type 'U1'"),
        ("abaqus", b"2, 2, 3, 6", b"2, 2, 3, 66", "node 66 is used but not defined"),
        ("abaqus", b"*End Part", b"*Include, input=../other.inp\n*End Part", "outside the model's folder"),
        ("gmsh 2", b"2.2 0 8", b"4 0 8", "version '4' is not supported"),
        ("gmsh 2", b"2 0.5 0.0 0.0", b"1 0.5 0.0 0.0", "node 1 is defined twice"),
        ("foam", b"nFaces 9", b"nFaces 8", "boundary: the patches must cover the boundary once"),
        ("vtk 4", b"\n12\n42", b"\n10\n42", "cell 0 has 8 points, but its VTK type 10 has 4"),
        ("vtu text", b'NumberOfCells="2"', b'NumberOfCells="1"', "1 numbers are announced, but it holds 2"),
        ("vtu text", b"<VTKFile", b'<!DOCTYPE a [<!ENTITY b "c">]><VTKFile', "entities"),
    ],
)
def test_messages_name_the_place_and_the_cause(name, old, new, message, tmp_path):
    with pytest.raises(ddr.MeshError, match=message):
        read(sample(name).save(tmp_path, lambda data: data.replace(old, new)))


@pytest.mark.parametrize(
    "name", [name for name in SAMPLES if name not in ("obj", "abaqus", "grdecl") and "gzip" not in name]
)
def test_a_large_count_allocates_nothing(name, tmp_path):
    def inflate(data):
        data = re.sub(rb'(?<=[\s"])12(?=[\s"])', b"200000000", data)
        for code in ("<Q", ">Q", "<i"):
            data = data.replace(struct.pack(code, 12), struct.pack(code, 200_000_000))
        return data

    read(sample(name).save(tmp_path))  # imports are not what is measured
    tracemalloc.start()
    try:
        with pytest.raises(ddr.MeshError):
            read(sample(name).save(tmp_path, inflate))
        assert tracemalloc.get_traced_memory()[1] < 200_000_000
    finally:
        tracemalloc.stop()


def test_limits_on_size(tmp_path, monkeypatch):
    header = b64encode(struct.pack("<4Q", 1, 2**40, 0, 0))
    path = sample("vtu ours").save(tmp_path, lambda data: re.sub(rb'(Name="types".*\n).*', rb"\g<1>" + header, data))
    with pytest.raises(ddr.MeshError, match="would expand to .* above the limit"):
        read(path)
    (tmp_path / "m.vtk").write_text(
        "# vtk\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 999 999 999\nSPACING 1 1 1\n"
    )
    with pytest.raises(ddr.MeshError, match="at most .* cells"):
        read(tmp_path / "m.vtk")
    monkeypatch.setattr(_source, "MAX_BYTES", 1000)
    for data in (b" " * 1001, gzip.compress(b" " * 1001)):
        (tmp_path / "m.off").write_bytes(data)
        with pytest.raises(ddr.MeshError, match="limit of 1,000"):
            read(tmp_path / "m.off")


def test_a_last_number_that_lost_digits(tmp_path):
    points = [(i, j, 0) for j in range(2) for i in range(6)]
    cells = [[i + 6, i, i + 1, i + 7] for i in range(5)]
    (tmp_path / "m.obj").write_text(
        (lines(points, "v {row}") + lines([[v + 1 for v in c] for c in cells], "f {row}"))[:-2]
    )
    with pytest.raises(ddr.MeshError, match="line 17: the last number seems cut short"):
        read(tmp_path / "m.obj")


@pytest.mark.parametrize(
    ("name", "message"),
    [("none.vtu", "no such file"), ("a.xyz", r"one of \.vtu"), ("a.msh", "empty"), ("a.ele", r"a\.node: there is no")]
    + [("", "no OpenFOAM polyMesh")],
)
def test_paths_that_hold_no_mesh(name, message, tmp_path):
    for file in ("a.xyz", "a.msh", "a.ele"):
        (tmp_path / file).touch()
    with pytest.raises(ddr.MeshError, match=message):
        read(tmp_path / name)
