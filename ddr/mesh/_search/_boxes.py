"""Which boxes hold which points, or meet which other boxes."""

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
        for level in range(depth):
            slots = slots.reshape(2**level, -1)
            spots = centres.take(slots, axis=1)
            spread = np.ptp(spots, axis=2)
            axis = (spread / (widths.take(slots, axis=1).mean(axis=2) + 1e-3 * spread + 1e-300)).argmax(axis=0)
            halves = np.argpartition(spots[axis, np.arange(len(slots))], slots.shape[1] // 2, axis=1)
            slots = np.take_along_axis(slots, halves, axis=1)
        slots = slots.ravel()
        self._boxes = order[slots]
        # Rows are (low, -high), so one minimum merges two boxes and one comparison tests a point.
        self._levels = [np.where(real[slots], np.hstack([low, -high])[self._boxes].T, np.inf)]
        for _ in range(depth):
            self._levels.insert(0, np.minimum(self._levels[0][:, 0::2], self._levels[0][:, 1::2]))

    def holding(self, points: Array) -> tuple[Array, Array]:
        """The pairs (point, box) with the point in the box, by ascending point; `points` has shape (n, dim)."""
        return self.meeting(points, points)

    def meeting(self, low: Array, high: Array, chunk: int = 2**14) -> tuple[Array, Array]:
        """The pairs (other box, box) that have a point in common, by ascending other box."""
        pairs = [np.zeros((2, 0), dtype=np.int64)]
        for start in range(0, len(low), chunk):
            spots = np.vstack([high[start : start + chunk].T, -low[start : start + chunk].T])
            asking = np.arange(spots.shape[1])
            nodes = np.zeros_like(asking)
            for depth, bounds in enumerate(self._levels):
                width = 2 if depth else 1
                inside = np.ones((len(nodes), width), dtype=bool)
                for bound, spot in zip(bounds, spots, strict=True):
                    inside &= bound.reshape(-1, width).take(nodes, axis=0) <= spot.take(asking).repeat(width).reshape(
                        -1, width
                    )
                hits = np.flatnonzero(inside)
                rows = hits >> (width - 1)
                asking, nodes = asking.take(rows), 2 * nodes.take(rows) + (hits & (width - 1))
            pairs.append(np.stack([asking + start, self._boxes[nodes]]))
        asked, boxes = np.hstack(pairs)
        return asked, boxes
