"""Flat faces that overlap in part, as at a fault, are cut into what they have in common and what is left.

Vertices that lie on edges are listed there already. Once the edges have nodes where they cross too, each is wholly
inside another face, outside it, or one of its edges. The pieces then follow from counting edges.
"""

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr.mesh._mend._hanging import with_nodes
from ddr.mesh._mend._skin import Skin, corner_pairs
from ddr.mesh._polygons import area_vectors, components, cycles, dot, fill, leftover, triangulate, unit
from ddr.mesh._soup import Soup, edge_keys, roundoff

CUT = "overlapping faces cut and joined"


def overlaid(soup: Soup, skin: Skin, errors: Array, guarded: bool) -> Soup:
    """Join the faces of a skin that lie in one plane, within the errors of their points. Others are left alone."""
    pairs = skin.coplanar(errors, guarded)
    if not pairs.size:
        return soup
    # The faces of one interface are all seen along one normal, so that they agree on what crosses what.
    group = components(len(skin.rows), *pairs)
    order = np.lexsort([-skin.measures, group])
    leader = order[np.searchsorted(group[order], group)]
    pairs = pairs[:, (abs(dot(skin.normals, skin.normals[leader]))[pairs] > 0.7).all(axis=0)]
    faces, pairs = np.unique(pairs, return_inverse=True)
    (a, b), rows = pairs.reshape(2, -1), skin.rows[faces]
    view = _View(skin.centres[leader[faces]], skin.normals[leader[faces]])
    soup = _with_crossings(soup, view, rows, a, b)
    loops = soup.loops.take(rows)
    loops = loops.reversed(dot(area_vectors(soup.points, loops), view.normals) < 0)
    pair, tails, heads = _common_edges(loops, view.of(soup.points, loops), a, b)
    pieces, pair = _faces(soup.points, pair, tails, heads, view.normals[a])
    while len(pair):
        hosts, twice = np.r_[a[pair], b[pair]], Ragged.concatenate([pieces, pieces])
        host, tails, heads = leftover(loops, twice, hosts)
        rests, rest_host = _faces(soup.points, host, tails, heads, view.normals)
        if not len(failed := np.setdiff1d(host, rest_host)):
            soup = soup.replacing(rows[np.r_[hosts, rest_host]], Ragged.concatenate([twice, rests]))
            return soup.counting(CUT, len(np.unique(hosts)))
        sound = ~np.isin(a[pair], failed) & ~np.isin(b[pair], failed)
        pieces, pair = pieces.take(sound), pair[sound]
    return soup


class _View:
    """A plane for each face, in which its corners are complex numbers."""

    def __init__(self, origins: Array, normals: Array) -> None:
        across = unit(np.cross(normals, np.eye(3)[abs(normals).argmin(axis=1)]))
        self.origins, self.normals, self.axes = origins, normals, across + 1j * np.cross(normals, across)

    def of(self, points: Array, loops: Ragged) -> Array:
        return ((points[loops.values] - self.origins[loops.owner]) * self.axes[loops.owner]).sum(axis=1)


