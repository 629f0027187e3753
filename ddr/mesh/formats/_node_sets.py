"""Facets that a file names without listing them: by their nodes, or as the free sides of some cells."""

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh.formats._elements import Elements


def add_node_sets(elements: Elements, sets: dict[str, Array]) -> None:
    """Name the free facets whose corners are all in a set; or, if there is none, those of a cut through the mesh.

    The nodes of the whole mesh, or of the region of the same name, are no boundary. Nor does a set replace one.
    """
    dims = elements.dims
    if not sets or (dim := dims.max(initial=0)) < 2:
        return
    corners = elements.corners()
    used = np.flatnonzero(np.bincount(np.r_[corners.values[(dims == dim)[corners.owner]], elements.faces.values]))
    chosen, anywhere = {}, np.zeros(len(elements.points), dtype=bool)
    for name, nodes in sets.items():
        members, inside = elements.groups.get(name, used[:0]), _mask(nodes, len(anywhere))
        body = corners.take(members[dims[members] == dim]).values
        if not ((dims[members] == dim - 1).any() or inside[used].all() or (len(body) and inside[body].all())):
            chosen[name], anywhere = nodes, anywhere | inside
    if not chosen:
        return
    facets, owner = elements.facets(np.bincount(corners.owner, anywhere[corners.values], len(dims)) >= dim)
    near = _within(facets, anywhere)
    facets, owner = facets.take(near), owner[near]
    free, found = is_free(facets), {}
    for name, nodes in chosen.items():
        held = _within(facets, _mask(nodes, len(anywhere)))
        if (held & free).any():
            found[name] = facets.take(held & free)
        elif held.any() and np.bincount(owner[held]).max() <= dim:  # more would enclose a cell
            found[name] = facets.take(held)
    elements.add_facets(found)


def is_free(facets: Ragged) -> Array:
    """Whether each facet is listed only once."""
    _, same, uses = np.unique(facets.fingerprints(), return_inverse=True, return_counts=True)
    return uses[same] == 1


def _mask(nodes: Array, count: int) -> Array:
    inside = np.zeros(count, dtype=bool)
    inside[nodes] = True
    return inside


def _within(loops: Ragged, inside: Array) -> Array:
    return np.bincount(loops.owner, ~inside[loops.values], len(loops)) == 0
