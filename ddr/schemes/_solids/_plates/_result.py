"""A bent plate, and the reactions of its supports."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.schemes._solids._plates._supports import FREE, Supports
from ddr.spaces._field import Field
from ddr.spaces._values._picture import panels


@dataclass(frozen=True, eq=False)
class Reactions:
    """The forces with which the supports bear a plate, positive against a positive load.

    Attributes
    ----------
    supports : dict
        By the name of each boundary that has a supported edge; "boundary" is the whole of it. The force at a vertex,
        such as that which holds a corner down, is shared equally by the supported edges that meet there.
    columns : dict
        By the name of each column, or by its point (x, y) if it has none, in the order given.
    total : float
        Of all edges and columns, which is the sum of the loads.
    """

    supports: dict[str, float]
    columns: dict[Any, float]
    total: float


def reactions_of(supports: Supports, on_edges: Array, at_vertices: Array, on_columns: Array) -> Reactions:
    """From a force for each edge, each vertex and each column. Those of edges and vertices count where supported."""
    mesh, held = supports.mesh, supports.kinds > FREE
    ends, forces = supports.ends[held], np.zeros(len(held))
    forces[held] = on_edges[held] + (at_vertices[ends] / np.bincount(ends.ravel())[ends]).sum(axis=1)
    named = {name: mesh.facets.on(name) for name in (*mesh.boundaries, "boundary")}
    return Reactions(
        {name: float(forces[edges].sum()) for name, edges in named.items() if held[edges].any()},
        dict(zip(supports.column_names, on_columns.tolist(), strict=True)),
        float(forces.sum() + on_columns.sum()),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Plate:
    """A bent plate. With D = E t³ / (12 (1 - ν²)), its fields satisfy div M = Q and div Q + q = 0.

    Attributes
    ----------
    deflection : Field
        u, positive along the load. From `reissner_mindlin`, its unknowns are in `X.H1`.
    rotation : Field
        θ, which is grad u in a thin plate. From `reissner_mindlin`, its unknowns are in `ddr.spaces.RotationSpace(X)`.
    moments : Field
        The tensor M = -D ((1 - ν) sym grad θ + ν div θ I), by unit length: positive where the plate sags.
    shear : Field
        The shear force Q, by unit length. In a Reissner-Mindlin plate it is (5/6) G t (grad u - θ).
    residual : float
        An estimate of the relative error of the solve, in the energy norm.
    reactions : Reactions
        The forces of the supports and columns.
    frequencies : ndarray
        The lowest natural frequencies, if `modes` asked for them, ascending. They are cycles in a unit of time, so
        hertz in SI units; the angular frequency ω, in rad/s, is 2π times as much.
    modes : tuple of Plate
        The shape that goes with each frequency, scaled to a modal mass of 1.
    """

    deflection: Field
    rotation: Field
    moments: Field
    shear: Field
    residual: float
    reactions: Reactions = field(default_factory=lambda: Reactions({}, {}, 0.0))
    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    modes: tuple["Plate", ...] = ()

    def plot(self, **options: Any) -> Any:
        """Draw the deflection, the rotation, the shear force and the three moments.

        Parameters
        ----------
        **options
            Those of `Field.plot`, such as `cmap` and `edges`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        fields = {
            "deflection $u$": self.deflection,
            r"rotation $\theta$": self.rotation,
            "shear force $Q$": self.shear,
            "bending moment $M_{xx}$": self.moments[0, 0],
            "bending moment $M_{yy}$": self.moments[1, 1],
            "twisting moment $M_{xy}$": self.moments[0, 1],
        }
        return panels(fields, options)

    def __repr__(self) -> str:
        return f"Plate(cells={self.deflection.mesh.num_cells}, residual={self.residual:.1e})"
