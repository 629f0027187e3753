"""From values to colours: the limits, the ink of the edges, and the colour bar."""

from numbers import Real
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.transforms import Bbox

from ddr._support.arrays import Array

_TAILS = 0.02 / 2 ** np.arange(7)[::-1]  # shares of a picture that may lie beyond an end of the colours
_EXTEND = 0.05  # the length of a bar's pointed end, over that of the bar


class Colours:
    """The scale of a field, which is settled when `fit` sees the values."""

    line_width, _most, _ink = 0.5, 0.4, 0.012  # of edges: in points; their opacity; the share of a cell that they tint

    def __init__(self, cmap: Any = None, norm: Any = None, vmin: Any = None, vmax: Any = None) -> None:
        for name, limit in {"vmin": vmin, "vmax": vmax}.items():
            if limit is not None and not (isinstance(limit, Real) and np.isfinite(float(limit))):
                raise ValueError(f"{name} must be a finite number, got {limit!r}")
        if vmin is not None and vmax is not None and vmin > vmax:
            raise ValueError(f"vmin = {vmin:g} is above vmax = {vmax:g}")
        self.scale, self._limits, self._linear = ScalarMappable(norm, cmap), (vmin, vmax), norm is None
        self._beyond, self.dark = (False, False), False
        self._logarithmic = norm == "log" or isinstance(norm, LogNorm)

    def fit(self, values: Array, weights: Array) -> None:
        """Take the values of a picture and the areas that they stand for."""
        finite = np.isfinite(values)
        if not finite.any():
            raise ValueError("the field has no finite value to draw")
        values, weights, (low, high) = values[finite], weights[finite], self._limits
        if self._logarithmic and values.max() <= 0:
            raise ValueError("a logarithmic scale needs positive values, and the field has none")
        if self._linear:
            usual = limits(values, weights)
            if low is None:
                low = usual[0] if high is None or usual[0] < high else high - (usual[1] - usual[0])
            if high is None:
                high = usual[1] if usual[1] > low else low + (usual[1] - usual[0])
        self.scale.set_clim(low, high)
        self.scale.norm.autoscale_None(values)
        low, high = self.scale.get_clim()
        slack = 0.01 * (high - low)
        self._beyond = bool(values.min() < low - slack), bool(values.max() > high + slack)
        self.dark = np.average(self.scale.to_rgba(values)[:, :3] @ [0.3, 0.59, 0.11], weights=weights) < 0.6

    @property
    def options(self) -> dict[str, Any]:
        """For matplotlib's artists."""
        return {"cmap": self.scale.cmap, "norm": self.scale.norm}

    @property
    def stroke(self) -> tuple[float, ...]:
        """The colour of streamlines."""
        return (*[float(self.dark)] * 3, 1.0)

    def ink(self, room: Array) -> Array:
        """The colours of lines with this many points of room beside them: the closer they lie, the fainter."""
        ink = np.full((len(room), 4), float(self.dark))
        ink[:, 3] = np.minimum(self._most, self._ink * room / self.line_width)
        ink[np.isinf(room)] = 0, 0, 0, max(self._most, 0.7)
        return ink

    def bar(self, ax: Any, painted: Any, label: str | None) -> Any:
        extend = ["neither", "min", "max", "both"][self._beyond[0] + 2 * self._beyond[1]]
        if ax.name == "3d":
            return ax.figure.colorbar(painted, ax=ax, label=label, extend=extend, shrink=0.7, pad=0.1)
        bar = ax.figure.colorbar(painted, ax=ax, label=label, extend=extend, extendfrac=_EXTEND, pad=0.02)
        bar.ax.set_axes_locator(_Beside(ax, bar.ax, self._beyond))
        return bar


class RegionColours(Colours):
    """A colour for each region, and edges that are meant to be seen."""

    line_width, _most, _ink = 0.6, 1.0, 0.08

    def __init__(self, names: list[str], first: int) -> None:
        """`first` is 0 if some cells are in no region, or else 1."""
        palette = ListedColormap(["#dfe7ef", *colormaps["Set3"](np.arange(len(names)) % 12)][first:])
        super().__init__(palette, None, first - 0.5, len(names) + 0.5)
        self._names = names

    def bar(self, ax: Any, painted: Any, label: str | None) -> None:
        if self._names:
            ticks = range(1, len(self._names) + 1)
            super().bar(ax, painted, label).set_ticks(ticks, labels=self._names, parse_math=False)


def limits(values: Array, weights: Array) -> tuple[float, float]:
    """The least and the greatest value, but for a peak: a speck of the picture that would take most of the colours.

    A singularity falls off as a power of the area. The cut stops before a steeper fall, so that a small plateau, such
    as a core in a large box of air, keeps its colours; and a bump, which is blunt above such a fall, is not cut.
    """
    order = np.argsort(values)
    values, shares = values[order], (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    least, most = values[0], values[-1]
    if most - least <= 1e-10 * max(-least, most):  # a constant, whose round-off is not shown
        return least - 0.1 * (abs(least) or 1), most + 0.1 * (abs(most) or 1)
    middle = np.interp(0.5, shares, values)

    def cut(tails: Array, end: float) -> float:
        levels = np.interp(tails, shares, values)
        heights = abs(levels - middle)
        steep = 4 * heights[1:] <= heights[:-1]
        return end if steep.any() and 2 * heights[0] > abs(end - middle) else levels[np.append(steep, True).argmax()]

    low, high = cut(_TAILS, least), cut(1 - _TAILS, most)
    if high - low <= 1e-9 * (most - least):
        return least, most
    return low if low - least > high - low else least, high if most - high > high - low else most


class _Beside:
    """Keeps a colour bar next to some axes and as tall as they are, whatever their aspect and the figure's layout."""

    def __init__(self, ax: Any, bar: Any, beyond: tuple[bool, bool]) -> None:
        self._ax, self._bar, self._beyond = ax, bar, beyond

    def __call__(self, bar: Any, renderer: Any) -> Bbox:
        if bar.get_box_aspect() is not None:
            bar.set_box_aspect(None)
        box, (across, up) = self._ax.get_position(), bar.figure.dpi / bar.figure.bbox.size  # an inch
        tall = max(box.height, min(0.4 * up, self._ax.get_position(original=True).height))  # room for two ticks
        body = tall / (1 + _EXTEND * sum(self._beyond))
        bottom = box.y0 + (box.height - tall) / 2 + _EXTEND * body * self._beyond[0]
        return Bbox.from_bounds(box.x1 + 0.1 * across, bottom, 0.14 * across, body)

    def get_subplotspec(self) -> Any:
        """For `tight_layout`."""
        return self._bar.get_subplotspec()
