"""Writing VTU: well-formed XML with zlib and base64 arrays, in the polyhedron layout that every VTK reads."""

import re
import warnings
import zlib
from base64 import b64encode
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path

import numpy as np

from ddr._support.arrays import Array, Sparse, offsets_of, ranges
from ddr._support.files import replacing
from ddr.mesh._soup import Soup
from ddr.mesh.formats import _names
from ddr.mesh.formats._vtk_cells import grid_of
from ddr.mesh.formats._vtk_grid import Grid

_BLOCK = 2**20
_OPENING = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64" \
compressor="vtkZLibDataCompressor">
<UnstructuredGrid>
"""


def write(path: Path, soup: Soup) -> None:
    """Write loops that face outwards, with their names and data."""
    write_grid(path, grid_of(soup), storable(soup.point_data), storable(soup.cell_data))


def storable(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """As VTK holds arrays: real, with a row of numbers for each point or cell."""
    found = {}
    for name, values in arrays.items():
        if name.startswith(_names.PREFIX):
            raise ValueError(f"cannot write {name!r}: names that start with {_names.PREFIX} are reserved")
        if values.dtype.kind not in "biufc" or not values.size:
            warnings.warn(f"the array {name!r} holds no numbers, so it is not written", stacklevel=4)
            continue
        values = values.reshape(len(values), -1) if values.ndim > 1 else values
        parts = (
            {f"{name}_real": values.real, f"{name}_imag": values.imag} if np.iscomplexobj(values) else {name: values}
        )
        for key, part in parts.items():
            if key != name and key in arrays:
                raise ValueError(
                    f"cannot write both {key!r} and the complex {name!r}, one of whose parts has that name"
                )
            found[key] = part.astype({"b": np.uint8, "f": np.float64}.get(part.dtype.kind, part.dtype), copy=False)
    return found


def interpolated(arrays: Mapping[str, Array], weights: Sparse) -> dict[str, Array]:
    """Point arrays at weighted means of the points. Whole numbers are labels, and come from the heaviest point."""
    if not arrays:
        return {}
    rows = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
    heaviest = weights.indices[np.lexsort([-weights.data, rows])[weights.indptr[:-1]]]
    return {
        name: (weights @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
        if values.dtype.kind in "fc"
        else values[heaviest]
        for name, values in arrays.items()
    }


def write_grid(path: Path, grid: Grid, point_data: Mapping[str, Array], cell_data: Mapping[str, Array]) -> None:
    """Write cells, and arrays that are `storable`."""
    points = np.pad(grid.points, [(0, 0), (0, 3 - grid.points.shape[1])])
    piece = {
        "PointData": point_data,
        "CellData": {**grid.cell_data, **cell_data},
        "Points": {"Points": points},
        "Cells": _cells(grid),
    }
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(_OPENING.encode())
        file.writelines(_section("FieldData", grid.field_data))
        file.write(f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(grid.types)}">\n'.encode())
        for tag, arrays in piece.items():
            file.writelines(_section(tag, arrays))
        file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def write_index(
    path: Path, pieces: list[str], grid: Grid, point_data: Mapping[str, Array], cell_data: Mapping[str, Array]
) -> None:
    """Write the .pvtu file that joins pieces with these arrays."""
    sections = {
        "PPointData": point_data,
        "PCellData": {**grid.cell_data, **cell_data},
        "PPoints": {"Points": np.zeros((0, 3))},
    }
    lines = ['<?xml version="1.0"?>', '<VTKFile type="PUnstructuredGrid" version="1.0">', "<PUnstructuredGrid>"]
    for tag, arrays in sections.items():
        lines += [f"<{tag}>", *(f"<PDataArray {_attributes(*named)}/>" for named in arrays.items()), f"</{tag}>"]
    lines += [*(f"<Piece Source={quoted(piece)}/>" for piece in pieces), "</PUnstructuredGrid>", "</VTKFile>", ""]
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines), "utf-8")


def _attributes(name: str, values: Array) -> str:
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[values.dtype.kind] + str(8 * values.itemsize)
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    return f'type="{kind}" Name={quoted(name)}{components}'


def quoted(text: str) -> str:
    """Any text as the value of an XML attribute."""
    if not text or re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", text):
        raise ValueError(f"the name {text!r} is empty or has a character that XML cannot hold")
    return '"' + re.sub("[\t\n\r]", lambda space: f"&#{ord(space[0])};", escape(text)) + '"'


def _cells(grid: Grid) -> dict[str, Array]:
    """The arrays of the Cells element."""
    nodes, faces = grid.nodes, grid.faces
    arrays = {"connectivity": nodes.values, "offsets": nodes.offsets[1:], "types": grid.types.astype(np.uint8)}
    if not len(faces):
        return arrays
    # A polyhedron's stream is its number of faces, then each face's number of points and its points.
    counts = np.bincount(grid.face_owner, minlength=len(nodes))
    first = offsets_of(counts[counts > 0])
    heads = faces.offsets[:-1] + np.arange(len(faces)) + np.cumsum(counts > 0)[grid.face_owner]
    starts, ends = heads[first[:-1]] - 1, np.full(len(nodes), -1)
    stream = np.empty(len(faces.values) + len(faces) + len(starts), dtype=np.int64)
    stream[starts], stream[heads] = np.diff(first), faces.lengths
    stream[ranges(heads + 1, faces.lengths)] = faces.values
    ends[counts > 0] = np.append(starts[1:], len(stream))
    return arrays | {"faces": stream, "faceoffsets": ends}


def _section(tag: str, arrays: Mapping[str, Array]) -> Iterator[bytes]:
    yield f"<{tag}>\n".encode()
    for name, values in arrays.items():
        tuples = f' NumberOfTuples="{len(values)}"' if tag == "FieldData" else ""
        yield f'<DataArray {_attributes(name, values)}{tuples} format="binary">\n'.encode()
        raw = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).ravel().view(np.uint8).data
        blocks = [zlib.compress(raw[start : start + _BLOCK], 1) for start in range(0, len(raw), _BLOCK)]
        yield b64encode(np.array([len(blocks), _BLOCK, len(raw) % _BLOCK, *map(len, blocks)], "<u8").tobytes())
        yield b64encode(b"".join(blocks))
        yield b"\n</DataArray>\n"
    yield f"</{tag}>\n".encode()
