"""The solution of a magnetostatic problem, as users see it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ddr._support.arrays import Array
from ddr._support.errors import unknown
from ddr.schemes._magnetics._force import Surroundings, force
from ddr.solvers._nonlinear import Iteration
from ddr.spaces._field import Field
from ddr.spaces._values._picture import panels


@dataclass(frozen=True, eq=False, kw_only=True)
class Magnetostatics:
    """The solution of a magnetostatic problem. In the plane, energies, forces and linkages are for a unit depth.

    Attributes
    ----------
    magnetic_field : Field
        H.
    flux_density : Field
        B, projected on the polynomials of each cell.
    potential : Field
        A, a scalar in 2D.
    energy : float
        ∫∫ H · dB from H = 0, which is (μH, H) / 2 where nothing saturates.
    coenergy : float
        ∫∫ B · dH from H = 0. A force is its derivative at fixed currents.
    residual : float
        The relative residual of the whole discrete system.
    history : tuple
        With a `bh_curve`, a record (residual, damping) for each of Newton's iterations.
    """

    magnetic_field: Field
    flux_density: Field
    potential: Field
    energy: float
    coenergy: float = float("nan")
    residual: float
    history: tuple[Iteration, ...] = ()
    _linkages: tuple[tuple[Any, float], ...] = field(default=(), repr=False)
    _surroundings: Surroundings | None = field(default=None, repr=False)

    def force(self, region: str | Sequence[str]) -> Array:
        """The magnetic force on iron, a magnet or a conductor, from Maxwell's stress in the air around it.

        Parameters
        ----------
        region : str or sequence of str
            The regions that make up the body. Where it meets the boundary of the mesh, a thin film of air is taken to
            lie between them.

        Returns
        -------
        ndarray, shape (dim,)

        Raises
        ------
        ValueError
            If the body touches other iron or another magnet, and on a surface.
        """
        if self._surroundings is None:
            raise ValueError("this result does not know its materials: solve again to ask for a force")
        return force(self._surroundings, self.magnetic_field, self.flux_density, region)

    def flux_linkage(self, coil: str | Sequence[str] | None = None) -> float:
        """The flux through all the turns of a coil, in the sense of the field that a positive current in it makes.

        Over the current in one turn, it is an inductance.

        Parameters
        ----------
        coil : str or sequence of str, optional
            Its key in `coils`. A single coil needs none.

        Returns
        -------
        float
        """
        linkages, key = dict(self._linkages), tuple(coil) if isinstance(coil, list) else coil
        if not linkages:
            raise ValueError("only a coil has a flux linkage: give it by coils={region: ddr.schemes.Coil(...)}")
        if key is None and len(linkages) > 1:
            raise ValueError(f"flux_linkage needs one of the coils {', '.join(map(repr, linkages))}")
        if key is not None and key not in linkages:
            raise unknown("coil", key, map(str, linkages))
        return self._linkages[0][1] if key is None else linkages[key]

    def plot(self, **options: Any) -> Any:
        """Draw B as field lines, and H.

        Parameters
        ----------
        **options
            Those of `Field.plot`, such as `slice`, `cmap` and `edges`. `streamlines` is for B.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return panels({"$B$": self.flux_density, "$H$": self.magnetic_field}, options, lines="$B$")

    def __repr__(self) -> str:
        cells, steps = self.potential.mesh.num_cells, f", iterations={len(self.history)}" * bool(self.history)
        return f"Magnetostatics(cells={cells}, energy={self.energy:.6g}, residual={self.residual:.1e}{steps})"
