"""The biharmonic problem, in 2D and 3D."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ddr.schemes._conditions import split_boundary
from ddr.schemes._solids._plates._supports import CLAMPED, FREE, SOFT
from ddr.schemes._solids.kirchhoff._hybrid import Hybrid
from ddr.schemes._solids.kirchhoff._system import System, check_arguments
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, on_cells, on_facets
from ddr.spaces._data._pieces import outward_normals
from ddr.spaces._field import Field
from ddr.spaces._values._picture import panels


@dataclass(frozen=True, eq=False, kw_only=True)
class Biharmonic:
    """A solution of Δ²u = f.

    Attributes
    ----------
    u : Field
        Of degree k + 2 in each cell.
    hessian : Field
        The tensor of its second derivatives, of degree k.
    residual : float
        An estimate of the relative error of the solve, in the energy norm.
    """

    u: Field
    hessian: Field
    residual: float

    def plot(self, **options: Any) -> Any:
        """Draw u and its Laplacian.

        Parameters
        ----------
        **options
            Those of `Field.plot`, such as `slice`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return panels({"$u$": self.u, r"$\Delta u$": np.trace(self.hessian)}, options)  # type: ignore[call-overload]

    def __repr__(self) -> str:
        return f"Biharmonic(cells={self.u.mesh.num_cells}, residual={self.residual:.1e})"


def biharmonic(
    X: Complex,
    source: Data = 0,
    *,
    value: Data = None,
    slope: Data = None,
    curvature: Data = None,
    solver: str | None = None,
) -> Biharmonic:
    """Solve Δ²u = f in 2D or 3D, with u and one of its first two normal derivatives given on the boundary.

    Data on the boundary is plain, or a dict by boundary name. What is not given is zero, and a facet has a slope
    unless it has a curvature.

    Parameters
    ----------
    X : DDR
        Of degree k ≥ 2. The Hessian converges with the order k + 1.
    source : data
        f. It is zero in the regions that a dict leaves out.
    value : data, optional
        u on the boundary.
    slope : data, optional
        ∂u/∂n along the outward normal, or the gradient of u.
    curvature : data, optional
        ∂²u/∂n², or the Hessian of u. With u = 0 on flat facets it is Δu.
    solver : str, optional
        One of `ddr.solvers.available()`.

    Returns
    -------
    Biharmonic

    Raises
    ------
    ValueError
        For a degree below 2, a surface, or two conditions on one facet.
    SolverError
        If round-off leaves no digit of the solution.
    """
    check_arguments(X, "biharmonic", solver)
    mesh, n = X.mesh, X.mesh.dim
    hinged, given = split_boundary(mesh, {"slope": (slope, [(), (n,)])}, {"curvature": (curvature, [(), (n, n)])})
    sources, values = on_cells(mesh, source, [()], "source"), on_facets(mesh, value, [()], "value", mesh.facets.on())
    for piece in values:
        outward_normals(mesh, piece.entities)  # refuses facets inside the domain
    kinds = np.full(len(mesh.facets), FREE)
    kinds[mesh.facets.on()] = CLAMPED
    kinds[hinged] = SOFT
    system = System(X, np.ones(mesh.num_cells), np.zeros(mesh.num_cells), kinds)  # with the moments -hess u
    work, bent = system.work(sources, values, given["slope"]), system.applied(given["curvature"])
    with Hybrid(system.broken, system.conditions.matrix, solver) as hybrid:
        x, _, residual = hybrid.solve(work, -system.conditions.values(*bent))
    u, moments = system.broken.fields(*system.broken.polynomials(x))
    return Biharmonic(u=u, hessian=-moments, residual=residual)
