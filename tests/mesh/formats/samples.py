"""One small mesh in each format: SAMPLES maps a name to its files and to what they hold."""

import gzip
import struct
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import meshio
import numpy as np

import ddr

# Six rectangles in [0, 1.5] x [0, 2.5], and two boxes in [0, 1] x [0, 1.25] x [0, 1.5].
FLAT = np.array([(0.5 * i, 1.25 * j, 0) for j in range(3) for i in range(4)])
QUADS = np.array([[a, a + 1, a + 5, a + 4] for a in (0, 1, 2, 4, 5, 6)])
LEFT = np.array([[0, 4], [4, 8]])
SOLID = np.array([(0.5 * i, 1.25 * j, 1.5 * k) for k in range(2) for j in range(2) for i in range(3)])
HEXES = np.array([[0, 1, 4, 3, 6, 7, 10, 9], [1, 2, 5, 4, 7, 8, 11, 10]])
FACES = np.array(
    [[1, 4, 10, 7], [0, 6, 9, 3], [0, 1, 7, 6], [3, 9, 10, 4], [0, 3, 4, 1], [6, 7, 10, 9]]
    + [[2, 5, 11, 8], [1, 2, 8, 7], [4, 10, 11, 5], [1, 4, 5, 2], [7, 8, 11, 10]]
)
OWNER = np.array([0] * 6 + [1] * 5)
CELL_FACES = [FACES[:6], FACES[[0, 6, 7, 8, 9, 10]]]


class Sample(NamedTuple):
    files: dict[str, bytes]  # the first is the one to open
    dim: int
    boundaries: dict[str, int] = {}
    regions: dict[str, int] = {}
    is_text: bool = True

    @property
    def summary(self):
        return (*((6, 3.75) if self.dim == 2 else (2, 1.875)), self.boundaries, self.regions)

    def save(self, folder, change=lambda data: data):
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(change(data))
        return folder / Path(next(iter(self.files))).parts[0]


def summary(mesh):
    sizes = ({name: len(members) for name, members in names.items()} for names in (mesh.boundaries, mesh.regions))
    return mesh.num_cells, round(mesh.measure, 12), *sizes


def read(path, **options):
    """Read a mesh, with no warning about its repairs."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return ddr.read_mesh(path, **options)


def lines(rows, template="{row}", separator=" ", first=1):
    texts = (separator.join(map(str, row)) for row in (rows.tolist() if isinstance(rows, np.ndarray) else rows))
    return "".join(template.format(row=text, i=i) + "\n" for i, text in enumerate(texts, first))


def _text(name, text, dim, boundaries=(), regions=()):
    return Sample({name: text.encode()}, dim, dict(boundaries), dict(regions))


def rf(base):
    node = "# points\n12 3 0 0\n" + lines(SOLID, "{i} {row}", first=base)
    cells = (f"{i} 6\n" + lines(faces + base, " {i} 4 {row}", first=base) for i, faces in enumerate(CELL_FACES, base))
    return Sample({"m.ele": ("2 0\n" + "".join(cells)).encode(), "m.node": node.encode()}, 3)


def foam(binary=False, label=32, compact=None):
    compact = binary if compact is None else compact

    def array(values):
        values = np.asarray(values)
        if binary:
            body = values.astype("<f8" if values.dtype.kind == "f" else f"<i{label // 8}").tobytes()
        else:
            body = ("\n" + lines(values.reshape(len(values), -1), "({row})" if values.ndim == 2 else "{row}")).encode()
        return b"\n%d\n(%s)" % (len(values), body)

    def file(kind, name, body):
        head = f"""/* two\n lines */\nFoamFile\n{{\n version 2.0;\n format {"binary" if binary else "ascii"};
 arch "LSB;label={label};scalar=64";\n class {kind};\n object {name};\n}}\n// * * * //\n"""
        return f"case/constant/polyMesh/{name}", head.encode() + body + b"\n\n// *** //\n"

    if compact:
        faces = array(4 * np.arange(12)) + array(FACES.ravel())
    else:
        faces = b"11\n(" + (b"".join(map(array, FACES)) if binary else lines(FACES, "4({row})").encode()) + b")"
    patches = """2 ( entrée { type patch; nFaces 1; startFace 1; }
 walls\n{\n type wall;\n inGroups List<word> 1(wall);\n more { a 1; }\n nFaces 9;\n startFace 2;\n}\n)"""
    flips = b"1(\0)" if binary else b"1{0}"
    zone = b"1(cut { type faceZone; faceLabels List<label> %s; flipMap List<bool> %s; })" % (array([0]), flips)
    files = [
        file("vectorField", "points", array(SOLID)),
        file("faceCompactList" if compact else "faceList", "faces", faces),
        file("labelList", "owner", array(OWNER)),
        file("labelList", "neighbour", array([1])),
        file("polyBoundaryMesh", "boundary", patches.encode()),
        file("regIOobject", "cellZones", b"1(core { type cellZone; cellLabels List<label> %s; })" % array([1])),
        file("regIOobject", "faceZones", zone),
    ]
    return Sample(dict(files), 3, {"entrée": 1, "walls": 9, "cut": 1}, {"core": 1}, not binary)


