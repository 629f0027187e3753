"""Boundaries and regions as VTK field data. docs/formats.md states this layout, and stored files rely on it."""

import json
import warnings
import zlib

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats import _face_order
from ddr.mesh.formats._elements import join

PREFIX = "ddr_"
_VERSION = 1


def pack(soup: Soup, nodes: Ragged) -> dict[str, Array]:
    """The field data of a mesh whose cells are written with these points."""
    facets = Ragged.concatenate(soup.boundaries.values())
    header = {
        "version": _VERSION,
        "dim": soup.dim,
        "checksum": _checksum(nodes),
        "boundaries": [[name, len(loops)] for name, loops in soup.boundaries.items()],
        "regions": [[name, len(cells)] for name, cells in soup.regions.items()],
    }
    arrays = {
        "ddr_header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "ddr_facet_sizes": facets.lengths,
        "ddr_facet_points": facets.values,
        "ddr_region_cells": join(soup.regions.values()),
        "ddr_wall_facets": np.flatnonzero(np.isin(facets.fingerprints(), soup.walls.fingerprints())),
    }
    return {name: values for name, values in arrays.items() if len(values)}


def unpack(arrays: dict[str, Array], soup: Soup, nodes: Ragged) -> None:
    """Give a soup the names that `pack` stored, unless another program has changed its cells since."""
    text, sizes, points, cells, walls = (
        np.ravel(arrays.get(PREFIX + key, ())).astype(np.int64)
        for key in ("header", "facet_sizes", "facet_points", "region_cells", "wall_facets")
    )
    corrupt = MeshError("the names stored in the field data are corrupt")
    try:
        header = json.loads(text.astype(np.uint8).tobytes())
        version = header["version"]
        if version == _VERSION:
            dim, checksum = header["dim"], header["checksum"]
            boundaries, regions = (_spans(header[key]) for key in ("boundaries", "regions"))
    except (ValueError, TypeError, KeyError, RecursionError):
        raise corrupt from None
    if version != _VERSION:
        raise MeshError(
            f"its names are stored in layout {version!r}, and this ddr reads layout {_VERSION}; upgrade ddr"
        )
    if dim == soup.dim == 2 and not soup.points[:, 2:].any():
        soup.points = soup.points[:, :2]
    if checksum != _checksum(nodes):
        if boundaries or regions:
            warnings.warn("the cells have changed since ddr wrote this mesh, so its names are dropped", stacklevel=2)
        return
    _face_order.restore(arrays, soup)
    counts = [sum(map(len, spans.values())) for spans in (boundaries, regions)]
    if (sizes < 2).any() or [*counts, sizes.sum(dtype=float)] != [len(sizes), len(cells), len(points)]:
        raise corrupt
    limits = (points, len(soup.points)), (cells, soup.num_cells), (walls, len(sizes))
    if any(((indices < 0) | (indices >= limit)).any() for indices, limit in limits):
        raise corrupt
    facets = Ragged.from_lengths(sizes, points)
    soup.boundaries = {name: facets.take(np.arange(span.start, span.stop)) for name, span in boundaries.items()}
    soup.walls = facets.take(np.unique(walls))
    soup.regions = {name: cells[span.start : span.stop] for name, span in regions.items()}


def _spans(entries: list[tuple[str, int]]) -> dict[str, range]:
    spans, start = {}, 0
    for name, count in entries:
        if not isinstance(name, str) or not 0 <= count < 2**40:
            raise ValueError
        spans[name], start = range(start, start + count), start + count
    return spans


def _checksum(nodes: Ragged) -> int:
    """CRC-32 of each cell's sum of point indices, which a program may list in another order."""
    sums = np.diff(np.concatenate([[0], np.cumsum(nodes.values)])[nodes.offsets])
    return zlib.crc32(sums.astype("<i8").tobytes())
