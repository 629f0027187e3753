"""Operations on many vertex loops at once."""

import numpy as np

from ddr._support.arrays import Array, Ragged, batches, ranges
from ddr.mesh._soup import by_rows, edge_keys, find


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def unit(vectors: Array) -> Array:
    """The directions of vectors; zero stays zero."""
    lengths = np.sqrt(dot(vectors, vectors))[..., None]
    return vectors / np.where(lengths > 0, lengths, 1)


def area_vectors(points: Array, loops: Ragged) -> Array:
    """Half the sum of (x_i - x_0) x (x_{i+1} - x_0) over each loop, in three components."""

    def some(loops: Ragged) -> Array:
        spokes = points.take(loops.values, axis=0).T.copy()
        spokes -= spokes.take(loops.offsets[:-1], axis=1).repeat(loops.lengths, axis=1)
        ahead, areas = spokes.take(loops.following, axis=1), np.zeros((len(loops), 3))
        for axis, i, j in ((2, 0, 1), (0, 1, 2), (1, 2, 0))[: 1 if len(spokes) == 2 else 3]:
            areas[:, axis] = np.add.reduceat(spokes[i] * ahead[j] - spokes[j] * ahead[i], loops.offsets[:-1]) / 2
        return areas

    return by_rows(some, loops)


def components(size: int, one: Array, other: Array) -> Array:
    """The connected component of each of `size` nodes, numbered by their lowest nodes."""
    from scipy.sparse import coo_array, csgraph

    return csgraph.connected_components(coo_array((np.ones(len(one)), (one, other)), (size, size)), directed=False)[1]


def two_sides(loops: Ragged, one: Array, other: Array) -> Array:
    """A label for each loop and for its reverse, shared by those that agree; the steps `one` and `other` are twins.

    Neighbours agree when they walk their edge in opposite ways.
    """
    clash, owner = loops.values[one] == loops.values[other], loops.owner
    rows = np.concatenate([2 * owner[one], 2 * owner[one] + 1])
    columns = np.concatenate([2 * owner[other] + clash, 2 * owner[other] + ~clash])
    return components(2 * len(loops), rows, columns).reshape(-1, 2)


def filtered(rows: Ragged, keep: Array) -> Ragged:
    """The rows with only the values where `keep` holds."""
    return Ragged.from_lengths(np.bincount(rows.owner[keep], minlength=len(rows)), rows.values[keep])


def inserted(loops: Ragged, keys: Array, extra: Ragged) -> tuple[Ragged, Array]:
    """Put vertices on the edges with these keys, each row listed from the edge's lower end.

    Also returns, for each step of the new loops, the old step that it is part of.
    """
    tails, heads = loops.values, loops.values[loops.following]
    row = find(keys, edge_keys(tails, heads))
    counts = 1 + np.append(extra.lengths, 0)[row]
    parent = np.repeat(np.arange(len(tails)), counts)
    values, rank = tails[parent], ranges(np.zeros_like(counts), counts)
    new = np.flatnonzero(rank)
    step, rank = parent[new], rank[new]
    values[new] = extra.values[
        extra.offsets[row[step]] + np.where(tails[step] < heads[step], rank, counts[step] - rank) - 1
    ]
    return Ragged.from_lengths(np.add.reduceat(counts, loops.offsets[:-1]), values), parent


def cycles(groups: Array, tails: Array, heads: Array) -> tuple[Ragged, Array]:
    """Chain the directed edges of each group into loops of edge indices.

    Also returns the groups, left out, in which some vertex has not exactly one edge in and one out.
    """
    leaving, arriving = groups << 32 | tails, groups << 32 | heads
    following = find(leaving, arriving)
    entered = np.bincount(following + 1, minlength=len(tails) + 1)[1:]
    broken = np.unique(groups[(following < 0) | (entered != 1)])
    sound = np.flatnonzero(~np.isin(groups, broken))
    if not len(sound):
        return Ragged.from_rows([]), broken
    labels = components(len(tails), sound, following[sound])[sound]
    _, first, lengths = np.unique(labels, return_index=True, return_counts=True)
    loops = Ragged.from_lengths(lengths, np.empty(len(sound), dtype=np.int64))
    at, slots = sound[first], loops.offsets[:-1]
    while len(at):
        loops.values[slots] = at
        going = lengths > 1
        at, slots, lengths = following[at[going]], slots[going] + 1, lengths[going] - 1
    return loops, broken


def leftover(loops: Ragged, patches: Ragged, hosts: Array) -> tuple[Array, Array, Array]:
    """The host, tail and head of the edges round what patches leave uncovered of their hosts, whose way they turn."""
    covered = np.unique(hosts)
    chain = Ragged.concatenate([loops.take(covered), patches.reversed(np.ones(len(patches), dtype=bool))])
    host, tails, heads = np.r_[covered, hosts][chain.owner], chain.values, chain.values[chain.following]
    edges = np.unique(edge_keys(tails, heads), return_inverse=True)[1]
    same = np.unique(host << 32 | edges, return_inverse=True)[1]
    left = np.bincount(same, np.sign(heads - tails))[same] * (heads - tails) > 0
    return host[left], tails[left], heads[left]


