"""VTK's unstructured grid, which its files and its objects in memory all come down to."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ddr._support.arrays import Array, Ragged, offsets_of, ranges
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats import _names
from ddr.mesh.formats._data import numeric, stacked
from ddr.mesh.formats._elements import Elements, by_value, join
from ddr.mesh.formats._hull import hull_faces
from ddr.mesh.formats._shapes import (
    HEXAHEDRON,
    LINE,
    POLYGON,
    POLYHEDRON,
    PYRAMID,
    QUAD,
    SHAPES,
    TETRA,
    TRIANGLE,
    VERTEX,
    WEDGE,
)
from ddr.mesh.formats._source import check_bytes
from ddr.mesh.formats._tags import add_tags, is_tag

POLY_VERTEX, POLY_LINE, STRIP, _PIXEL, _VOXEL, _QUADRATIC_POLYGON, _CONVEX = 2, 4, 6, 8, 11, 36, 41
GHOSTS, HIDDEN_POINT = "vtkGhostType", 2
# For each shape, VTK's other types of it, with their numbers of nodes; 0 is any number.
_RELATIVES = {
    VERTEX: {0: 0, VERTEX: 1, POLY_VERTEX: 0},
    LINE: {POLY_LINE: 0, 21: 3, 35: 4, 68: 0, 75: 0},
    TRIANGLE: {STRIP: 0, 22: 6, 34: 7, 69: 0, 76: 0},
    POLYGON: {_QUADRATIC_POLYGON: 0},
    QUAD: {_PIXEL: 4, 23: 8, 28: 9, 30: 6, 70: 0, 77: 0},
    TETRA: {24: 10, 71: 0, 78: 0},
    HEXAHEDRON: {_VOXEL: 8, 25: 20, 29: 27, 33: 24, 72: 0, 79: 0},
    WEDGE: {26: 15, 31: 12, 32: 18, 73: 0, 80: 0},
    PYRAMID: {27: 13, 37: 19, 74: 0, 81: 0},
    POLYHEDRON: {_CONVEX: 0},
}
_TYPES = {code: (code, shape.corners) for code, shape in SHAPES.items()} | {
    code: (shape, size) for shape, relatives in _RELATIVES.items() for code, size in relatives.items()
}


@dataclass
class Grid:
    """Cells under VTK's types. `faces` are those of the polyhedra, and `face_owner` gives the cell of each."""

    points: Array
    types: Array
    nodes: Ragged
    faces: Ragged = field(default_factory=lambda: Ragged.from_rows([]))
    face_owner: Array = field(default_factory=lambda: join([]))
    cell_data: dict[str, Array] = field(default_factory=dict)
    point_data: dict[str, Array] = field(default_factory=dict)
    field_data: dict[str, Array] = field(default_factory=dict)
    groups: dict[str, Array] = field(default_factory=dict)  # the cells of each named block

    @classmethod
    def concatenate(cls, pieces: list["Grid"]) -> "Grid":
        if len(pieces) < 2:
            return pieces[0] if pieces else cls(np.zeros((0, 3)), join([]), Ragged.from_rows([]))
        first_point = offsets_of(np.array([len(piece.points) for piece in pieces]))
        first_cell = offsets_of(np.array([len(piece.types) for piece in pieces]))
        nodes: list[Ragged] = []
        faces: list[Ragged] = []
        for number, piece in enumerate(pieces):
            for rows, found in ((piece.nodes, nodes), (piece.faces, faces)):
                if ((rows.values < 0) | (rows.values >= len(piece.points))).any():
                    raise MeshError(f"piece {number} uses a point out of the range 0 to {len(piece.points) - 1}")
                found.append(Ragged(rows.offsets, rows.values + first_point[number]))
        groups: dict[str, list[Array]] = {}
        for piece, start in zip(pieces, first_cell, strict=False):
            for name, members in piece.groups.items():
                groups.setdefault(name, []).append(members + start)
        return cls(
            np.concatenate([piece.points for piece in pieces]),
            join(piece.types for piece in pieces),
            Ragged.concatenate(nodes),
            Ragged.concatenate(faces),
            join(piece.face_owner + start for piece, start in zip(pieces, first_cell, strict=False)),
            stacked([piece.cell_data for piece in pieces], np.diff(first_cell).tolist()),
            stacked([piece.point_data for piece in pieces], np.diff(first_point).tolist()),
            groups={name: join(parts) for name, parts in groups.items()},
        )

    def set_face_streams(self, stream: Array, cells: Array, starts: Array, stops: Array) -> None:
        """Take each polyhedron's faces from stream[start:stop]: their number, then each one's size and points."""

        def require(good: Array, among: Array) -> None:
            if not good.all():
                raise MeshError(f"the list of faces of cell {cells[among[good.argmin()]]} does not match its length")

        active = everyone = np.arange(len(cells))
        require((starts >= 0) & (starts < stops) & (stops <= len(stream)), everyone)
        counts, at = stream[starts], starts + 1
        require((counts > 0) & (counts < stops - starts), everyone)
        first, heads = offsets_of(counts), np.empty(counts.sum(), dtype=np.int64)
        for rank in range(counts.max(initial=0)):
            active = active[counts[active] > rank]
            require(at[active] < stops[active], active)
            heads[first[active] + rank], sizes = at[active], stream[at[active]]
            require((sizes > 0) & (sizes < stops[active] - at[active]), active)
            at[active] += sizes + 1
        require(at == stops, everyone)
        self.faces = Ragged.from_lengths(stream[heads], stream[ranges(heads + 1, stream[heads])])
        self.face_owner = np.repeat(cells, counts)

    def set_face_lists(self, faces: Ragged, lists: Ragged) -> None:
        """Take the polyhedra's faces from a list of faces and, for each cell, its positions in that list."""
        if ((lists.values < 0) | (lists.values >= len(faces))).any():
            raise MeshError(f"a polyhedron uses a face out of the range 0 to {len(faces) - 1}")
        check_bytes(8 * int(faces.lengths[lists.values].sum()), "the faces of the polyhedra take")
        self.faces, self.face_owner = faces.take(lists.values), lists.owner

    def soup(self) -> Soup:
        elements, source = self._elements()
        elements.cell_data = {name: values[source] for name, values in _own(self.cell_data).items()}
        elements.point_data = _own(self.point_data)
        add_tags(elements, elements.cell_data)
        for name, members in self.groups.items():
            elements.add(name, np.flatnonzero(np.isin(source, members)))
        if self.groups:
            _attach_facets(elements)
        stored = _names.PREFIX + "header" in self.field_data
        return elements.soup(
            handed=WEDGE not in elements.shapes,  # VTK has reversed the wedge between its versions
            naming=(lambda soup: _names.unpack(self.field_data, soup, self.nodes)) if stored else None,
        )

    def _elements(self) -> tuple[Elements, Array]:
        """Standard shapes, and the cell that each comes from: strips are cut up, and ghosts left out."""
        starts, lengths, values = self.nodes.offsets[:-1], self.nodes.lengths.copy(), self.nodes.values.copy()
        shapes, parts = np.empty_like(self.types), np.ones_like(self.types)
        for code, cells in by_value(self.types).items():
            if code not in _TYPES:
                raise MeshError(f"cell {cells[0]} has the VTK type {code}, which is not supported")
            shapes[cells], size = _TYPES[code]
            if size and (wrong := cells[lengths[cells] != size]).size:
                raise MeshError(f"cell {wrong[0]} has {lengths[wrong[0]]} points, but its VTK type {code} has {size}")
            if code in (_PIXEL, _VOXEL):
                slots = starts[cells, None] + np.arange(size)
                values[slots] = values[slots[:, [0, 1, 3, 2, 4, 5, 7, 6][:size]]]
            elif code in (POLY_LINE, STRIP):
                size = SHAPES[_TYPES[code][0]].corners
                parts[cells], lengths[cells] = (lengths[cells] - size + 1).clip(1), lengths[cells].clip(max=size)
            elif code == _QUADRATIC_POLYGON:
                lengths[cells] //= 2
        parts[_flagged(self.cell_data, 0b101001)] = 0  # duplicate, refined or hidden
        if len(hidden := _flagged(self.point_data, HIDDEN_POINT)):
            parts[self.nodes.owner[np.isin(values, hidden)]] = 0
        source = np.repeat(np.arange(len(parts)), parts)
        nodes = Ragged.from_lengths(lengths[source], values[ranges(ranges(starts, parts), lengths[source])])
        faces, owner = self.faces, self.face_owner
        if not (kept := (parts[owner] > 0) & (self.types[owner] == POLYHEDRON)).all():
            faces, owner = faces.take(np.flatnonzero(kept)), owner[kept]
        if len(convex := np.flatnonzero((self.types == _CONVEX) & (parts > 0))):
            hulls = [self._hull(cell) for cell in convex.tolist()]
            faces = Ragged.concatenate([faces, Ragged.from_rows([loop for hull in hulls for loop in hull])])
            owner = np.append(owner, np.repeat(convex, [len(hull) for hull in hulls]))
        return Elements(self.points, shapes[source], nodes, {}, faces, offsets_of(parts)[owner]), source

    def _hull(self, cell: int) -> list[Array]:
        nodes = np.unique(self.nodes[cell])
        if ((nodes < 0) | (nodes >= len(self.points))).any():
            raise MeshError(f"cell {cell} uses a point out of the range 0 to {len(self.points) - 1}")
        return [nodes[loop] for loop in hull_faces(self.points[nodes], cell)]