def _gmsh4(order=None):
    """Sparse node tags, a curve in two groups, and a curve in none."""

    def row(codes, *values):
        return struct.pack(order + codes, *values) if order else " ".join(map(str, values)).encode() + b"\n"

    def section(name, *rows):
        return b"$%s\n%s%s$End%s\n" % (name, b"".join(rows), b"\n" if order else b"", name)

    def block(dim, entity, kind, cells):
        rows = (row("Q" * (1 + len(cell)), 1, *(10 * cell + 10)) for cell in cells)
        return row("iiiQ", dim, entity, kind, len(cells)) + b"".join(rows)

    box = (0.0,) * 6
    data = section(b"MeshFormat", b"4.1 1 8\n" + row("i", 1) if order else b"4.1 0 8\n")
    data += '$PhysicalNames\n2\n1 1 "côté gauche"\n2 1 "plate"\n$EndPhysicalNames\n'.encode()
    curves = row("i6dQiiQ", 1, *box, 2, 1, 7, 0), row("i6dQQ", 2, *box, 0, 0)
    data += section(b"Entities", row("4Q", 0, 2, 1, 0), *curves, row("i6dQiQ", 1, *box, 1, 1, 0))
    nodes = [row("Q", 10 * i + 10) for i in range(12)] + [row("3d", *point) for point in FLAT]
    data += section(b"Nodes", row("4Q", 1, 12, 10, 120), row("iiiQ", 2, 1, 0, 12), *nodes)
    blocks = block(1, 1, 1, LEFT), block(1, 2, 1, LEFT + 3), block(2, 1, 3, QUADS)
    data += section(b"Elements", row("4Q", 3, 10, 1, 10), *blocks)
    return Sample({"m.msh": data}, 2, {"côté gauche": 2, "7": 2}, {"plate": 6}, not order)


def _written(name, write, dim, boundaries=(), regions=(), is_text=False):
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder) / name)
        return Sample({name: (Path(folder) / name).read_bytes()}, dim, dict(boundaries), dict(regions), is_text)


def tagged(key):
    tags = [np.array([3]), np.array([1, 2])]
    return meshio.Mesh(SOLID, [("quad", FACES[1:2]), ("hexahedron", HEXES)], cell_data={key: tags})


