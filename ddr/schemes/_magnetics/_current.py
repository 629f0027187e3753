"""A current that stays in its conductors.

On a mesh, a current is never quite free of divergence. Mended over the whole domain, some of it would flow through
the iron, where the permeability magnifies its field. So it is mended among the cells that carry it.
"""

import numpy as np

from ddr._support.arrays import Array
from ddr.solvers._hodge import Hodge
from ddr.spaces._data import Piece

_NONE = 1e-13  # of the greatest current density: round-off


def carrying_cells(hodge: Hodge, current: list[Piece]) -> tuple[Array, float]:
    """Whether each cell has a current, and the square of the L2 norm of its means in the cells."""
    mesh = hodge.X.mesh
    moments = np.zeros((mesh.num_cells, 4, 3))
    for d, cells, function in current:
        moments[cells] = function.moments(d, cells, 1, 4) / mesh.cell_measures[cells, None, None]
    densities, square = abs(moments).max(axis=(1, 2)), mesh.cell_measures @ (moments[:, 0] ** 2).sum(axis=1)
    return densities > _NONE * hodge.ranks.max(densities.max()), float(square)


def confined(hodge: Hodge, solver: str | None, carrying: Array, load: Array, on_walls: Array) -> Array:
    """The current in Hdiv that is nearest to the `load`, has no divergence, and vanishes off the `carrying` cells.

    It may cross the boundary, at terminals. Where H × n is given, it crosses as the unknowns `on_walls` say.
    """
    with Hodge(hodge.X, hodge.essential, solver).within(carrying) as coil:
        D, M = coil.d(2), coil.product(2)
        J = on_walls * (1 - hodge.free(2)) * (~carrying @ hodge.reach(2, 3) == 0)
        for _ in range(2):  # the second pass refines
            J -= coil.solve(2, D.T @ (coil.product(3) @ (D @ J)))
        for _ in range(2):
            J += coil.closed_riesz(2, load - M @ J)
    return J