def _own(arrays: dict[str, Array]) -> dict[str, Array]:
    """Without the bookkeeping of VTK and of ddr."""
    return {name: values for name, values in arrays.items() if name != GHOSTS and not name.startswith(_names.PREFIX)}


def _flagged(arrays: dict[str, Array], bits: int) -> Array:
    flags = arrays[GHOSTS] if GHOSTS in arrays and arrays[GHOSTS].ndim == 1 else np.zeros(0)
    return np.flatnonzero(np.nan_to_num(flags).clip(0, 255).astype(np.int64) & bits)


def _attach_facets(elements: Elements) -> None:
    """A block of facets has points of its own: give it those of the cells that are in the same places."""
    elements.corners()  # refuses points that are out of range
    dims, nodes = elements.dims, elements.nodes
    if (lower := (dims < dims.max(initial=0))[nodes.owner]).any():
        used = np.unique(np.append(nodes.values[~lower], elements.faces.values))
        listed = np.append(used, nodes.values[lower])
        _, first, same = np.unique(elements.points[listed] + 0.0, axis=0, return_index=True, return_inverse=True)
        nodes.values[lower] = listed[first[same.ravel()[len(used) :]]]


def cell_points(faces: Ragged, owner: Array, count: int) -> Ragged:
    """The distinct points of the faces of each of `count` cells."""
    span = int(faces.values.max(initial=0)) + 1
    if span > 2**32 or faces.values.min(initial=0) < 0:
        raise MeshError("a polyhedron uses a point that is out of range")
    keys = np.sort(np.repeat(owner, faces.lengths) * span + faces.values)
    cells, points = np.divmod(keys[np.diff(keys, prepend=-1) > 0], span)
    return Ragged.from_lengths(np.bincount(cells, minlength=count), points)


