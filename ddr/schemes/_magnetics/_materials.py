"""What each cell is made of."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.mesh._whole import Whole
from ddr.schemes._magnetics._curve import MU0, Curve
from ddr.spaces._data import Data, Pieces, check_disjoint, covered, on_cells
from ddr.spaces._data._pieces import named
from ddr.spaces._data._weights import check_definite, everywhere
from ddr.spaces._space import Space

_LIKE_AIR = 1e-3  # the susceptibility below which a material is not magnetic: copper has -1e-5
_STRONGEST = 10.0  # tesla: the polarisation of cobalt iron is 2.4
_RELATIVE, _IN_HENRY = 0.5, "give it in H/m, as μ_r μ₀"  # a permeability above this looks like a relative one


def cells_of(mesh: Mesh, region: Any, name: str) -> Array:
    """The mask of one or more regions."""
    if isinstance(region, np.ndarray) or not isinstance(region, str | tuple | list) or not region:
        raise ValueError(f"{name} takes the name of a region, or several; got {region!r}")
    cells = named(mesh, region, boundaries=False)[1]
    if not Whole(mesh).ranks.any(len(cells)):
        raise ValueError(f"{name}: the region {region!r} has no cell")
    return np.bincount(cells, minlength=mesh.num_cells) > 0


class Materials:
    """The law of each cell: B = μH + B_r, or B = curve(H) + B_r.

    Attributes
    ----------
    remanence : B_r.
    curves : each with its cells, which together are the `saturating` ones.
    permeability : μ; where there is a curve, its slope at rest.
    linear : μ; where there is a curve, zero.
    """

    def __init__(self, V: Space, permeability: Data, remanence: Data, bh_curve: Any) -> None:
        mesh = self._mesh = V.mesh
        shapes, cells = [(), V.shape * 2], np.arange(mesh.num_cells)
        self.remanence = on_cells(mesh, {} if remanence is None else remanence, [V.shape], "remanence")
        by_name = permeability if isinstance(permeability, Mapping) else {}
        own = on_cells(mesh, {key: 1 for key in by_name if key is not ...}, [()], "permeability")
        tables = {} if bh_curve is None else bh_curve if isinstance(bh_curve, Mapping) else {...: bh_curve}
        if ... in tables and ... in by_name:
            raise ValueError("both permeability and bh_curve are given for the other cells: name the regions of one")
        iron = Pieces()
        self.curves: list[tuple[Curve, Array]] = []
        for key in sorted(tables, key=lambda key: key is ...):
            curve = Curve("bh_curve" + ("" if key is ... else f" on {key!r}"), tables[key])
            pieces = on_cells(mesh, {key: curve.initial}, [()], "bh_curve")
            iron += pieces.within(np.setdiff1d(cells, covered(own + iron))) if key is ... else pieces
            self.curves += [(curve, piece.entities) for piece in iron[len(self.curves) :]]
        check_disjoint(mesh, own + iron)
        self.saturating = covered(iron)
        others = on_cells(mesh, permeability, shapes, "permeability").within(np.setdiff1d(cells, self.saturating))
        self.permeability = everywhere(mesh, Pieces(others + iron), shapes, "permeability")
        self.linear = (
            Pieces(others + on_cells(mesh, 0, [()], "permeability").within(self.saturating)) if iron else others
        )
        check_definite(mesh, self.permeability, "permeability")
        self._strengths = np.zeros(mesh.num_cells)  # about |B_r|
        for d, own_cells, function in self.remanence:
            moments = function.moments(d, own_cells, 1, 4)
            self._strengths[own_cells] = abs(moments).max(axis=(1, 2), initial=0) / mesh.cell_measures[own_cells]

    def check_units(self, means: Array) -> None:
        """Tell of data that cannot be in SI units, beside other data that is. `means` are those of the permeability."""
        ranks, doubts = Whole(self._mesh).ranks, []
        least = -ranks.max(-np.delete(means, self.saturating).min(initial=np.inf))
        for curve, _ in self.curves:
            if curve.polarisation > _STRONGEST:
                doubts.append(f"{curve.name} reaches {curve.polarisation:.3g} T: give H in A/m first, then B in tesla")
            elif max(curve.steepest, _RELATIVE) < least < np.inf:
                doubts.append(f"the least permeability, {least:g}, is above that of {curve.name}: {_IN_HENRY}")
        if abs(least / MU0 - 1) <= _LIKE_AIR:
            if (strongest := ranks.max(self._strengths.max())) > _STRONGEST:
                doubts.append(f"remanence reaches {strongest:.3g} T: give B_r in tesla, which is μ₀ times M in A/m")
            if (recoil := ranks.max(means[self._strengths > 0].max(initial=0))) > _RELATIVE:
                doubts.append(f"a magnet has the permeability {recoil:g}, and the air μ₀: {_IN_HENRY}")
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=3)

    def medium(self, means: Array) -> tuple[float, Array]:
        """The permeability of air, and whether each cell has anything else. Air has μ₀, or 1, or the least `means`."""
        ranks = Whole(self._mesh).ranks
        for air in (MU0, 1.0, -ranks.max(-means.min())):
            magnetic = abs(means / air - 1) > _LIKE_AIR
            magnetic[self.saturating] = True
            if ranks.any(not magnetic.all()):
                break
        return float(air), magnetic | (self._strengths > 0)
