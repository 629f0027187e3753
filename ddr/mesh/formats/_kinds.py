"""What format a file has, by its extension or by how it starts.

A kind that starts with an underscore is a module of this folder with read(path) -> Soup; meshio parses the others.
"""

import re

from ddr._support.errors import MeshError

_EXTENSIONS = {
    "_vtu": "vtu pvtu vtp pvtp vts pvts vtr pvtr vti pvti vtm vtmb vtpd vtpc pvd",
    "_legacy_vtk": "vtk",
    "_gmsh": "msh msh2 msh22 msh4 msh41 gmsh",
    "_medit": "mesh meshb",
    "_abaqus": "inp",
    "_openfoam": "foam",
    "_grdecl": "grdecl",
    "_off": "off",
    "_obj": "obj",
    "_typ2": "typ2",
    "_typ3": "typ3",
    "_rf": "ele node",
    "avs": "avs ucd",
    "cgns": "cgns",
    "dolfin": "xml",
    "exodus": "e exo ex2",
    "flac3d": "f3grid",
    "h5m": "h5m",
    "hmf": "hmf",
    "kratos": "mdpa",
    "med": "med rmed",
    "nastran": "bdf fem nas",
    "netgen": "vol",
    "permas": "post dato",
    "_ply": "ply",
    "_stl": "stl",
    "su2": "su2",
    "tecplot": "dat tec",
    "ugrid": "ugrid",
    "wkt": "wkt",
    "xdmf": "xdmf xmf",
}
KINDS = {f".{extension}": kind for kind, extensions in _EXTENSIONS.items() for extension in extensions.split()}

_START = r"\A(?:\s*+(?:#|%|//)[^\n]*+\n)*+\s*+"  # after any comments
_XML = r"\A\s*(?:<[?!][^>]*>\s*)*+"
_SIGNS = {
    "_vtu": _XML + r"<VTKFile\b",
    "xdmf": _XML + r"<Xdmf\b",
    "dolfin": _XML + r"<dolfin\b",
    "_legacy_vtk": r"\A\s*# vtk DataFile",
    "gmsh40": r"\A\s*\$MeshFormat\s+4(\.0)?\s",
    "_gmsh": r"\A\s*\$MeshFormat\s",
    "_medit": _START + r"MeshVersionFormatted\b",
    "_off": _START + r"(ST)?C?N?OFF\s",
    "_ply": r"\Aply\s+(format|comment)\s",
    "_stl": r"\A\s*solid\b[^\n]*\n\s*facet\s",
    "netgen": _START + r"mesh3d\s",
    "su2": _START + r"(NDIME|NZONE)\s*=",
    "tecplot": _START + r"(TITLE|VARIABLES)\s*=",
    "kratos": _START + r"Begin (ModelPartData|Properties|Nodes)\b",
    "avs": _START + r"(\d+[ \t]+){4}\d+[ \t\r]*\n\s*\d+([ \t]+\S+){3}[ \t\r]*\n",
    "fluent": r'\A\s*\(\s*([01]\s+"|0\s|2\s+[23]\s*\)|10\s*\()',
    "_abaqus": r"\A(\s*+\*\*[^\n]*+\n)*+\s*\*(heading|node|part|preprint)\b",
    "_grdecl": r"^[ \t]*(SPECGRID|DIMENS|ZCORN)[ \t\r]*(--.*)?$",
    "nastran": r"^(BEGIN BULK|GRID[ *,]+\d)",
    "med": r"\A\x89HDF(?s:.*)(ENS_MAA|INFOS_GENERALES)",
    "exodus": r"\ACDF[\x01\x02\x05](?s:.*)num_nodes",
}
# Formats that nothing here reads, and what to do with each.
_FOREIGN = {
    _START + r"MFEM\b": "MFEM's format, not Medit's; have MFEM write VTK",
    r"\A\s*\$NOD\s": "Gmsh's MSH 1; save the mesh in version 2.2 or 4.1",
    _START + r"MESH\s[^\n]*ElemType": "GiD's format; export the mesh as VTK, Abaqus or Nastran",
    r"CONTROL INFO[^\n]*\n\s*\*\* GAMBIT": "Gambit's neutral format; convert it with OpenFOAM's gambitToFoam",
    r"\A\s*-1[ \t\r]*\n\s*\d+[ \t\r]*\n": "the I-deas universal format; convert it with Gmsh",
    r"^[ \t]*(/PREP7|NBLOCK,)": "an Ansys APDL file; export the mesh as Abaqus or Nastran",
    r"\A(\$[^\n]*\n)*\*KEYWORD": "LS-DYNA's format; export the mesh as Abaqus or Nastran",
    r"\A\s*!HEADER": "FrontISTR's format; export the mesh as Abaqus",
    r"\A#!TDV": "Tecplot's binary format; save it as text",
    r"\A\x00\x00\x00\x10FILEHEAD": "Eclipse's binary EGRID; export the grid as GRDECL",
    r"\A\x89HDF(?s:.*)VTKHDF": "VTKHDF; save it as VTU, or open it with VTK and use Mesh.from_vtk",
    r"\A(ISO-10303-21|(DBRep_DrawableShape\s+)?CASCADE Topology)": "a CAD model, not a mesh; mesh it with Gmsh",
    r"\A(PK\x03\x04|BZh\d1AY|\xfd7zXZ)": "an archive; unpack it first",
    r"\A\s*<(!DOCTYPE )?html": "a web page, not a mesh; download the raw file",
}


def kind_of(data: bytes) -> str | None:
    """The kind that the start of a file shows, if any. A format that cannot be read is refused by name."""
    head = data[: 2**14].decode("latin-1")
    for sign, name in _FOREIGN.items():
        if re.search(sign, head, re.IGNORECASE | re.MULTILINE):
            raise MeshError(f"this is {name}")
    return next((kind for kind, sign in _SIGNS.items() if re.search(sign, head, re.IGNORECASE | re.MULTILINE)), None)
