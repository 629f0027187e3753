"""Wavefront OBJ. Its groups and objects name faces and lines."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from ddr._support.arrays import Ragged, ranges
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats._elements import Elements
from ddr.mesh.formats._off import leading_points
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._shapes import LINE, POLYGON
from ddr.mesh.formats._source import decode, load

_IGNORED = {b"", b"vt", b"vn", b"vp", b"p", b"s", b"mg", b"lod", b"usemtl", b"mtllib", b"usemap", b"maplib"}


def read(path: Path) -> Soup:
    data = re.sub(rb"\\[ \t\r]*\n", b" ", re.sub(rb"#[^\n]*", b"", load(path)))
    lines = data.split(b"\n")
    # Vertices and elements are each read as a file with all other lines blank, so that errors keep their line.
    vertices, faces, seen, is_line = [b""] * len(lines), [b""] * len(lines), [], []
    count, marks = 0, []
    for number, line in enumerate(lines):
        word, rest = (*line.split(None, 1), b"", b"")[:2]
        if (keyword := word.lower()) == b"v" and rest:
            vertices[number], count = rest, count + 1
        elif keyword in (b"f", b"l") and rest and not rest.startswith(b"/"):
            faces[number] = rest
            seen.append(count)
            is_line.append(keyword == b"l")
        elif keyword in (b"g", b"o"):
            marks.append((keyword, len(seen), rest.split() if keyword == b"g" else [rest.strip()]))
        elif keyword not in _IGNORED:
            raise MeshError(f"line {number + 1}: {decode(line.strip()[:40])!r} is cut short or not supported")
    scan = Scanner(b"\n".join(vertices))
    points = leading_points(scan, scan.rows("f8", "vertices", len(scan.data)))
    scan = Scanner(b"\n".join(faces), rb"/\S*")
    rows = scan.rows("i8", "faces", len(scan.data))
    if len(rows) != len(seen):
        raise MeshError("a face lists no vertex")
    is_face = ~np.array(is_line, dtype=bool)
    scan.require(rows.lengths >= 2 + is_face, "a face or a line has too few vertices", items=rows.offsets)
    # Negative indices count back from the latest vertex.
    values = np.where(rows.values < 0, rows.values + 1 + np.array(seen, dtype=int)[rows.owner], rows.values)
    loops = scan.indices(values, Ragged(rows.offsets, np.arange(len(values))), 1, len(points))
    if b"/" not in lines[-1] and is_face[-1:].all():
        scan.check_last_loop(loops, len(points), 1)
    parts, lengths = np.where(is_face, 1, loops.lengths - 1), np.where(is_face, loops.lengths, 2)
    source = np.repeat(np.arange(len(loops)), parts)
    nodes = Ragged.from_lengths(
        lengths[source], loops.values[ranges(ranges(loops.offsets[:-1], parts), lengths[source])]
    )
    elements = Elements(points, np.where(is_face, POLYGON, LINE)[source], nodes)
    spans: dict[bytes, list[tuple[int, int]]] = {}
    for kind in (b"o", b"g"):
        runs = [(start, names) for keyword, start, names in marks if keyword == kind]
        for (start, names), (stop, _) in pairwise([*runs, (len(loops), [])]):
            for name in names:
                spans.setdefault(name, []).append((start, stop))
    for name, found in spans.items():
        if name.lower() not in (b"", b"default"):
            starts, stops = source.searchsorted(found).T
            elements.add(decode(name), ranges(starts, stops - starts))
    return elements.soup(handed=False)
