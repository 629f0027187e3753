"""The curve through the vertices of a polygon, and the corners that it keeps.

A *side* is a straight run of edges, and a *knot* a vertex between two sides. Only knots are taken to lie on the curve,
so a mesh that was refined, or cut out of a polygon, stands for the same curve as that polygon.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array

_STRAIGHT = 1e-4  # a smaller turn is the rounding of coordinates
# A knot is on a curve if it turns by less than these: where the user says so; where a side beside it is one edge, as
# when a curve is meshed; and between longer sides, as when a polygon is.
_SAID, _MESHED, _DIVIDED = np.radians([61, 37, 25])
_PLAIN, _SHARP = np.radians([10.5, 46])  # below the one a curve is beyond doubt, and above the other a corner
_KINK = 4  # a corner on a curve turns this many times more than the knots beside it explain
_ZIGZAG, _TEETH = np.radians(20), 10  # in a jagged chain, so many single edges turn one way and back by this much


def chains(ends: Array) -> Iterator[tuple[Array, Array]]:
    """The edges (n, 2) as paths between the vertices where other than two meet, or as loops: (edges, vertices)."""
    vertices = ends.ravel()
    order = np.argsort(vertices, kind="stable")
    pairs = order[np.bincount(vertices)[vertices[order]] == 2].reshape(-1, 2)
    across = np.full(len(vertices), -1)
    across[pairs] = pairs[:, ::-1]
    following, seen = across.tolist(), [False] * len(ends)
    for end in np.argsort(across >= 0, kind="stable").tolist():
        path = []
        while end >= 0 and not seen[end // 2]:
            seen[end // 2] = True
            path.append(end)
            end = following[end ^ 1]
        if path:
            yield np.array(path) // 2, vertices[[*path, path[-1] ^ 1]]


class Outline(NamedTuple):
    """For each edge of a chain, with shape (edges, 2) for its two ends.

    Attributes
    ----------
    gaps, slopes : the distance to the curve, to the right of the chain, and its derivative along the chain.
    smooth : whether the curve goes on past that end without a corner.
    doubts : for each knot that could be meant either way, its point, its turn, and whether it is taken as smooth.
    teeth : points of a jagged chain, as cells leave where they are cut out of a mesh. It has corners only.
    """

    gaps: Array
    slopes: Array
    smooth: Array
    doubts: list[tuple[Array, float, bool]]
    teeth: Array


def outline(points: Array, closed: bool, said: Array | None) -> Outline:
    """Of the chain through some points, of which a closed one repeats the first. `said` marks edges as curved."""
    chords = np.diff(points[:, 0] + 1j * points[:, 1])
    turns = np.angle(chords / np.roll(chords, 1))  # at the start of each edge, to the left
    turns[0] = turns[0] if closed else np.pi  # the two ends of a path are one corner
    knots = np.flatnonzero(abs(turns) > _STRAIGHT)
    side = (np.searchsorted(knots, np.arange(len(chords)), side="right") - 1) % len(knots)
    lengths, turns = np.bincount(side, abs(chords)), turns[knots]
    before = np.roll(lengths, 1)
    curvatures = 2 * np.sin(turns) / abs(before + lengths * np.exp(1j * turns * (abs(turns) < _SAID)))
    single = np.bincount(side) == 1
    sharp = np.sign(turns) * (abs(turns) > _ZIGZAG)
    teeth = points[knots[single & (sharp * np.roll(sharp, -1) < 0)]]
    if len(teeth) >= _TEETH:
        teeth, said = teeth if said is None or said.any() else teeth[:0], np.zeros(len(chords), dtype=bool)
    else:
        teeth = teeth[:0]
    single |= np.roll(single, 1)

    limits = np.where(single, _MESHED, _DIVIDED) if said is None else _SAID * (said & np.roll(said, 1))[knots]
    smooth = _without_kinks(abs(turns) < limits, abs(turns), abs(curvatures), lengths)
    doubts = []
    if said is None:
        smooth = _in_threes(smooth)
        gentle = _in_threes(
            _without_kinks(abs(turns) < np.where(single, _SHARP, _MESHED), abs(turns), abs(curvatures), lengths)
        )
        unsure = np.where(smooth, ~single & (abs(turns) > _PLAIN), gentle)
        doubts = [(points[knots[i]], abs(turns[i]), bool(smooth[i])) for i in np.flatnonzero(unsure)]

    # The angles between each side and the curve at its two ends. Up to a corner the curve is an arc.
    first = _leaving_angles(smooth, turns, curvatures, lengths)
    last, ahead = np.roll(turns - first, -1), np.roll(smooth, -1)
    first, last = np.where(smooth, first, last * ahead), np.where(ahead, last, first * smooth)
    straight = np.maximum(abs(first), abs(last)) < _STRAIGHT / 4
    a, b = (np.where(straight, 0, angle)[side, None] for angle in (first, last))

    walked = np.cumsum(abs(chords)) - abs(chords)
    starts = (walked - walked[knots[side]]) % abs(chords).sum()
    s = np.column_stack([starts, starts + abs(chords)]) / lengths[side, None]
    through = np.ones(len(chords), dtype=bool)
    through[knots] = smooth
    s[knots, 0], s[knots - 1, 1] = 0, 1
    gaps = lengths[side, None] * s * (1 - s) * (a * (1 - s) + b * s)
    slopes = a * (1 - s) * (1 - 3 * s) + b * s * (2 - 3 * s)
    return Outline(gaps, slopes, np.column_stack([through, np.roll(through, -1)]), doubts, teeth)


def _without_kinks(smooth: Array, turns: Array, curvatures: Array, lengths: Array) -> Array:
    """Less the knots that turn far more than their neighbours, both in angle and in curvature."""
    turned, bent = turns * smooth, curvatures * smooth
    expected = (np.roll(bent * lengths, 1) + np.roll(bent, -1) * lengths) / 2
    beside = np.maximum(np.roll(turned, 1), np.roll(turned, -1))
    return smooth & (turns <= _KINK * np.maximum(expected, beside))


def _in_threes(marked: Array) -> Array:
    """Those in a run of three or more."""
    middles = marked & np.roll(marked, 1) & np.roll(marked, -1)
    return middles | np.roll(middles, 1) | np.roll(middles, -1)


def _leaving_angles(smooth: Array, turns: Array, curvatures: Array, lengths: Array) -> Array:
    """At each smooth knot, the angle from the curve to the side that starts there.

    Three circles pass through a knot and two of its neighbours. Their tangents are averaged as in a WENO scheme: a
    circle counts for less where the curvature changes, so an arc that meets a straight line leaves it straight.
    """
    before, (behind, ahead) = np.roll(lengths, 1), (np.roll(curvatures, shift) for shift in (1, -1))

    def angle(length: Array, curvature: Array) -> Array:
        return np.arcsin((length * curvature / 2).clip(-1, 1))

    guesses = np.array([turns - angle(before, behind), angle(lengths, curvatures), angle(lengths, ahead)])
    steps = np.where(smooth & np.roll(smooth, -1), abs(ahead - curvatures), np.nan)  # along each side
    near = np.nan_to_num(np.fmax(np.roll(steps, 1), steps))
    changes = np.array([np.roll(steps, 2), near, np.roll(steps, -1)])
    changes = np.where(np.isnan(changes), near, changes) + 1e-6 * abs(curvatures)
    spans = np.array([np.roll(before + lengths, shift) for shift in (1, 0, -1)])
    errors = np.where(smooth, changes * spans**2 / (before + lengths), 1)
    weights = np.array([np.roll(smooth, 1), np.full(len(smooth), 4), np.roll(smooth, -1)]) / errors**2
    return (weights * guesses).sum(axis=0) / weights.sum(axis=0)
