"""RF (REGN_FACE): a .node file of points, and an .ele file that lists each cell's faces."""

import re
from pathlib import Path

import numpy as np

from ddr._support.arrays import Array, Ragged, ranges
from ddr._support.errors import MeshError
from ddr._support.files import replacing
from ddr.mesh._soup import Soup
from ddr.mesh.formats import _meshio_files
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._source import beside, load, naming, plain_name

_COMMENT = rb"#[^\n]*"


def read(path: Path) -> Soup:
    stem = Path(plain_name(path)).stem
    node, ele = (beside(path.parent, stem + suffix) for suffix in (".node", ".ele"))
    with naming(node):
        nodes = Scanner(load(node), _COMMENT)
    with naming(ele):
        cells = Scanner(load(ele), _COMMENT)
        # Where RF has a zero, TetGen and Triangle give the number of nodes of an element.
        if (other := re.match(rb"\s*\d+[ \t]+(4|10|3|6)\s", cells.data)) and int(other[1]) in (3, 6):
            raise MeshError("this is Triangle's format, not RF; convert it to a format such as OFF or Gmsh")
    if other:
        return _meshio_files.read(path, "tetgen")
    with naming(node):
        points, base = _read_points(nodes)
    with naming(ele):
        return _read_cells(cells, points, base)


def write(path: Path, soup: Soup) -> None:
    suffixes = (".NODE", ".ELE") if path.suffix.isupper() else (".node", ".ele")
    lines, faces = [f"{soup.num_cells} 0"], iter(counted_lines(soup.loops))
    for cell, count in enumerate(np.bincount(soup.loop_cell).tolist()):
        lines.append(f"{cell} {count}")
        lines.extend(f"  {face} {next(faces)}" for face in range(count))
    with replacing(path.with_suffix(suffixes[0])) as node, replacing(path.with_suffix(suffixes[1])) as ele:
        rows = (f"{i} {x!r} {y!r} {z!r}\n" for i, (x, y, z) in enumerate(soup.points.tolist()))
        node.write_text(f"{len(soup.points)} 3 0 0\n" + "".join(rows))
        ele.write_text("\n".join(lines) + "\n")


def counted_lines(loops: Ragged, base: int = 0) -> list[str]:
    """Each loop as the text "n v1 ... vn"."""
    words, offsets = list(map(str, (loops.values + base).tolist())), loops.offsets.tolist()
    return [f"{b - a} {' '.join(words[a:b])}" for a, b in zip(offsets, offsets[1:], strict=False)]


def _read_points(scan: Scanner) -> tuple[Array, int]:
    count, dim, attributes, markers = (scan.count(what) for what in ("points", "dimensions", "attributes", "markers"))
    if dim != 3 or not count:
        raise scan.error(f"an RF file has points in 3 dimensions, but this one announces {count} in {dim}")
    table = scan.points(count, 4 + attributes + markers)
    base = int(table[0, 0] == 1)
    in_order = table[:, 0] == base + np.arange(count)
    scan.require(in_order, "point {:g} is out of sequence", table[:, 0], np.arange(count) * table.shape[1])
    if scan.unterminated and table.shape[1] == 4:
        *_, x, y, z = (word.lstrip(b"+-") for word in scan.data[-200:].split())
        if len(z) < min(len(x), len(y), 15) and table[-1, 3] not in table[:-1, 3]:
            raise scan.cut_short(table.size)
    scan.finish()
    return table[:, 1:4], base


def _read_cells(scan: Scanner, points: Array, base: int) -> Soup:
    count, _ = scan.count("cells"), scan.count("cell attributes")
    values = scan.run("i8", "cells", len(scan.data))
    # Each size says where the next one stands, so this walk cannot be batched.
    sizes, at, heads, counts = values.data, 0, [], []
    try:
        for cell in range(count):
            if sizes[at] != sizes[0] + cell or sizes[at + 1] < 1:
                raise scan.error(f"expected cell {sizes[0] + cell} and its number of faces", at)
            counts.append(sizes[at + 1])
            at += 2
            for _ in range(counts[-1]):
                if (size := sizes[at + 1]) < 3:
                    raise scan.error(f"a face of cell {sizes[0] + cell} has {size} vertices", at + 1)
                heads.append(at + 1)
                at += size + 2
    except IndexError:
        at = len(values) + 1
    if at > len(values):
        raise scan.error(f"the file ends within cell {max(1, len(counts))} of the {count} announced", len(values))
    if at < len(values):
        raise scan.error(f"the file goes on after the {count} cells announced", at)
    starts = np.array(heads, dtype=np.int64)
    items = Ragged.from_lengths(values[starts], ranges(starts + 1, values[starts]))
    return Soup(3, points, scan.indices(values, items, base, len(points)), np.repeat(np.arange(count), counts or 0))
