"""The material of a plate, cell by cell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.spaces._data import Data
from ddr.spaces._data._pieces import means
from ddr.spaces._data._weights import everywhere


def moduli(young: Any, poisson: Any) -> tuple[Any, Any, Any]:
    """β0, β1 and κ, which has the shear correction factor 5/6."""
    beta0 = young / (12 * (1 + poisson))
    return beta0, beta0 * poisson / (1 - poisson), 5 * beta0


@dataclass(frozen=True, eq=False)
class Material:
    """t, E and ν in each cell, and the stiffnesses that follow."""

    thickness: Array
    young: Array
    poisson: Array

    @classmethod
    def of(cls, mesh: Mesh, thickness: Data, young: Data, poisson: Data) -> "Material":
        return cls(
            by_cell(mesh, thickness, "thickness"),
            by_cell(mesh, young, "young, the modulus,"),
            by_cell(mesh, poisson, "poisson, the Poisson ratio,", "strictly between -1 and 0.5", -1, 0.5),
        )

    @cached_property
    def beta0(self) -> Array:
        """t³β0 = D (1 - ν)."""
        return self.thickness**3 * moduli(self.young, self.poisson)[0]

    @cached_property
    def beta1(self) -> Array:
        """t³β1 = D ν."""
        return self.thickness**3 * moduli(self.young, self.poisson)[1]

    @cached_property
    def shear(self) -> Array:
        """tκ = (5/6) G t."""
        return self.thickness * moduli(self.young, self.poisson)[2]

    @property
    def rigidity(self) -> Array:
        """D = E t³ / (12 (1 - ν²))."""
        return self.beta0 + self.beta1


def by_cell(mesh: Mesh, data: Data, name: str, rule: str = "positive", low: float = 0, high: float = np.inf) -> Array:
    """The mean of data in each cell, which must lie strictly between two bounds."""
    pieces = everywhere(mesh, data, [()], name)
    uniform = pieces[0].function.constant if len(pieces) == 1 else None
    values = means(mesh, mesh.dim, pieces, 1)[:, 0] if uniform is None else np.full(mesh.num_cells, uniform[0])
    if (bad := (values <= low) | (values >= high * (1 - 1e-14))).any():
        where = f" in cell {bad.argmax()}" if uniform is None else ""
        raise ValueError(f"{name} must be {rule}, got {values[bad.argmax()]:g}{where}")
    return values
