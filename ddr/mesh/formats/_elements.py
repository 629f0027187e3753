"""From elements of any shape and dimension, with their tags, to cells, regions and boundaries."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ddr._support.arrays import Array, Ragged, offsets_of, ranges
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup, check_size, sides
from ddr.mesh.formats._shapes import LINE, POLYGON, POLYHEDRON, SHAPES

_DIMS, _CORNERS = np.zeros((2, POLYHEDRON + 1), dtype=np.int64)
_DIMS[list(SHAPES)], _CORNERS[list(SHAPES)] = np.transpose([(shape.dim, shape.corners) for shape in SHAPES.values()])


@dataclass
class Elements:
    """What a finite element file lists. Elements of the highest dimension are the cells.

    Attributes
    ----------
    shapes : the key in `SHAPES` of each element.
    nodes : the points of each element, corners first.
    groups : name to elements. Cells make it a region, and elements of one dimension less a boundary.
    faces, face_owner : the faces of the general polyhedra, and the element of each.
    cell_data, point_data : arrays with a row an element, or a point.
    """

    points: Array
    shapes: Array
    nodes: Ragged
    groups: dict[str, Array] = field(default_factory=dict)
    faces: Ragged = field(default_factory=lambda: Ragged.from_rows([]))
    face_owner: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    cell_data: dict[str, Array] = field(default_factory=dict)
    point_data: dict[str, Array] = field(default_factory=dict)

    @property
    def dims(self) -> Array:
        return _DIMS[self.shapes]

    def add(self, name: str, members: Array) -> None:
        self.groups[name] = np.concatenate([self.groups.get(name, members[:0]), members])

    def append(self, parts: list[Ragged]) -> list[Array]:
        """List facets as further elements, which have no data, and give the positions of each part."""
        ends, loops = len(self.shapes) + offsets_of(np.array([len(part) for part in parts])), Ragged.concatenate(parts)
        if len(loops):
            self.shapes = np.append(self.shapes, np.where(loops.lengths == 2, LINE, POLYGON))
            self.nodes = Ragged.concatenate([self.nodes, loops])
        return [np.arange(start, stop) for start, stop in pairwise(ends)]

    def add_facets(self, named: dict[str, Ragged]) -> None:
        for name, members in zip(named, self.append(list(named.values())), strict=True):
            self.add(name, members)

    def facets(self, among: Array | bool = True) -> tuple[Ragged, Array]:
        """The facets of the polyhedra, and of the other cells that a mask chooses, and the element of each."""
        dims, corners = self.dims, self.corners()
        if dims.max() == 3:
            return self._faces(corners, among)
        cells = np.flatnonzero((dims == 2) & among & (corners.lengths > 0))
        loops = corners.take(cells)
        return sides(loops), cells[loops.owner]

    def soup(self, *, handed: bool = True, naming: Callable[[Soup], None] | None = None) -> Soup:
        """`naming` may change the names while the points still have the file's numbers."""
        dims = self.dims
        if (dim := int(dims.max(initial=0))) < 2:
            raise MeshError("the mesh has no cells" + (", only points or lines" if len(dims) else ""))
        is_cell = dims == dim
        check_size(int(is_cell.sum()))
        number, corners = np.cumsum(is_cell) - 1, self.corners()
        loops, owner = self._faces(corners) if dim == 3 else (corners.take(np.flatnonzero(is_cell)), is_cell)
        soup = Soup(dim, self.points, loops, number[owner], handed=handed and not len(self.faces))
        soup.cell_data = {name: values[is_cell[: len(values)]] for name, values in self.cell_data.items()}
        soup.point_data = dict(self.point_data)
        kept = is_cell.copy()
        for name, members in self.groups.items():
            if len(cells := members[is_cell[members]]):
                soup.regions[name] = number[cells]
            if len(facets := members[dims[members] == dim - 1]):
                soup.boundaries[name], kept[facets] = corners.take(facets), True
        if dropped := int((~kept).sum()):
            soup.repairs["elements of lower dimension dropped"] = dropped
        if naming:
            naming(soup)
        if len(corners.values) < len(self.nodes.values):
            self._drop_high_order_nodes(soup, corners)
        return soup

    def corners(self) -> Ragged:
        counts, lengths = _CORNERS[self.shapes], self.nodes.lengths
        if (short := lengths < counts).any():
            bad = short.argmax()
            raise MeshError(f"element {bad} is a {SHAPES[self.shapes[bad]].name} with only {lengths[bad]} nodes")
        for rows, owner in ((self.nodes, np.arange(len(counts))), (self.faces, self.face_owner)):
            if (outside := (rows.values < 0) | (rows.values >= len(self.points))).any():
                bad = outside.argmax()
                raise MeshError(
                    f"element {owner[rows.owner[bad]]} uses point {rows.values[bad]}, "
                    f"out of the range 0 to {len(self.points) - 1}"
                )
        counts = np.where(counts > 0, counts, lengths)
        return Ragged.from_lengths(counts, self.nodes.values[ranges(self.nodes.offsets[:-1], counts)])

    def _faces(self, corners: Ragged, among: Array | bool = True) -> tuple[Ragged, Array]:
        faceless = (self.shapes == POLYHEDRON) != (np.bincount(self.face_owner, minlength=len(self.shapes)) > 0)
        if faceless.any():
            raise MeshError(f"element {faceless.argmax()} is a polyhedron with no faces, or has faces and is none")
        parts, owners = [self.faces], [self.face_owner]
        for code, members in by_value(np.where(among, self.shapes, POLYHEDRON)).items():
            if SHAPES[code].dim == 3 and (faces := SHAPES[code].sides):
                lengths = np.tile([len(face) for face in faces], len(members))
                parts.append(Ragged.from_lengths(lengths, corners.table(members)[:, np.concatenate(faces)].ravel()))
                owners.append(np.repeat(members, len(faces)))
        loops, owner = Ragged.concatenate(parts), np.concatenate(owners)
        if (np.diff(owner) >= 0).all():
            return loops, owner
        order = np.argsort(owner, kind="stable")
        return loops.take(order), owner[order]

    def _drop_high_order_nodes(self, soup: Soup, corners: Ragged) -> None:
        keep = np.ones(len(self.points), dtype=bool)
        keep[self.nodes.values] = False
        keep[corners.values] = keep[self.faces.values] = True
        number = np.cumsum(keep) - 1
        soup.points, soup.loops = soup.points[keep], Ragged(soup.loops.offsets, number[soup.loops.values])
        soup.boundaries = {name: Ragged(rows.offsets, number[rows.values]) for name, rows in soup.boundaries.items()}
        soup.point_data = {name: values[keep] for name, values in soup.point_data.items()}
        if dropped := int((~keep).sum()):
            soup.repairs["high-order nodes dropped"] = dropped


def by_value(values: Array) -> dict[int, Array]:
    """The positions of each distinct integer."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def join(arrays: Iterable[Array]) -> Array:
    """Integer arrays end to end; there may be none."""
    return np.concatenate([np.zeros(0, dtype=np.int64), *arrays])


def positions(labels: Array, wanted: Array, what: str, modulus: int = 2**62) -> Array:
    """Where each wanted label stands among a file's labels, which may have gaps. Errors show them `% modulus`."""
    order = np.argsort(labels, kind="stable")
    known = labels[order]
    if (twice := known[1:] == known[:-1]).any():
        raise MeshError(f"{what} {np.fmod(known[twice.argmax()], modulus)} is defined twice")
    return order[ranks(known, wanted, what, modulus)]


def ranks(known: Array, wanted: Array, what: str, modulus: int) -> Array:
    """As `positions`, among labels that are sorted."""
    found = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    if (missing := known[found] != wanted if len(known) else np.ones(len(wanted), dtype=bool)).any():
        raise MeshError(f"{what} {np.fmod(wanted[missing.argmax()], modulus)} is used but not defined")
    return found
