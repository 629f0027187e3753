"""Gmsh's MSH 2.2 and 4.1, text or binary."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ddr._support.arrays import Array, Ragged, ranges
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats._data import optional
from ddr.mesh.formats._elements import Elements, by_value, join, positions
from ddr.mesh.formats._gmsh_data import View, arrays, read_view
from ddr.mesh.formats._gmsh_types import element_types
from ddr.mesh.formats._kinds import KINDS, kind_of
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._shapes import SHAPES
from ddr.mesh.formats._source import decode, load, naming, plain_name


def read(path: Path, surface: bool = False) -> Soup:
    reader = _Reader(load(path))
    elements = reader.elements()[0]
    reader.check_saved(elements, surface)
    return elements.soup()


def has_curved_cells(path: Path) -> bool:
    """Whether it is a sound Gmsh file, whatever its name, with more nodes on its cells than their corners."""
    try:
        named = KINDS.get(Path(plain_name(path)).suffix.lower())
        if not path.is_file() or (kind_of(data := load(path)) or named) != "_gmsh":
            return False
        types = _Reader(data).elements()[1]
    except MeshError:  # `read_mesh` takes the file in another way, or says what is wrong with it
        return False
    known = element_types()
    shapes = [(SHAPES[known[code][0]], known[code][1]) for code in np.unique(types).tolist()]
    top = max((shape.dim for shape, _ in shapes), default=0)
    return any(shape.dim == top > 1 and nodes > shape.corners > 0 for shape, nodes in shapes)


def read_meshio(path: str | Path) -> Any:
    """The file as a `meshio.Mesh` with its high-order nodes: one block a type, and physical groups as cell sets."""
    import meshio
    from meshio.gmsh.common import _gmsh_to_meshio_order

    with naming(Path(path)):
        elements, types = _Reader(load(Path(path))).elements()
        if unknown := set(np.unique(types).tolist()) - set(meshio.gmsh.gmsh_to_meshio_type):
            raise MeshError(f"elements of type {min(unknown)} cannot be curved; ddr.read_mesh reads their corners")
    blocks = {meshio.gmsh.gmsh_to_meshio_type[code]: members for code, members in by_value(types).items()}
    cells = [(name, _gmsh_to_meshio_order(name, elements.nodes.table(members))) for name, members in blocks.items()]
    sets = {
        name: [np.flatnonzero(np.isin(members, group)) for members in blocks.values()]
        for name, group in elements.groups.items()
    }
    data = {name: [values[members] for members in blocks.values()] for name, values in elements.cell_data.items()}
    return meshio.Mesh(elements.points, cells, elements.point_data, data, cell_sets=sets)


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.scan, self.known = Scanner(data), element_types()
        self.version, self.size_t = 0, "u8"
        self.names: dict[tuple[int, int], str] = {}  # by dimension and physical tag
        self.physicals: dict[tuple[int, int], list[int]] = {}  # by dimension and entity
        self.labels: list[Array] = []
        self.points: list[Array] = []
        self.types: list[Array] = []
        self.nodes: list[Ragged] = []
        self.tagged: list[tuple[Array, Array]] = []  # elements, and a physical tag of each
        self.numbers: list[Array] = []  # the labels of the elements
        self.views: dict[str, list[View]] = {"nodedata": [], "elementdata": []}
        self.count = 0
        seen = set()
        while self.scan.peek():
            seen.add(self._section())
        for section in ("Nodes", "Elements"):
            if section.lower() not in seen:
                raise MeshError(f"the file has no ${section} section")

    def elements(self) -> tuple[Elements, Array]:
        """The elements, and Gmsh's type of each."""
        nodes, types, rows = Ragged.concatenate(self.nodes), join(self.types), np.arange(self.count)
        nodes = Ragged(nodes.offsets, positions(join(self.labels), nodes.values, "node"))
        members, tags = (join(pair[i] for pair in self.tagged) for i in range(2))
        if self.version == 2:  # an element is listed once for each of its physical groups
            keys = Ragged(nodes.offsets, nodes.values * 128 + types[nodes.owner]).fingerprints()
            _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
            kept = np.sort(first)
            nodes, types, rows = nodes.take(kept), types[kept], np.searchsorted(kept, first)[inverse]
            members = rows[members]
        elements = Elements(np.concatenate([np.zeros((0, 3)), *self.points]), self._describe(types)[0], nodes)
        for key, found in by_value(4 * abs(tags) + elements.dims[members]).items():
            tag, dim = divmod(key, 4)
            if tag:
                elements.add(self.names.get((dim, tag)) or str(tag), members[found])
        labels = join(self.labels)
        elements.cell_data = arrays(self.views["elementdata"], join(self.numbers), rows, len(types), "element")
        elements.point_data = arrays(self.views["nodedata"], labels, np.arange(len(labels)), len(labels), "node")
        return elements, types

    def check_saved(self, elements: Elements, surface: bool) -> None:
        """Once there is a physical group, Gmsh leaves out every element that is in none."""
        dim, meshed = elements.dims.max(initial=0), max((dim for dim, _ in self.physicals), default=0)
        if dim >= 3 - surface or not elements.groups or not np.isfinite(elements.points).all():
            return
        missing = "volume" if dim == 2 or (meshed == 3 and not surface) else "surface"
        advice = f"Gmsh saves only physical groups, so mesh the {missing} and put it into one, or set Mesh.SaveAll = 1"
        if dim < 2:
            raise MeshError(f"the mesh has no cells, only points or lines: {advice}")
        points = elements.points[np.bincount(elements.nodes.values, minlength=len(elements.points)) > 0]
        widths = np.linalg.svd(points - points[0], compute_uv=False) if np.ptp(points[:, 2]) else np.zeros(3)
        if meshed == 3 or widths[-1] > 1e-2 * widths[0]:
            raise MeshError(
                f"the file has only the surfaces of a solid: {advice}; for a surface in space pass surface=True"
            )

    def _section(self) -> str:
        scan = self.scan
        word = scan.word("a section")
        name = word[1:].lower()
        if not word.startswith("$") or not (self.version or name in ("meshformat", "comments")):
            if not self.version:
                raise scan.error("this is not Gmsh's MSH 2.2 or 4.1, which starts with $MeshFormat")
            raise scan.error(f"expected a section, found {word[:40]!r}")
        readers = {"meshformat": self._format, "physicalnames": self._names}
        if self.version == 2:
            readers |= {"nodes": self._nodes2, "elements": self._elements2}
        else:
            readers |= {"nodes": self._nodes4, "elements": self._elements4, "entities": self._entities}
            readers["partitionedentities"] = lambda: self._entities(partitioned=True)
        if name == "parametricnodes":
            raise scan.error("parametric nodes are read in version 4.1 only; save with Mesh.SaveParametric = 0")
        if name in readers:
            scan.start_data()
            readers[name]()
        elif end := re.compile(re.escape(f"$End{name}".encode()), re.IGNORECASE).search(scan.data, scan.at):
            if name in self.views:
                with optional("a view"):
                    view = read_view(scan)
                    scan.expect("$End" + word[1:])
                    self.views[name].append(view)
            scan.at = end.start()
        else:
            raise scan.error(f"the section {word[:40]!r} has no end")
        scan.expect("$End" + word[1:])
        return name

    def _format(self) -> None:
        scan = self.scan
        version, binary, size = scan.word("the version"), scan.count("the file type"), scan.count("bytes in a size")
        if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
            raise scan.error(f"MSH version {version[:40]!r} is not supported; save the mesh in version 2.2 or 4.1")
        self.version, self.size_t = int(version[0]), "u4" if size == 4 else "u8"
        if binary:
            scan.rest_of_line()
            scan.order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(scan.data[scan.at : scan.at + 4])
            if not scan.order:
                raise scan.error("the file says that it is binary, but lacks the mark of its byte order")
            scan.at += 4

    def _names(self) -> None:
        for _ in range(self.scan.count("physical names")):
            key = self.scan.count("dimensions"), self.scan.count("a physical group")
            name = decode(self.scan.rest_of_line())
            self.names[key] = name[1:-1] if len(name) > 1 and name[0] == name[-1] == '"' else name

    def _sizes(self, count: int, what: str) -> list[int]:
        sizes = self.scan.array(count, self.size_t, what)
        self.scan.require(sizes >= 0, f"{what}: {{}} is no count", sizes)
        return sizes.tolist()

    def _ints(self, count: int, what: str) -> list[int]:
        return self.scan.array(count, "i4", what).tolist()

    def _list(self, what: str) -> list[int]:
        return self._ints(self._sizes(1, what)[0], what)

    def _entities(self, partitioned: bool = False) -> None:
        if partitioned:
            self._ints(2 * self._sizes(2, "partitions")[1], "ghost entities")
        for dim, count in enumerate(self._sizes(4, "entities")):
            for _ in range(count):
                tag, *parent = self._ints(3 if partitioned else 1, "an entity")
                if partitioned:
                    self._list("partitions")
                self.scan.skip(6 if dim else 3, "f8", "a bounding box")
                tags = self._list("physical tags")
                self.physicals[dim, tag] = tags if not parent or parent[0] == dim else []
                if dim:
                    self._list("bounding entities")

    def _nodes4(self) -> None:
        blocks, total, *_ = self._sizes(4, "nodes")
        for _ in range(blocks):
            (dim, _, parametric), (count,) = self._ints(3, "nodes"), self._sizes(1, "nodes")
            if dim not in range(4) or parametric not in (0, 1):
                raise self.scan.error("the header of a block of nodes is corrupt")
            self.labels.append(self.scan.array(count, self.size_t, "node tags"))
            self.points.append(self.scan.points(count, 3 + dim * parametric)[:, :3])
            total -= count
        if total:
            raise self.scan.error("the blocks of nodes do not add up to the number announced")

    def _elements4(self) -> None:
        blocks, total, *_ = self._sizes(4, "elements")
        for _ in range(blocks):
            (dim, entity, code), (count,) = self._ints(3, "elements"), self._sizes(1, "elements")
            shape, size = self._type(code)
            if SHAPES[shape].dim != dim:
                raise self.scan.error(f"a block of dimension {dim} holds elements of type {SHAPES[shape].name}")
            table = self.scan.array(count * (1 + size), self.size_t, "elements").reshape(count, 1 + size)
            members = self._add(table[:, 0], np.full(count, code), Ragged.from_rows(table[:, 1:]))
            self.tagged += [(members, np.full(count, tag)) for tag in set(self.physicals.get((dim, entity), ()))]
            total -= count
        if total:
            raise self.scan.error("the blocks of elements do not add up to the number announced")

    def _nodes2(self) -> None:
        labels, points = self.scan.table(self._count2("nodes"), [("i4", 1), ("f8", 3)], "nodes")
        self.labels.append(labels.ravel())
        self.points.append(points)

    def _elements2(self) -> None:
        scan, count = self.scan, self._count2("elements")
        if scan.order:
            values, starts, types, num_tags = self._binary_elements2(count)
            sizes, labels = self._describe(types)[1], values[starts - 1]
        else:  # each line is: label, type, number of tags, tags, nodes
            rows = scan.rows("i8", "elements")
            if len(rows) != count:
                raise scan.error(f"{count} elements are announced, but {len(rows)} follow", len(rows.values))
            values, starts = rows.values, rows.offsets[:-1] + 3
            scan.require(rows.lengths > 3, "an element is cut short", items=starts - 3)
            labels, types, num_tags = values[starts - 3], values[starts - 2], values[starts - 1]
            scan.require(np.isin(types, list(self.known)), "element type {} is not supported", types, starts - 2)
            sizes = self._describe(types)[1]
            fits = (num_tags >= 0) & (rows.lengths - 3 - sizes == num_tags)
            scan.require(fits, "an element has the wrong number of nodes for its type", items=starts - 3)
        members = self._add(labels, types, Ragged.from_lengths(sizes, values[ranges(starts + num_tags, sizes)]))
        self.tagged.append((members, np.where(num_tags > 0, values[starts], 0)))

    def _binary_elements2(self, count: int) -> tuple[Array, Array, Array, Array]:
        """All integers, and for each element the position of its first tag, its type and its number of tags."""
        scan, start = self.scan, self.scan.at
        values = scan.array((len(scan.data) - start) // 4, "i4", "elements")
        view, at, blocks = values.data, 0, []
        while count > 0:  # Gmsh may give each element a block of its own
            code, run, num_tags = view[at : at + 3] if at + 3 <= len(view) else (1, 0, 0)
            width = 1 + num_tags + self._type(code)[1]
            if not 0 < run <= count or num_tags < 0 or at + 3 + run * width > len(view):
                raise scan.error("the elements are cut short or corrupt")
            blocks.append((run, at + 4, width, code, num_tags))
            at, count = at + 3 + run * width, count - run
        scan.at = start + 4 * at
        table = np.array(blocks, dtype=np.int64).reshape(-1, 5)
        _, first, widths, types, tags = np.repeat(table, table[:, 0], axis=0).T
        return values, first + widths * ranges(0 * table[:, 0], table[:, 0]), types, tags

    def _count2(self, what: str) -> int:
        count = self.scan.count(what)
        self.scan.start_data()
        return count

    def _add(self, labels: Array, types: Array, nodes: Ragged) -> Array:
        self.numbers.append(labels)
        self.types.append(types)
        self.nodes.append(nodes)
        self.count += len(types)
        return np.arange(self.count - len(types), self.count)

    def _type(self, code: int) -> tuple[int, int]:
        if code not in self.known:
            raise self.scan.error(f"element type {code} is not supported")
        return self.known[code]

    def _describe(self, types: Array) -> Array:
        """The shapes, and the numbers of nodes."""
        codes, inverse = np.unique(types, return_inverse=True)
        return np.array([self.known[code] for code in codes.tolist()], dtype=np.int64).reshape(-1, 2)[inverse].T
