"""STL, text or binary. If a file has several solids, each is a region."""

import re
from pathlib import Path

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats._elements import Elements
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._shapes import TRIANGLE
from ddr.mesh.formats._source import decode, load

_HEADER, _RECORD = 84, 50  # bytes
_THREE = rb"(?:\s++\S++){3}"
_FACET = rb"\s*+facet\s++normal%b\s++outer\s++loop(?:\s++vertex%b){3}\s++end *loop\s++end *facet" % (_THREE, _THREE)
_SOLID = re.compile(rb"\s*+solid([^\n]*+)((?:%b)*+)\s*+(end *solid[^\n]*+)?" % _FACET, re.IGNORECASE)
_KEYWORDS = b"vertex", b"facet", b"normal", b"outer", b"loop", b"end"

Solid = tuple[bytes, Array]  # its name, and for each triangle the normal and the three corners


def read(path: Path) -> Soup:
    data = load(path, text=False)
    # A binary file may start with "solid" too, but no four letters are a count that a file could hold.
    fits = 0 < _RECORD * _count(data, 0) <= len(data) - _HEADER
    text = None if fits or b"\0" * 4 in data else load(path)
    solids = _binary(data) if text is None or b"\0" in text else _text(text)
    rows = np.concatenate([rows for _, rows in solids])
    corners = rows[:, 3:].reshape(-1, 3) + 0.0  # with no -0
    _, first, same = np.unique(corners.view("V24").ravel(), return_index=True, return_inverse=True)
    loops = Ragged.from_rows(np.argsort(np.argsort(first))[same].reshape(-1, 3))
    elements = Elements(corners[np.sort(first)], np.full(len(rows), TRIANGLE), loops)
    elements.cell_data, start = {"facet_normals": rows[:, :3]}, 0
    for number, (name, own) in enumerate(solids if len(solids) > 1 else (), 1):
        elements.add(decode(name.strip()) or str(number), start + np.arange(len(own)))
        start += len(own)
    return elements.soup()


def _count(data: bytes, start: int) -> int:
    return int.from_bytes(data[start + _HEADER - 4 : start + _HEADER], "little")


def _binary(data: bytes) -> list[Solid]:
    scan, solids = Scanner(data), list[Solid]()
    scan.order = "<"
    while not solids or data[scan.at :].strip(b"\0\r\n\x1a "):
        start, scan.at = scan.at, scan.at + _HEADER
        count, (room, rest) = _count(data, start), divmod(len(data) - scan.at, _RECORD)
        if room < 0:
            raise MeshError(f"byte {start}: the file is cut short, or has more triangles than it announces")
        if not count and not rest and not solids:  # a writer that could not go back to fill it in
            count = room
        if count > room:
            raise MeshError(f"byte {start}: {count:,} triangles are announced, but the file ends after {room:,}")
        rows = scan.table(count, [("f4", 12), ("u2", 1)], "triangles")[0]
        solids.append((data[start : start + 80].split(b"\0")[0], rows))
    return solids


def _text(data: bytes) -> list[Solid]:
    solids, at, line, end = list[Solid](), 0, 1, len(data.rstrip(b"\x1a \t\r\n"))
    while at < end:
        if not (found := _SOLID.match(data, at)) or found[3] is None:
            stop = found.end() if found else len(data) - len(data[at:].lstrip())
            line += data.count(b"\n", at, stop)
            if stop >= end:
                raise MeshError(f"line {line}: the file is cut short: it does not end with endsolid")
            expected = "a whole facet of three vertices, or endsolid" if found else "STL's word solid"
            raise MeshError(f"line {line}: expected {expected}")
        facets = re.sub(rb"1\.#\w+", b"nan", found[2].lower())  # as Windows prints the normal of a needle
        for keyword in _KEYWORDS:
            facets = facets.replace(keyword, b"")
        scan = Scanner(facets, first_line=line + data.count(b"\n", at, found.start(2)))
        values = scan.run("f8", "facets", len(scan.data))
        scan.require(np.array(len(values) % 12 == 0), "a facet has a word in the place of a number")
        places = np.arange(len(values)).reshape(-1, 12)
        scan.finite(values[places[:, 3:]], places[:, 3:])
        solids.append((found[1], values.reshape(-1, 12)))
        at, line = found.end(), line + data.count(b"\n", at, found.end())
    return solids
