"""The formats that meshio parses. Each is given a plain copy of the file, with what it would misread put right."""

import re
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats._meshio import soup_from_meshio
from ddr.mesh.formats._meshio_guard import check_hdf5, guarded, reading_as
from ddr.mesh.formats._source import beside, decode, load, naming, plain_name
from ddr.mesh.formats._vtk_xml import parse


def read(path: Path, kind: str) -> Soup:
    title, module, special = _FORMATS[kind]
    with TemporaryDirectory() as folder:
        file = _File(path, module, Path(folder))
        with reading_as(title):
            mesh = special(file)
    with reading_as(title):
        return soup_from_meshio(mesh)


class _File:
    def __init__(self, path: Path, module: str, folder: Path) -> None:
        self.path, self.module, self.folder = path, module, folder
        self.data = load(path, text=not re.search(r"\.l?[br][48]l?\.ugrid$", plain_name(path).lower()))

    @property
    def text(self) -> str:
        return decode(self.data).replace("\r\n", "\n")

    def copy(self, content: str | bytes | None = None, name: str = "mesh") -> Path:
        content = self.data if content is None else content
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.folder / name

    def call(self, function: str, *arguments: Any) -> Any:
        size = max([len(self.data), *(file.stat().st_size for file in self.folder.iterdir())])
        return guarded(self.module, size)[function](*arguments)

    def read(self, content: str | bytes | None = None) -> Any:
        return self.call("read", str(self.copy(content)))


def _lines(file: _File) -> Any:
    """For formats of words, where meshio may expect no blank line and single spaces."""
    return file.read(_tidy(file.text))


def _tidy(text: str) -> str:
    return "".join(" ".join(words) + "\n" for line in text.split("\n") if (words := line.split()))


def _text_or_binary(file: _File) -> Any:
    return file.read() if b"\0" in file.data else _lines(file)


def _hdf5(file: _File) -> Any:
    check_hdf5(copy := file.copy())
    return file.call("read", str(copy))


def _exodus(file: _File) -> Any:
    if file.data.startswith(b"\x89HDF"):
        return _hdf5(file)
    import netCDF4

    with netCDF4.Dataset(file.copy()) as content:
        if (claimed := sum(int(found.size) for found in content.variables.values())) > len(file.data):
            raise MeshError(f"{claimed:,} numbers are announced, but the file has only {len(file.data):,} bytes")
    return file.read()


def _med(file: _File) -> Any:
    """meshio fails on a family that is in no group, and on a name that is not ASCII."""
    import h5py

    check_hdf5(copy := file.copy())
    groups: dict[str, dict[int, list[str]]] = {"ELEME": {}, "NOEUD": {}}
    with h5py.File(copy, "r+") as content:
        paths: list[str] = []
        content.visit(paths.append)
        for path in paths:
            if found := re.fullmatch(r"(?:.*/)?FAS/(?:[^/]+/)?(ELEME|NOEUD)", path):
                for family in content[path].values():
                    rows = family["GRO/NOM"][()] if "GRO" in family else ()
                    names = [decode(row.tobytes().split(b"\0")[0].strip()) for row in rows]
                    groups[found[1]][int(family.attrs["NUM"])] = names
                del content[path]
    mesh = file.call("read", str(copy))
    mesh.cell_tags, mesh.point_tags = groups["ELEME"], groups["NOEUD"]
    return mesh


def _xdmf(file: _File) -> Any:
    root, checked = parse(file.data), set()
    if len(grids := list(root.iter("grid"))) != 1:
        raise MeshError(f"it holds {len(grids)} grids, and meshio reads only XDMF files with one")
    for item in root.iter("dataitem"):
        if (layout := item.get("format")) == "Binary":
            raise MeshError(f"line {item.get('#line')}: XDMF's data must be in XML or HDF5, not in a raw file")
        if layout == "HDF" and (name := (item.text or "").strip().split(":")[0]) not in checked:
            folder = file.path.resolve().parent
            if not (heavy := (folder / name).resolve()).is_relative_to(folder) or not heavy.is_file():
                raise MeshError(f"line {item.get('#line')}: there is no file {name[:80]!r} within the mesh's folder")
            check_hdf5(heavy)
            checked.add(name)
    return file.call("read", str(file.path))


def _su2(file: _File) -> Any:
    """meshio numbers the markers, and does not notice missing elements."""
    names: list[str] = []

    def numbered(found: re.Match[str]) -> str:
        names.append(found[1].strip())
        return f"MARKER_TAG= {len(names)}"

    text = re.sub(r"(?m)^(\w+) ?=", lambda key: key[1].upper() + "=", _tidy(re.sub("%.*", "", file.text)))
    if re.search(r"(?m)^NZONE= ?(?!1$)\d", text):
        raise MeshError("it holds several zones, and meshio reads only SU2 files with one")
    mesh = file.read(re.sub(r"(?m)^MARKER_TAG=(.*)", numbered, text))
    tags = mesh.cell_data.pop("su2:tag")
    for what, keys, count in (
        ("elements", "NELEM|MARKER_ELEMS", sum(map(len, tags))),
        ("markers", "NMARK", len(names)),
    ):
        if (announced := sum(map(int, re.findall(rf"(?m)^(?:{keys})= ?(\d+)", text)))) != count:
            raise MeshError(f"{announced} {what} are announced, but {count} follow")
    for number, name in enumerate(names, 1):
        twins = [other for other, twin in enumerate(names, 1) if twin == name]
        mesh.cell_sets[name or str(number)] = [np.flatnonzero(np.isin(block, twins)) for block in tags]
    return mesh


