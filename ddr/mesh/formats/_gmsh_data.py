"""Gmsh's views: the sections $NodeData and $ElementData."""

from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError
from ddr.mesh.formats._data import numeric, optional
from ddr.mesh.formats._elements import ranks
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._source import check_bytes, decode


class View(NamedTuple):
    name: str
    labels: Array
    values: Array


def read_view(scan: Scanner) -> View:
    """A header of texts, reals and integers, always as text, and then rows of a label and its values."""
    texts = [scan.word("a name").encode() + b" " + scan.rest_of_line() for _ in range(scan.count("texts"))]
    for _ in range(scan.count("times")):
        scan.word("a time")
    sizes = [scan.count("rows or components") for _ in range(scan.count("integers"))]
    if not texts or len(sizes) < 3 or not 0 < sizes[1] <= 2**10:
        raise scan.error("its header needs a name, a step, and the numbers of components and of rows")
    scan.start_data()
    labels, values = scan.table(sizes[2], [("i4", 1), ("f8", sizes[1])], "values", finite=False)
    return View(decode(texts[0].strip().strip(b'"')), labels.ravel(), values)


def arrays(views: list[View], labels: Array, rows: Array, count: int, what: str) -> dict[str, Array]:
    """Arrays of `count` rows, given the row of each label. A later step replaces an earlier; NaN is left elsewhere."""
    if not views:
        return {}
    order, found = np.argsort(labels), dict[str, Array]()
    for view in views:
        with optional(f"the view {view.name!r}"):
            places = rows[order[ranks(labels[order], view.labels, what, 2**62)]]
            if view.name not in found:
                check_bytes(sum(a.nbytes for a in found.values()) + 8 * count * view.values.shape[1], "the views take")
                found[view.name] = np.full((count, view.values.shape[1]), np.nan)
            if found[view.name].shape[1] != view.values.shape[1]:
                raise MeshError("its number of components changes")
            found[view.name][places] = view.values
    return numeric(found, count)
