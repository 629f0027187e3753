"""A summary of a mesh."""

from typing import Any

import numpy as np

from ddr._support.arrays import batches
from ddr.mesh._polygons import components, dot
from ddr.mesh._tiling import Tiling


def describe(mesh: Tiling) -> dict[str, Any]:
    topology, pairs = mesh._topology, mesh._topology.facet_cells
    return {
        "dim": mesh.dim,
        **({"surface": True} if mesh.surface else {}),
        "cells": mesh.num_cells,
        **dict(zip(("vertices", "edges", "faces"), topology.counts[:-1], strict=False)),
        "boundary_facets": len(topology.exterior),
        "components": int(components(mesh.num_cells, *pairs[pairs.min(axis=1) >= 0].T).max()) + 1,
        "measure": mesh.measure,
        "boundary_measure": mesh._boundary_measure,
        "h": mesh.h,
        "bounds": np.column_stack([mesh.points.min(axis=0), mesh.points.max(axis=0)]).tolist(),
        "boundaries": {name: len(facets) for name, facets in mesh.boundaries.items()},
        "regions": {name: len(cells) for name, cells in mesh.regions.items()},
        "quality": _quality(mesh._unlifted()),
        "repairs": dict(mesh.repairs),
    }


def _quality(mesh: Tiling) -> dict[str, Any]:
    dim, topology = mesh.dim, mesh._topology
    cells, facets = mesh._geometry(dim), mesh._geometry(dim - 1)
    edges, walls, vertices = (topology.closure(dim, d) for d in (1, dim - 1, 0))
    # A cell is convex if none of its vertices is outside one of its facets.
    normals, owner = mesh._facet_normals(walls) * topology.incidence[dim].data[:, None], walls.owner
    concave = np.zeros(mesh.num_cells, dtype=bool)
    for rows in batches(vertices.lengths[owner], 2**18, 1):
        spokes = mesh.points[vertices.table(owner[rows])] - facets.anchors[walls.values[rows], None]
        concave[owner[rows][dot(spokes, normals[rows, None]).max(axis=1) > 1e-6 * cells.diameters[owner[rows]]]] = True
    return {
        "smallest_diameter": float(cells.diameters.min()),
        "aspect_ratio": float(np.linalg.cond(cells.axes).max()),
        "shortest_edge": float((mesh._geometry(1).measures[edges.values] / cells.diameters[edges.owner]).min()),
        "most_facets": int(walls.lengths.max()),
        "nonconvex_cells": int(concave.sum()),
    }