def _with_crossings(soup: Soup, view: _View, rows: Array, a: Array, b: Array) -> Soup:
    """With a node wherever an edge of a face crosses one of its partner's."""
    loops, noise = soup.loops.take(rows), roundoff(soup.points) / 4
    z, here, ahead = view.of(soup.points, loops), np.arange(len(loops.values)), loops.following
    # Each edge is taken from its lower vertex, so that both of its faces get the same numbers.
    low, high = np.where(loops.values < loops.values[ahead], [here, ahead], [ahead, here])
    keys, turn = edge_keys(loops.values, loops.values[ahead]), (z[high] - z[low]).conj()
    turn /= abs(turn).clip(1e-300)
    found = []
    for _, i, j in corner_pairs(loops, a, b):
        edges, shares = np.stack([i, j]), np.zeros((0, len(i)))
        for own in (0, 1):
            start, end = (
                ((z[ends[edges[own]]] - z[low[edges[1 - own]]]) * turn[edges[1 - own]]).imag for ends in (low, high)
            )
            crossing = (np.minimum(start, end) < -noise) & (np.maximum(start, end) > noise)
            edges, shares = (
                edges[:, crossing],
                np.vstack([shares[:, crossing], start[crossing] / (start - end)[crossing]]),
            )
        found.append((keys[edges], shares))
    crossed, shares = (np.hstack(parts) for parts in zip(*found, strict=True))
    if not crossed.size:
        return soup
    first = np.unique(np.sort(crossed, axis=0), axis=1, return_index=True)[1]
    crossed, shares, nodes = crossed[:, first], shares[:, first], len(soup.points) + np.arange(len(first))
    soup = soup.with_points_between(crossed[0] >> 32, crossed[0] % 2**32, shares[0])
    order = np.lexsort([shares.ravel(), crossed.ravel()])
    edges, counts = np.unique(crossed, return_counts=True)
    return with_nodes(soup, edges, Ragged.from_lengths(counts, np.tile(nodes, 2)[order]))


def _common_edges(loops: Ragged, z: Array, a: Array, b: Array) -> tuple[Array, Array, Array]:
    """The pair, tail and head of the edges that bound what pairs of anticlockwise loops have in common."""
    tails, heads, ahead, found = loops.values, loops.values[loops.following], z[loops.following], []
    middles = (z + ahead) / 2
    for one, other in ((a, b), (b, a)):
        for pair, i, j in corner_pairs(loops, one, other):
            starts = np.flatnonzero(j == loops.offsets[other[pair]])
            turns = np.add.reduceat(np.angle((ahead[j] - middles[i]) * (z[j] - middles[i]).conj()), starts)
            along, against = (
                np.logical_or.reduceat((tails[i] == first[j]) & (heads[i] == second[j]), starts)
                for first, second in ((tails, heads), (heads, tails))
            )
            kept = starts[np.where(along | against, along & (one is a), turns > np.pi)]
            found.append(np.stack([pair[kept], tails[i[kept]], heads[i[kept]]]))
    pair, tails, heads = np.hstack(found)
    return pair, tails, heads


def _faces(points: Array, hosts: Array, tails: Array, heads: Array, normals: Array) -> tuple[Ragged, Array]:
    """Faces that fill what directed edges bound within each host, and their hosts; none where they bound nothing."""
    steps, awkward = cycles(hosts, tails, heads)
    loops, owners = Ragged(steps.offsets, tails[steps.values]), hosts[steps.values[steps.offsets[:-1]]]
    if len(loops):
        areas = dot(area_vectors(points, loops), normals[owners])
        awkward = np.union1d(awkward, owners[areas <= 0])
        # A thin strip that goes round a corner would cost twice the digits of a straight one.
        edges = points[loops.values[loops.following]] - points[loops.values]
        rims, turns = np.bincount(loops.owner, np.linalg.norm(edges, axis=1)), np.cross(edges, edges[loops.following])
        bent = np.bincount(loops.owner, dot(turns, normals[owners][loops.owner]) < -areas[loops.owner]) > 0
        if (bent := bent & (areas < 1e-3 * rims**2)).any():
            triangles = triangulate(points, loops.take(bent))
            loops = Ragged.concatenate([loops.take(~bent), Ragged.from_rows(triangles.values)])
            owners = np.r_[owners[~bent], owners[bent][triangles.owner]]
    simple = ~np.isin(owners, awkward)
    faces, owned, order = [loops.take(simple)], [owners[simple]], np.argsort(hosts)
    # Islands and pinches are rare enough to be taken one by one.
    for host, start, end in zip(awkward, *np.searchsorted(hosts[order], [awkward, awkward + 1]), strict=True):
        tiles = fill(points, np.column_stack([tails[order[start:end]], heads[order[start:end]]]), normals[host])
        if tiles is not None:
            faces.append(Ragged.from_rows(tiles))
            owned.append(np.full(len(tiles), host))
    return Ragged.concatenate(faces), np.concatenate(owned)
