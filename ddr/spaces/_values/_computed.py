"""A function of other values, worked out point by point when it is asked for."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.spaces._values._shapes import TRIAL, Shape, described, finite, leaves_of, mixes_points, shaped
from ddr.spaces._values._sites import Sites, Values

_MOST = 10_000  # points at which a function may be tried


class Computed(Values):
    """`function` gets the values of each operand, with the points last.

    Unless its `degree` is given, a rule takes it for a polynomial of degree 2p + 2, with p that of the polynomials
    that it is made of, however deeply.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        operands: Sequence[Values],
        name: str,
        shape: Shape | None = None,
        degree: int | None = None,
    ) -> None:
        self._function, self._operands, self._name, self.mesh = function, operands, name, operands[0].mesh
        self.maps = next((one.maps for one in operands if one.maps), None)
        self._base: int = max(getattr(one, "_base", one.degree or 0) for one in operands)
        self.degree, self.margin = degree, max(one.margin for one in operands)
        if any(one.degree is None for one in operands):
            self.degree = None
        elif degree is None:
            self.degree, self.margin = (2 * self._base + 2, 6) if self._base or self.maps or self.margin else (0, 0)
        self.shape = self._tried() if shape is None else shape

    def _tried(self) -> Shape:
        """The shape of the function's values, if it takes many points at once."""
        cells = np.random.default_rng(0).permutation(self.mesh.num_cells)[:_MOST]

        def at(some: Array) -> Any:
            values = [one.at(Sites(cells[some], points[:, some, None]))[..., 0] for one in self._operands]
            try:
                with np.errstate(all="ignore"):
                    return self._function(*values)
            except Exception as error:
                shapes = ", ".join(str(one.shape) for one in values)
                error.add_note(f"This was {self._name}, given {len(some)} points at once, on the last axis: {shapes}.")
                raise

        points = self.mesh._geometry(self.mesh.dim).centroids[cells].T
        outer, leaves = leaves_of(sample := at(np.arange(TRIAL) % len(cells)))
        inner = max((np.shape(leaf) for leaf in leaves), key=len, default=())
        shape = (*(outer or ()), *(inner[:-1] if inner[-1:] == (TRIAL,) else inner))
        more = np.arange(TRIAL + 2) % len(cells)  # the shape must not change with their number
        if TRIAL in shape or shaped(sample, shape, TRIAL) is None or shaped(at(more), shape, len(more)) is None:
            raise ValueError(f"{self._name} must give numbers, with the points last; got {described(sample, True)}")
        if mixes_points(at, len(cells), shape):
            raise ValueError(f"{self._name} mixes the points, which are the last axis: sums and norms need axis=0")
        return shape

    def at(self, sites: Sites) -> Array:
        given = [one.at(sites) for one in self._operands]
        rows, count = given[0].shape[-2:]
        with np.errstate(all="ignore"):
            found = self._function(*(values.reshape(*values.shape[:-2], -1) for values in given))
        if (values := shaped(found, self.shape, rows * count)) is None:
            raise ValueError(f"{self._name} must give one value for each of the points that it is given")
        finite(values, self._name, lambda: self.mesh._lifted(sites.points.reshape(len(sites.points), -1)))
        return values.reshape(*self.shape, rows, count)
