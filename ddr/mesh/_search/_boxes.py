"""Which boxes hold which points, or meet which other boxes."""

from functools import reduce

import numpy as np

from ddr._support.arrays import Array


class BoxTree:
    """A complete binary tree of bounding boxes, split at medians, so grading and thin boxes do not slow it."""

    def __init__(self, low: Array, high: Array, axes: int = 3) -> None:
        """Only the first `axes` coordinates are split along."""
        depth = max(len(low) - 1, 0).bit_length()
        # Spare leaves stand beside real ones, and hold nothing.
        order = np.arange(2**depth) * len(low) >> depth
        real = np.diff(order, prepend=-1) > 0
        centres, widths = (low + high).T[:axes].take(order, axis=1), (high - low).T[:axes].take(order, axis=1)
        slots: Array = np.arange(2**depth)
        for level in range(depth - 1):  # two leaves need no order
            slots = slots.reshape(2**level, -1)
            sample = slots[:, :: max(1, slots.shape[1] // 32)].T.copy()
            spread = np.ptp(centres.take(sample, axis=1), axis=1)
            axis = (spread / (widths.take(sample, axis=1).mean(axis=1) + 1e-3 * spread + 1e-300)).argmax(axis=0)
            halves = np.argpartition(centres.take(slots + 2**depth * axis[:, None]), slots.shape[1] // 2, axis=1)
            slots = np.take_along_axis(slots, halves, axis=1)
        slots = slots.ravel()
        self._boxes = order[slots]
        # Rows are (low, -high), so one minimum merges two boxes and one comparison tests a point.
        bounds = np.where(real[slots, None], _rows(low, -high, -np.inf)[self._boxes], np.inf)
        self._levels: list[Array] = []
        for _ in range(depth):
            self._levels.insert(0, bounds.reshape(len(bounds) // 2, -1))  # a row has the two children of a node
            bounds = np.minimum(bounds[0::2], bounds[1::2])
        self._levels.insert(0, np.hstack([bounds, np.full_like(bounds, np.inf)]))

    def holding(self, points: Array) -> tuple[Array, Array]:
        """The pairs (point, box) with the point in the box, by ascending point; `points` has shape (n, dim)."""
        return self.meeting(points, points)

    def meeting(self, low: Array, high: Array, chunk: int = 2**11) -> tuple[Array, Array]:
        """The pairs (other box, box) that have a point in common, by ascending other box."""
        pairs = [np.zeros((2, 0), dtype=np.int64)]
        for start in range(0, len(low), chunk):
            spots = np.tile(_rows(high[start : start + chunk], -low[start : start + chunk], 0), 2)
            asking = np.arange(len(spots))
            nodes = np.zeros_like(asking)
            for bounds in self._levels:
                # The truth values of four bounds are read at once, as one integer.
                words = (bounds.take(nodes, axis=0) <= spots.take(asking, axis=0)).view(np.uint32)
                hits = np.flatnonzero(reduce(np.bitwise_and, words.reshape(-1, spots.shape[1] // 8).T) == 0x01010101)
                asking, nodes = asking.take(hits >> 1), 2 * nodes.take(hits >> 1) + (hits & 1)
            pairs.append(np.stack([asking + start, self._boxes[nodes]]))
        asked, boxes = np.hstack(pairs)
        return asked, boxes


def _rows(one: Array, other: Array, spare: float) -> Array:
    """Side by side, and filled up to a multiple of four columns."""
    return np.hstack([one, other, np.full((len(one), -2 * one.shape[1] % 4), spare)])
