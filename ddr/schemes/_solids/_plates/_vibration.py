"""Natural frequencies and modes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import integer
from ddr.mesh import Mesh
from ddr.schemes._solids._plates._material import Material, by_cell
from ddr.solvers._eigen import lowest_modes
from ddr.solvers._krylov import Map
from ddr.spaces._data import Data

NEAR_ENOUGH = 1e-6  # a factor with this error moves a mode by as much, and its frequency by the square


def hertz(squares: Array) -> Array:
    """From ω² to cycles in a unit of time."""
    return np.sqrt(squares) / (2 * np.pi)


@dataclass(frozen=True, eq=False)
class Vibration:
    """How many modes are asked for, and in each cell the mass ρ t and the rotary inertia ρ t³ / 12, by area."""

    count: int
    mass: Array
    rotary: Array

    @classmethod
    def of(cls, mesh: Mesh, material: Material, modes: int, density: Data) -> "Vibration | None":
        """None if no mode is asked for."""
        count = integer("modes", modes, 0)
        if density is None and count:
            raise ValueError("natural modes need a density, the mass of a unit volume")
        if density is not None and not count:
            raise ValueError(
                "density serves the natural modes alone: give their number as modes=, and put the weight in load"
            )
        if not count:
            return None
        mass = by_cell(mesh, density, "density") * material.thickness
        return cls(count, mass, mass * material.thickness**2 / 12)

    def lowest(
        self, inverse: Map, mass: Map, size: int, rank: int, rigid: Array, rough: Map | None = None
    ) -> tuple[Array, Array]:
        """Ascending ω², and columns x with K x = ω² M x that are orthonormal in M.

        Parameters
        ----------
        inverse : from one load vector to the unknowns, with the supports and the props at rest.
        mass : M, on a vector or on columns. A scheme may keep to the unknowns that have mass.
        size : the length of those vectors.
        rank : the dimension of the range of `inverse`.
        rigid : a column of unknowns for each of `Supports.motions`. They come first, with ω = 0.
        rough : a cheaper inverse, as for `lowest_modes`.
        """
        if self.count > rank + (loose := rigid.shape[1]):
            raise ValueError(f"{self.count} modes were asked for, and this mesh and degree have {rank + loose}")
        if loose:
            rigid = rigid @ np.linalg.inv(np.linalg.cholesky(rigid.T @ mass(rigid))).T
        if self.count <= loose:
            return np.zeros(self.count), rigid[:, : self.count]
        weighted = mass(rigid) if loose else rigid

        def relieved(solve: Map, load: Array) -> Array:
            """Inertia balances the load, so that the props bear nothing."""
            if load.ndim > 1:
                return np.column_stack([relieved(solve, column) for column in load.T])
            x = solve(load - weighted @ (load @ rigid))
            return x - rigid @ (x @ weighted)

        exact, near = partial(relieved, inverse), partial(relieved, rough or inverse)
        squares, vectors = lowest_modes(exact, mass, size, rank, self.count - loose, near)
        return np.concatenate([np.zeros(loose), squares]), np.hstack([rigid, vectors])