def is_wanted(name: str) -> bool:
    """Whether an array bears on the mesh."""
    return name == GHOSTS or is_tag(name)


def delimited(offsets: Array, values: Array, what: str) -> Ragged:
    if not len(offsets) or offsets[0] != 0 or offsets[-1] != len(values) or (offsets[1:] < offsets[:-1]).any():
        raise MeshError(f"the offsets of the {what} do not rise from 0 to the {len(values)} values that are there")
    return Ragged(offsets, values)


def soup_from_vtk(grid: Any) -> Soup:
    """The cells, arrays and stored names of any VTK or pyvista data set."""
    if not hasattr(grid, "IsA") or not grid.IsA("vtkDataSet"):
        advice = "; merge its blocks first" if hasattr(grid, "GetNumberOfBlocks") else ""
        raise MeshError(f"expected a VTK or pyvista data set, got {type(grid).__name__}{advice}")
    if not grid.GetNumberOfCells() or not grid.GetNumberOfPoints():
        raise MeshError("the mesh has no cells")
    from vtkmodules.util.numpy_support import vtk_to_numpy

    def rows(cells: Any) -> Ragged:
        offsets, values = (
            vtk_to_numpy(a).astype(np.int64) for a in (cells.GetOffsetsArray(), cells.GetConnectivityArray())
        )
        return delimited(offsets, values, "cells")

    def arrays(data: Any) -> dict[str, Array]:
        found = (data.GetArray(i) for i in range(data.GetNumberOfArrays()))
        return {
            a.GetName(): vtk_to_numpy(a) for a in found if a is not None and a.GetName() and not a.IsA("vtkBitArray")
        }

    if not grid.IsA("vtkUnstructuredGrid"):
        from vtkmodules.vtkFiltersCore import vtkAppendFilter

        convert = vtkAppendFilter()
        convert.AddInputData(grid)
        convert.Update()
        grid = convert.GetOutput()
    try:
        types = grid.GetCellTypes()
    except TypeError:  # VTK before 9.6
        types = grid.GetCellTypesArray()
    points = vtk_to_numpy(grid.GetPoints().GetData()).astype(float)
    found = Grid(points, vtk_to_numpy(types).astype(np.int64), rows(grid.GetCells()))
    if POLYHEDRON in found.types and grid.GetPolyhedronFaces() is not None:
        found.set_face_lists(rows(grid.GetPolyhedronFaces()), rows(grid.GetPolyhedronFaceLocations()))
    found.cell_data = numeric(arrays(grid.GetCellData()), len(found.types))
    found.point_data, found.field_data = numeric(arrays(grid.GetPointData()), len(points)), arrays(grid.GetFieldData())
    return found.soup()