def vtk_grid():
    """A hexahedron and a polyhedron, with tags."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

    grid, points, stream = vtkUnstructuredGrid(), vtkPoints(), vtkIdList()
    points.SetData(numpy_to_vtk(SOLID, deep=True))
    grid.SetPoints(points)
    grid.InsertNextCell(12, 8, HEXES[0].tolist())
    for number in [6, *np.insert(CELL_FACES[1], 0, 4, axis=1).flat]:
        stream.InsertNextId(number)
    grid.InsertNextCell(42, stream)
    tags = numpy_to_vtk(np.array([0, 5], dtype=np.int32), deep=True)
    tags.SetName("MaterialIds")
    grid.GetCellData().AddArray(tags)
    return grid


def vtk_read(path):
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def vtk_write(writer, grid, path, **settings):
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    assert writer.Write()


def _by_vtk(name, is_text=False, **settings):
    from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    writer = vtkXMLUnstructuredGridWriter() if name.endswith("u") else vtkUnstructuredGridWriter()
    return _written(
        name, lambda path: vtk_write(writer, vtk_grid(), path, **settings), 3, {}, {"0": 1, "5": 1}, is_text
    )


def _ours(path):
    ddr.Mesh(SOLID, CELL_FACES).with_boundaries(inlet=lambda p: p[0] < 0.1).write(path)


TYP3 = f"""A mesh\nVersion\n1\nNumber of vertices\n12\nNumber of control volume\n2\nVertices 12\n{lines(SOLID)}\
Volumes->faces 2\n6 1 2 3 4 5 6\n6 1 7 8 9 10 11\nFaces->Vertices 11\n{lines(FACES + 1, "4 {row}")}\
Faces->Control volumes 11\n1 2\n{lines(OWNER[1:, None] + 1, "{row} -1")}Edges 1\n1 2\n"""
GMSH2 = f"""$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 "entrée"\n2 1 "all"\n$EndPhysicalNames
$Nodes\n12\n{lines(FLAT, "{i} {row}")}$EndNodes\n$Elements\n10\n{lines(LEFT + 1, "{i} 1 2 1 1 {row}")}\
{lines(QUADS + 1, "{i} 3 2 1 1 {row}", first=3)}{lines(QUADS[:2] + 1, "{i} 3 2 9 1 {row}", first=9)}$EndElements\n"""
MEDIT = f"""MeshVersionFormatted 2\n# a comment\nDimension\n2\nVertices\n12\n{lines(FLAT[:, :2], "{row} 0")}\
Edges\n2\n{lines(LEFT + 1, "{row} 4")}Corners\n1\n1\nQuadrilaterals\n6\n{lines(QUADS + 1, "{row} 0")}End\n"""
ABAQUS = f"""*Heading\nA title, with a comma\n** a comment\n*Part, name=P\n*Node\n{lines(SOLID, "{i}, {row}", ", ")}\
*Element, type=C3D8R, elset=Béton\n{lines(HEXES + 1, "{i}, {row}", ", ")}*End Part\n*Assembly, name=A
*Instance, name=I, part=P\n*End Instance\n*Elset, elset=_top, internal, instance=I, generate\n1, 2, 1
*Surface, type=ELEMENT, name="the lid"\n_top, S2\n*End Assembly\n"""
OBJ = f"""# a plate\nmtllib a.mtl\n{lines(FLAT, "v {row}")}vn 0 0 1\ng côté\nl 1 5 9\ng near
{lines(QUADS[:3] + 1, "f {row}//1", "//1 ")}g default\n{lines(QUADS[3:] - 12, "f {row}")}"""
LEGACY = f"""# vtk DataFile Version 2.0\nplate\nASCII\nDATASET POLYDATA\nPOINTS 12 float\n{lines(FLAT)}\
POLYGONS 6 30\n{lines(QUADS, "4 {row}")}"""
GRDECL = f"""-- two boxes / it's a comment\nNOECHO\nMAPUNITS\n'METRES ' /\nSPECGRID\n2 1 1 1 F /\nCOORD
{lines(np.hstack([SOLID[:6], SOLID[6:]]))}/\nZCORN\n8*0 8*1.5 / top, bottom\nPORO\n0.25 0.125 /
FAULTS\n'côté' 1 1 1 1 1 1 X- /\n/\n"""
TAGS = {"3": 1}, {"1": 1, "2": 1}

SAMPLES = {
    "rf": lambda: rf(0),
    "rf from 1": lambda: rf(1),
    "typ2": lambda: _text("m.typ2", f"Vertices\n12\n{lines(FLAT[:, :2])}cells\n6\n{lines(QUADS + 1, '4 {row}')}", 2),
    "typ3": lambda: _text("m.typ3", TYP3, 3),
    "off": lambda: _text("m.off", f"OFF\n# a plate\n12 6 0\n{lines(FLAT)}{lines(QUADS, '4 {row}')}", 2),
    "obj": lambda: _text("m.obj", OBJ, 2, {"côté": 2}, {"near": 3}),
    "abaqus": lambda: _text("m.inp", ABAQUS, 3, {"the lid": 2}, {"I": 2, "Béton": 2, "I.Béton": 2}),
    "grdecl": lambda: _text("m.grdecl", GRDECL, 3, {"côté": 1}),
    "medit": lambda: _text("m.mesh", MEDIT, 2, {"4": 2}),
    "medit binary": lambda: _written("m.meshb", tagged("medit:ref").write, 3, *TAGS),
    "gmsh 2": lambda: _text("m.msh", GMSH2, 2, {"entrée": 2}, {"all": 6, "9": 2}),
    "gmsh 2 binary": lambda: _written(
        "m.msh", lambda p: meshio.gmsh.write(p, tagged("gmsh:physical"), "2.2"), 3, *TAGS
    ),
    "gmsh 4": _gmsh4,
    "gmsh 4 binary": lambda: _gmsh4("<"),
    "gmsh 4 big-endian": lambda: _gmsh4(">"),
    "foam": foam,
    "foam compact": lambda: foam(compact=True),
    "foam binary": lambda: foam(True),
    "foam binary 64": lambda: foam(True, 64, compact=False),
    "foam gzip": lambda: foam()._replace(
        files={name + ".gz": gzip.compress(data, mtime=0) for name, data in foam().files.items()}, is_text=False
    ),
    "vtk polygons": lambda: _text("m.vtk", LEGACY, 2),
    "vtk 4": lambda: _by_vtk("m.vtk", True, FileVersion=42),
    "vtk 5": lambda: _by_vtk("m.vtk", True),
    "vtk 4 binary": lambda: _by_vtk("m.vtk", FileVersion=42, FileType=2),
    "vtk 5 binary": lambda: _by_vtk("m.vtk", FileType=2),
    "vtu text": lambda: _by_vtk("m.vtu", True, DataMode=0),
    "vtu base64": lambda: _by_vtk("m.vtu", True, DataMode=1, CompressorType=0),
    "vtu appended": lambda: _by_vtk("m.vtu", True),
    "vtu raw": lambda: _by_vtk("m.vtu", EncodeAppendedData=False, CompressorType=0),
    "vtu lz4": lambda: _by_vtk("m.vtu", EncodeAppendedData=False, CompressorType=2),
    "vtu lzma": lambda: _by_vtk("m.vtu", EncodeAppendedData=False, CompressorType=3),
    "vtu ours": lambda: _written("m.vtu", _ours, 3, {"inlet": 1}, is_text=True),
}


@cache
def sample(name):
    return SAMPLES[name]()