def _nastran(file: _File) -> Any:
    text = re.sub(r"(?m)^[ \t]*(\$.*)?\n", "", file.text + "\n").upper().expandtabs(8)
    if re.search(r"(?m)^INCLUDE\b", text):
        raise MeshError("Nastran's INCLUDE is not supported; write the model as one file")
    mesh = file.read(text if "BEGIN BULK" in text else "BEGIN BULK\n" + text)
    if mesh.point_data.pop("nastran:ref", mesh.points[:0]).any() and re.search(r"(?m)^CORD[12][RCS]", text):
        raise MeshError("some points are given in a local coordinate system; write them in the basic one")
    return mesh


def _tetgen(file: _File) -> Any:
    for suffix in (".node", ".ele"):
        with naming(part := beside(file.path.parent, Path(plain_name(file.path)).stem + suffix)):
            copy = file.copy(_tidy(re.sub("#.*", "", decode(load(part)))), "mesh" + suffix)
    return file.call("read", copy)


def _ugrid(file: _File) -> Any:
    layout = file.call("determine_file_type", plain_name(file.path).lower())
    layout = layout | {"float_type": "f8"} if layout["type"] == "ascii" else layout
    with file.call("open", file.copy(), "rb") as stream:
        return file.call("read_buffer", stream, layout)


def _dolfin(file: _File) -> Any:
    root = parse(file.data)
    for tag in (*root.iter("vertices"), *root.iter("cells")):
        if tag.get("size", "").strip() != str(len(tag)):
            raise MeshError(
                f"line {tag.get('#line')}: {tag.get('size')} {tag.tag} are announced, but {len(tag)} follow"
            )
    sizes = [len(tag) for tag in root.iter("cells")]
    # meshio takes each file mesh_NAME.xml for a cell array, and fails on those of facets.
    if (regions := beside(file.path.parent, Path(plain_name(file.path)).stem + "_physical_region.xml")).is_file():
        with naming(regions):
            data = load(regions)
            if [len(tag) for tag in parse(data).iter("mesh_function")] == sizes:
                file.copy(data, "mesh_physical_region.xml")
    return file.call("read", str(file.copy(re.sub(r"\A\s*<\?xml[^>]*>", "", file.text), "mesh.xml")))


def _fluent(file: _File) -> Any:
    if not re.search(rb"\(\s*(20|30)?12\s*\((\s*\w+){4}\s+[1-6]\s*\)\s*\(\s*[^\s)]", file.data):
        raise MeshError(
            "this is a Fluent mesh that gives its cells by their faces, which meshio cannot read; "
            "convert it with OpenFOAM's fluent3DMeshToFoam"
        )
    return file.read()


def _permas(file: _File) -> Any:
    if not re.search(rb"\$(END\s+STRUCTURE|EXIT|FIN)\b", file.data, re.IGNORECASE):
        raise MeshError("the file is cut short, or is not PERMAS's: it has no $END STRUCTURE")
    return _lines(file)


def _wkt(file: _File) -> Any:
    """meshio's pattern takes an exponential time to refuse a text."""
    point = r"(?: ?[+-]?+(?:\d++\.?+\d*+|\.\d++)(?=[ ,)])){3,4}+ ?"
    triangle = rf" ?\( ?\({point}(?:,{point}){{3}}\) ?\) ?"
    if not re.fullmatch(rf"TIN ?\((?>{triangle},?)*+\)", text := " ".join(file.text.split())):
        raise MeshError("expected WKT's TIN: triangles of four points, each with three coordinates and no exponent")
    return file.read(text)


def _gmsh40(file: _File) -> Any:
    with file.call("open", file.copy(file.data[file.data.index(b"$MeshFormat") :]), "rb") as stream:
        stream.readline()
        _, size, is_text = guarded("gmsh.main", len(file.data))["_read_header"](stream)
        mesh = file.call("read_buffer", stream, is_text, size)
    mesh.cell_data.pop("gmsh:geometrical", None)
    return mesh


# The title, meshio's module, and how to call it.
_FORMATS: dict[str, tuple[str, str, Callable[[_File], Any]]] = {
    "avs": ("AVS UCD", "avsucd._avsucd", _lines),
    "cgns": ("CGNS (of which it knows only tetrahedra in Base/Zone1)", "cgns._cgns", _hdf5),
    "dolfin": ("DOLFIN XML", "dolfin._dolfin", _dolfin),
    "exodus": ("Exodus", "exodus._exodus", _exodus),
    "flac3d": ("FLAC3D", "flac3d._flac3d", _text_or_binary),
    "fluent": ("Fluent", "ansys._ansys", _fluent),
    "gmsh40": ("MSH 4.0 (version '4' is not supported otherwise; save it in 2.2 or 4.1)", "gmsh._gmsh40", _gmsh40),
    "h5m": ("MOAB's H5M", "h5m._h5m", _hdf5),
    "hmf": ("HMF", "hmf._hmf", _hdf5),
    "kratos": ("Kratos's MDPA", "mdpa._mdpa", _lines),
    "med": ("MED", "med._med", _med),
    "nastran": ("Nastran", "nastran._nastran", _nastran),
    "netgen": ("Netgen", "netgen._netgen", _lines),
    "permas": ("PERMAS", "permas._permas", _permas),
    "su2": ("SU2", "su2._su2", _su2),
    "tecplot": ("Tecplot", "tecplot._tecplot", _lines),
    "tetgen": ("TetGen", "tetgen._tetgen", _tetgen),
    "ugrid": ("UGRID", "ugrid._ugrid", _ugrid),
    "wkt": ("WKT", "wkt._wkt", _wkt),
    "xdmf": ("XDMF", "xdmf.main", _xdmf),
}
