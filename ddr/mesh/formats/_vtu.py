"""VTK's XML data sets: unstructured, polygonal, structured, rectilinear and image; and the files that list others."""

from collections.abc import Iterator
from math import prod
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup, check_size
from ddr.mesh.formats import _names
from ddr.mesh.formats._data import numeric, optional
from ddr.mesh.formats._elements import join
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._shapes import POLYGON, POLYHEDRON
from ddr.mesh.formats._source import load, naming
from ddr.mesh.formats._vtk_grid import POLY_LINE, POLY_VERTEX, STRIP, Grid, delimited, is_wanted
from ddr.mesh.formats._vtk_structured import count_cells, lattice, structured
from ddr.mesh.formats._vtk_xml import Document, count

_KINDS = ("unstructuredgrid", "polydata", "structuredgrid", "rectilineargrid", "imagedata")
_BLOCKS = ("vtkmultiblockdataset", "vtkpartitioneddataset", "vtkpartitioneddatasetcollection")
_POLYDATA = {"Verts": POLY_VERTEX, "Lines": POLY_LINE, "Polys": POLYGON, "Strips": STRIP}  # in the order of their data
_DEEPEST = 20  # blocks within blocks, or lists within lists


def read(path: Path) -> Soup:
    return _file(path, {path.resolve()}, 0).soup()


def _file(path: Path, seen: set[Path], depth: int) -> Grid:
    document = Document(load(path))
    for body in document.root:
        if body.tag in _KINDS:
            return _data_set(document, body)
        if body.tag in (*_BLOCKS, "collection") or (body.tag[0] == "p" and body.tag[1:] in _KINDS):
            break
    else:
        kind = document.root.get("type", "")[:40]
        raise MeshError(f"the file holds VTK's {kind!r}, which is not supported; save it as an UnstructuredGrid")
    pieces = []
    for file, names in _listed(body, (), depth):
        if (source := path.parent / file).resolve() in seen:
            raise MeshError("a piece is listed twice")
        seen.add(source.resolve())
        with naming(source):
            pieces.append(piece := _file(source, seen, depth + 1))
        piece.groups |= dict.fromkeys(names, np.arange(len(piece.types)))
        check_size(sum(len(piece.types) for piece in pieces))
    return Grid.concatenate([piece for piece in pieces if len(piece.types)])


def _listed(parent: Element, names: tuple[str, ...], depth: int) -> Iterator[tuple[str, tuple[str, ...]]]:
    """The files of a list, each with the names of the blocks that hold it. Of a time series, the first step."""
    if depth > _DEEPEST:
        raise MeshError(f"line {parent.get('#line')}: the blocks are nested more than {_DEEPEST} deep")
    for tag in parent:
        if tag.tag in ("dataset", "piece", "block", "partitions") and tag.get("timestep") == parent[0].get("timestep"):
            inner = (*names, tag.attrib["name"]) if tag.get("name") else names
            if file := tag.get("source") or tag.get("file"):
                yield file, inner
            elif parent.tag[1:] in _KINDS:
                raise MeshError(f"line {tag.get('#line')}: the piece has no Source")
            yield from _listed(tag, inner, depth + 1)


def _data_set(document: Document, body: Element) -> Grid:
    if strays := [tag for tag in body if tag.tag not in ("piece", "fielddata", "dataarray")]:
        raise MeshError(f"line {strays[0].get('#line')}: expected a Piece, found <{strays[0].tag[:40]}>")
    sizes = {piece: _count_cells(body.tag, piece) for piece in body.iterfind("piece")}
    check_size(sum(sizes.values()))
    build = {"unstructuredgrid": _unstructured, "polydata": _polydata}.get(body.tag)
    grids = {
        piece: build(document, piece) if build else _structured(document, body, piece)
        for piece, size in sizes.items()
        if size
    }
    stored = _arrays(body, "fielddata")
    names = {name: document.array(tag) for name, tag in stored.items() if name.startswith(_names.PREFIX)}
    for piece, grid in grids.items():
        grid.cell_data = _data(document, _arrays(piece, "celldata"), len(grid.types))
        grid.point_data = _data(document, _arrays(piece, "pointdata"), len(grid.points))
    grid = Grid.concatenate(list(grids.values()))
    grid.field_data = names
    return grid


def _count_cells(kind: str, piece: Element) -> int:
    if kind == "unstructuredgrid":
        return count(piece, "NumberOfCells")
    if kind == "polydata":
        return sum(count(piece, f"NumberOf{section}", "0") for section in _POLYDATA)
    sizes = _extent(piece)[1]
    return count_cells(sizes) if min(sizes) > 0 else 0