def triangulate(points: Array, loops: Ragged) -> Ragged:
    """For each loop, n - 2 rows of three vertices that tile it and turn as it does, convex or not.

    Clips the best ear first. A loop that is not flat is seen along its area vector.
    """
    triangles = Ragged.from_lengths(
        loops.lengths - 2, np.empty((len(loops.values) - 2 * len(loops), 3), dtype=np.int64)
    )
    normals = unit(area_vectors(points, loops))
    for rows in batches(loops.lengths, 2**16, 1):
        table = loops.table(rows)
        corners = table[np.arange(len(rows))[:, None, None], _ears(_seen(points[table], normals[rows]))]
        triangles.values[triangles.offsets[rows, None] + np.arange(table.shape[1] - 2)] = corners
    return triangles


def _seen(corners: Array, normals: Array) -> Array:
    """Rows of points as complex numbers, looking down on each row from the side of its unit normal."""
    spokes = np.zeros((*corners.shape[:2], 3))
    spokes[..., : corners.shape[2]] = corners - corners[:, :1]
    across = unit(np.cross(normals, spokes[np.arange(len(spokes)), dot(spokes, spokes).argmax(axis=1)]))
    return dot(spokes, across[:, None]) + 1j * dot(spokes, np.cross(normals, across)[:, None])


def _ears(z: Array) -> Array:
    """Triangles of corner positions, for anticlockwise polygons of one size in the complex plane."""
    count, n = z.shape
    rows, alive = np.arange(count), np.ones(z.shape, dtype=bool)
    before, after = (np.tile(np.roll(np.arange(n), shift), (count, 1)) for shift in (1, -1))

    def merit(tip: Array) -> Array:
        """The lesser of the ear's height and its clearance from other corners, over its size; negative if no ear."""
        ear = np.stack([before[rows, tip], tip, after[rows, tip]])
        corners = z[rows, ear]
        edges = corners[[1, 2, 0]] - corners
        lengths = abs(edges) + 1e-300
        clearance = ((corners[..., None] - z) * (edges.conj() / lengths)[..., None]).imag.max(axis=0)
        clearance[~alive] = clearance[rows, ear] = np.inf
        size = lengths.max(axis=0)
        return np.minimum((edges[0].conj() * edges[1]).imag / size, clearance.min(axis=1)) / size

    merits = np.stack([merit(np.full(count, tip)) for tip in range(n)], axis=1) if n > 3 else np.zeros(z.shape)
    ears = []
    for left in range(n, 2, -1):
        tip = merits.argmax(axis=1)
        one, other = before[rows, tip], after[rows, tip]
        ears.append(np.stack([one, tip, other], axis=1))
        after[rows, one], before[rows, other], alive[rows, tip], merits[rows, tip] = other, one, False, -np.inf
        if left > 4:
            merits[rows, one], merits[rows, other] = merit(one), merit(other)
    return np.stack(ears, axis=1)


def fill(points: Array, edges: Array, normal: Array) -> Array | None:
    """Triangles that tile the plane region on the left of directed edges, which may have holes and pinches.

    Each edge in turn takes the visible vertex that sees it under the widest angle. None if the edges bound no region.
    """
    vertices, local = np.unique(edges, return_inverse=True)
    z, front = _seen(points[vertices][None], unit(normal)[None])[0], set(map(tuple, local.reshape(-1, 2).tolist()))

    def side(tail: Array, head: Array, point: Array) -> Array:
        turn = np.conj(head - tail) * (point - tail)
        return np.sign(turn.imag) * (abs(turn.imag) > 1e-9 * abs(turn))

    def crossed(start: Array, end: Array) -> bool:
        tails, heads = z[np.array(list(front)).T]
        apart = side(tails, heads, start) * side(tails, heads, end) < 0
        return bool((apart & (side(start, end, tails) * side(start, end, heads) < 0)).any())

    if any(crossed(z[a], z[b]) for a, b in front):
        return None
    triangles: list[tuple[int, int, int]] = []
    while front and len(triangles) < 2 * len(z):
        a, b = min(front)
        left = np.flatnonzero(side(z[a], z[b], z) > 0)
        widest = left[np.argsort(-np.angle((z[b] - z[left]) / (z[a] - z[left])))].tolist()
        c = next((c for c in widest if not crossed(z[a], z[c]) and not crossed(z[b], z[c])), None)
        if c is None:
            return None
        triangles.append((a, b, c))
        for edge in ((a, b), (b, c), (c, a)):
            front ^= {edge if edge in front else edge[::-1]}
    return None if front else vertices[np.array(triangles)]


def determinants(matrices: Array) -> Array:
    """Determinants of a stack of matrices of size at most 3, several times faster than LAPACK's."""
    m, size = np.moveaxis(matrices, (-2, -1), (0, 1)), matrices.shape[-1]
    if size < 2:
        return m[0, 0].copy() if size else np.ones(matrices.shape[:-2])
    if size == 2:
        return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
    a, b, c = (m[0, i] * (m[1, i - 2] * m[2, i - 1] - m[1, i - 1] * m[2, i - 2]) for i in range(3))
    return a + b + c


def inverses(matrices: Array) -> Array:
    """Their inverses, by cofactors."""
    m, size = np.moveaxis(matrices, (-2, -1), (0, 1)), matrices.shape[-1]
    if size < 2:
        return 1 / matrices
    if size == 2:
        adjugate = [[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]]
    else:
        adjugate = [
            [m[j - 2, i - 2] * m[j - 1, i - 1] - m[j - 2, i - 1] * m[j - 1, i - 2] for j in range(3)] for i in range(3)
        ]
    return np.moveaxis(np.array(adjugate) / determinants(matrices), (0, 1), (-2, -1))
