"""Periodic subspaces: the unknowns on one boundary are those on another, moved there."""

from collections.abc import Sequence, Sized
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.errors import coordinates, number_array
from ddr.mesh import Mesh
from ddr.mesh._polygons import determinants
from ddr.operators._divdiv._projections import Projections
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.spaces._forms import DiscreteForms

_NEAR = 1e-4  # of the shortest edge of a boundary: how far twins may be off


class _Twins(NamedTuple):
    """Entities of one dimension, whose images carry their values times a phase."""

    sources: Array
    images: Array
    phases: Array


def _matched(mesh: Mesh, source: Any, image: Any) -> list[tuple[Array, Array]]:
    """For each dimension below the mesh's, the entities of one boundary and their twins on the other.

    Those of a lifted surface are translates on its base, whatever the map makes of them.
    """
    from scipy.spatial import KDTree

    n, topology, facets = mesh.dim, mesh._topology, [mesh.facets.on(name) for name in (source, image)]
    if not all(map(len, facets)) or len(np.intersect1d(facets[0], facets[1])):
        raise ValueError(f"{source!r} and {image!r} must be two boundaries with no facet in common")
    corners = [mesh._base[topology.within(n - 1, own, 0)] for own in facets]
    shift = (corners[1].min(axis=0) + corners[1].max(axis=0) - corners[0].min(axis=0) - corners[0].max(axis=0)) / 2
    near = _NEAR * mesh._geometry(1).measures[topology.within(n - 1, facets[0], 1)].min()
    near, found = max(near, 16 * np.spacing(abs(mesh._base).max())), []
    for d in reversed(range(n)):
        ours, theirs = (topology.within(n - 1, own, d) for own in facets)
        centroids = mesh._geometry(d).centroids
        gaps, nearest = KDTree(centroids[theirs]).query(centroids[ours] + shift)
        lone = np.r_[ours[gaps > near], np.setdiff1d(theirs, theirs[nearest])]
        if len(lone):
            parts = topology.closure(n - 1, d).take(both := np.concatenate(facets))
            facet = both[parts.owner[(parts.values == lone[0]).argmax()]]
            place = coordinates(mesh.facets.centroids[facet], 6)
            raise ValueError(
                f"{image!r} is not a translate of {source!r} with the same facets: facet {facet}, at {place}, "
                "has no twin"
            )
        found.append((ours, theirs[nearest]))
    return found[::-1]


def _roots(count: int, twins: _Twins) -> tuple[Array, Array]:
    """For each entity, the one that stands for it and all its twins, and its phase relative to that one."""
    keys = np.arange(count) + count * np.isin(np.arange(count), twins.images)  # prefer one that is no image
    phases = np.ones(count, twins.phases.dtype)
    tails, heads = np.r_[twins.sources, twins.images], np.r_[twins.images, twins.sources]
    steps = np.r_[twins.phases, 1 / twins.phases]
    while len(better := np.flatnonzero(keys[tails] < keys[heads])):
        better = better[np.unique(heads[better], return_index=True)[1]]
        keys[heads[better]], phases[heads[better]] = keys[tails[better]], phases[tails[better]] * steps[better]
    if not np.allclose(phases[heads], phases[tails] * steps, rtol=1e-9, atol=0):
        raise ValueError("the phases contradict each other: round a loop of twins they must multiply to 1")
    return keys % count, phases


def _transfer(V: DiscreteForms, d: int, sources: Array, images: Array) -> Array:
    """The moments on each image, from those on its source: with ξ = L ζ, ∫ ω ∧ μ(ξ) = sign(det L) ∫ ω ∧ L*μ."""
    if isinstance(V._operators, Projections):
        return V._operators.transfer(d, sources, images)
    geometry, tests = V.mesh._geometry(d), V._operators.tests(V._l, d)
    if d == 0:
        return np.ones((len(images), 1, 1))
    linear = geometry.coaxes[images] @ geometry.axes[sources]
    scalar = monomials.substitution(np.zeros((len(images), d)), linear, V._operators.degree)
    pulled = tests.inverse @ forms.kron(scalar, forms.pull_back(linear, d - V._l)) @ tests.matrix
    return np.sign(determinants(linear))[:, None, None] * pulled.mT


def _is_pair(pair: Any) -> bool:
    return isinstance(pair, Sized) and not isinstance(pair, str) and len(pair) == 2


def periodic(V: DiscreteForms, pairs: Sequence[tuple[Any, Any]], phases: Any) -> Sparse:
    mesh, layout = V.mesh, V._operators.layout(V._l)
    mesh._whole("periodic", "give each process the whole mesh")
    if not isinstance(pairs, Sequence) or not all(map(_is_pair, pairs)):
        raise ValueError(f'periodic takes a list of pairs of boundaries, such as [("left", "right")]; got {pairs!r}')
    phases = np.ones(len(pairs)) if phases is None else np.atleast_1d(number_array("phases", phases))
    if phases.shape != (len(pairs),) or not np.isfinite(phases).all() or not phases.all():
        raise ValueError(f"phases must be finite and not zero, one for each pair; got {phases} for {len(pairs)}")
    matches, kept = [_matched(mesh, *pair) for pair in pairs], np.ones(V.dim, dtype=bool)
    matrix = sparse.eye_array(V.dim, format="csr", dtype=phases.dtype)
    for d in range(V._l, mesh.dim) if pairs else ():
        sources, images = (np.concatenate([match[d][side] for match in matches]) for side in (0, 1))
        twins = _Twins(sources, images, np.repeat(phases, [len(match[d][0]) for match in matches]))
        roots, factors = _roots(mesh._topology.counts[d], twins)
        images = np.flatnonzero(roots != np.arange(len(roots)))
        rows, columns = layout.on(d, images), layout.on(d, roots[images])
        if not len(rows.values):
            continue
        if (rows.lengths != columns.lengths).any():
            raise ValueError("serendipity keeps different unknowns on two twin faces: build the complex without it")
        blocks = factors[images, None, None] * _transfer(V, d, roots[images], images)
        matrix += _placed(blocks, rows, columns, V.dim)
        kept[rows.values] = False
    return sparse.csr_array(matrix[:, np.flatnonzero(kept)])


def _placed(blocks: Array, rows: Ragged, columns: Ragged, size: int) -> Sparse:
    """An entity with fewer unknowns than its block has the first ones; one with more has several components alike."""
    width = blocks.shape[1]
    across, entity = columns.take(rows.owner), rows.owner
    i = (np.arange(len(rows.values)) - rows.offsets[entity])[across.owner]
    j = np.arange(len(across.values)) - across.offsets[across.owner]
    values = blocks[entity[across.owner], i % width, j % width] * (i // width == j // width)
    return sparse.csr_array((values, (rows.values[across.owner], across.values)), (size, size))