def _unstructured(document: Document, piece: Element) -> Grid:
    size, cells = count(piece, "NumberOfCells"), _Section(document, piece, "cells")
    points = _points(document, piece, count(piece, "NumberOfPoints"))
    grid = Grid(points, cells.array("types", size), cells.rows("connectivity", "offsets", size))
    if len(polyhedra := np.flatnonzero(grid.types == POLYHEDRON)):
        if "polyhedron_offsets" in cells.tags:
            faces = cells.rows("face_connectivity", "face_offsets", None)
            grid.set_face_lists(faces, cells.rows("polyhedron_to_faces", "polyhedron_offsets", size))
        else:
            stops = cells.array("faceoffsets", size)[polyhedra]
            grid.set_face_streams(cells.array("faces"), polyhedra, np.append(0, stops[:-1]), stops)
    return grid


def _polydata(document: Document, piece: Element) -> Grid:
    parts = {
        code: _Section(document, piece, section.lower()).rows("connectivity", "offsets", size)
        for section, code in _POLYDATA.items()
        if (size := count(piece, f"NumberOf{section}", "0"))
    }
    types = join(np.full(len(rows), code) for code, rows in parts.items())
    return Grid(_points(document, piece, count(piece, "NumberOfPoints")), types, Ragged.concatenate(parts.values()))


def _structured(document: Document, body: Element, piece: Element) -> Grid:
    starts, sizes = _extent(piece)
    if body.tag == "structuredgrid":
        points = _points(document, piece, prod(sizes))
    elif body.tag == "rectilineargrid":
        if len(axes := piece.findall("coordinates/dataarray")) != 3:
            raise MeshError(f"line {piece.get('#line')}: the piece needs the coordinates along three axes")
        points = lattice([document.array(tag, size, whole=False) for tag, size in zip(axes, sizes, strict=True)])
    else:
        origin, spacing = _numbers(body, "Origin", 3, "0 0 0"), _numbers(body, "Spacing", 3, "1 1 1")
        direction = _numbers(body, "Direction", 9, "1 0 0 0 1 0 0 0 1").reshape(3, 3)
        indices = lattice([start + np.arange(size, dtype=float) for start, size in zip(starts, sizes, strict=True)])
        with np.errstate(all="ignore"):  # what overflows is refused with the other points that are not finite
            points = origin + (indices * spacing) @ direction.T
    return structured(points, sizes)


def _extent(piece: Element) -> tuple[list[int], list[int]]:
    """The first index and the number of points along each axis."""
    ends = [int(end) for end in _numbers(piece, "Extent", 6, dtype="i8")]
    return ends[::2], [last - first + 1 for first, last in zip(ends[::2], ends[1::2], strict=True)]


def _numbers(tag: Element, name: str, size: int, default: str = "", dtype: str = "f8") -> Array:
    scan = Scanner(tag.get(name.lower(), default).encode(), first_line=int(tag.attrib["#line"]))
    if len(values := scan.run(dtype, name, len(scan.data))) != size:
        raise scan.error(f"{name} must have {size} numbers")
    return values


def _points(document: Document, piece: Element, size: int) -> Array:
    tag = piece.find("points/dataarray")
    if tag is None or (width := count(tag, "NumberOfComponents", "3")) not in (2, 3):
        raise MeshError(f"line {piece.get('#line')}: the piece has no points with three coordinates")
    return np.pad(document.array(tag, size * width, whole=False).reshape(size, width), [(0, 0), (0, 3 - width)])


def _data(document: Document, tags: dict[str, Element], rows: int) -> dict[str, Array]:
    found = {}
    for name, tag in tags.items():
        if rows and (kind := tag.get("type", "").lower()) not in ("string", "bit"):
            with optional("an array", needed=is_wanted(name)):
                width = count(tag, "NumberOfComponents", "1")
                found[name] = document.array(tag, rows * width, whole="int" in kind).reshape(rows, width)
    return numeric(found, rows)


class _Section:
    """The arrays of integers under one tag of a piece."""

    def __init__(self, document: Document, piece: Element, section: str) -> None:
        self.document, self.line = document, piece.get("#line")
        self.tags = {name.lower(): tag for name, tag in _arrays(piece, section).items()}

    def array(self, name: str, size: int | None = None) -> Array:
        if name not in self.tags:
            raise MeshError(f"line {self.line}: the piece has no array {name!r}")
        return self.document.array(self.tags[name], size)

    def rows(self, values: str, offsets: str, size: int | None) -> Ragged:
        ends = np.append(0, self.array(offsets, size))
        return delimited(ends, self.array(values, int(ends[-1])), values)


def _arrays(parent: Element, section: str) -> dict[str, Element]:
    return {tag.get("name", ""): tag for tag in parent.iterfind(f"{section}/dataarray")}
