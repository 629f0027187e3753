"""OFF, the polygon format of Geomview."""

import re
from pathlib import Path

import numpy as np

from ddr._support.arrays import Array, Ragged, ranges
from ddr.mesh._soup import Soup
from ddr.mesh.formats._elements import Elements
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._shapes import LINE, POLYGON, VERTEX
from ddr.mesh.formats._source import load


def read(path: Path) -> Soup:
    scan = Scanner(load(path), rb"#[^\n]*")
    if header := re.match(rb"\s*(ST)?C?N?OFF", scan.data, re.IGNORECASE):
        scan.at = header.end()
    num_points, num_faces = scan.count("vertices"), scan.count("faces")
    scan.rest_of_line()
    rows = scan.rows("f8", "vertices and faces", len(scan.data))
    if len(rows) != num_points + num_faces:
        announced = f"{num_points} vertices and {num_faces} faces are announced"
        raise scan.error(f"{announced}, but {len(rows)} lines follow", len(rows.values))
    points = leading_points(scan, Ragged(rows.offsets[: num_points + 1], rows.values))
    starts = rows.offsets[num_points:-1]
    sizes = scan.whole(rows.values[starts], "faces", starts)
    # A colour may follow the vertices of a face; if it has one number, it must do so on every face.
    extra = rows.lengths[num_points:] - 1 - sizes
    fits = (sizes > 0) & (np.isin(extra, (0, 3, 4)) | (extra == 1).all())
    scan.require(fits, "a face announces {} vertices, but has another number", sizes, starts)
    loops = scan.indices(rows.values, Ragged.from_lengths(sizes, ranges(starts + 1, sizes)), 0, num_points)
    if not extra.any():
        scan.check_last_loop(loops, num_points, 0)
    return Elements(points, np.array([VERTEX, LINE, POLYGON])[sizes.clip(max=3) - 1], loops).soup(handed=False)


def leading_points(scan: Scanner, rows: Ragged) -> Array:
    """The coordinates that start each of the rows just read; weights, normals or colours may follow."""
    width = 2 if (rows.lengths == 2).all() else 3
    scan.require(rows.lengths >= width, "a vertex has too few coordinates", items=rows.offsets)
    items = rows.offsets[:-1, None] + np.arange(width)
    return scan.finite(rows.values[items], items)
