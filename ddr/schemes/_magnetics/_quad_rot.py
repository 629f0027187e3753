"""The quad-rot problem. The complex is exact, so it falls apart into problems of second order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh._whole import Whole
from ddr.schemes._conditions import check_harmonic_part, check_one_process
from ddr.solvers._direct._factor import Factor
from ddr.solvers._hodge import Hodge
from ddr.solvers._refinement import refine
from ddr.spaces import Field, Space
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Pieces, covered, on_cells, on_facets
from ddr.spaces._data._pieces import outward_normals
from ddr.spaces._rotrot import Rots
from ddr.spaces._values._picture import panels


@dataclass(frozen=True, eq=False, kw_only=True)
class QuadRot:
    """The solution of a quad-rot problem.

    Attributes
    ----------
    field : Field
        u, in Hcurl.
    rot : Field
        The scalar rot u, of degree k + 1.
    rot_rot : Field
        The vector rot rot u.
    pressure : Field
        p, in H1.
    dofs : ndarray
        The unknowns of u in `ddr.spaces.RotRotSpace`.
    residual : float
        The largest relative residual of the solves.
    """

    field: Field
    rot: Field
    rot_rot: Field
    pressure: Field
    dofs: Array
    residual: float

    def plot(self, **options: Any) -> Any:
        """Draw u as streamlines, its rot and p.

        Parameters
        ----------
        **options
            Those of `Field.plot`, such as `cmap` and `edges`. `streamlines` is for u.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return panels({"$u$": self.field, "rot $u$": self.rot, "$p$": self.pressure}, options, lines="$u$")

    def __repr__(self) -> str:
        return f"QuadRot(cells={self.field.mesh.num_cells}, residual={self.residual:.1e})"


def _on_boundary(V: Space, data: Data, name: str) -> Array:
    pieces = on_facets(V.mesh, data, [V.shape], name, V.mesh.facets.on())
    outward_normals(V.mesh, covered(pieces))  # refuses facets inside the domain
    return V.interpolate(pieces)


class _Stages:
    """The problems of second order, each refined on its own equations."""

    def __init__(self, hodge: Hodge) -> None:
        self._hodge, self.residual = hodge, 0.0

    def potential(self, l: int, load: Array) -> Array:
        """An x that vanishes on the boundary, with (dx, dv) = load · v for all such v."""
        hodge = self._hodge
        d, product, gauge = hodge.d(l), hodge.product(l + 1), np.zeros(len(load))
        gauge[hodge.gauge(l)] = 1
        x, residual = refine(lambda x: gauge * (d.T @ (product @ (d @ x))), gauge * load, lambda b: hodge.solve(l, b))
        self.residual = max(self.residual, residual)
        return x

    def nearest(self, l: int, start: Array, image: Array) -> Array:
        """The form with the boundary values of `start` whose derivative is nearest to `image`."""
        d = self._hodge.d(l)
        return start + self.potential(l, d.T @ (self._hodge.product(l + 1) @ (image - d @ start)))

    def rot(self, W: Rots, values: Array, load: Array, circulating: Array, solver: str | None) -> Array:
        """The r in W with these values on the boundary, and a(r, s) = load · s_T for each s that is a rot.

        Those s have no integral on any component, and r has that of the form `circulating` in L2.
        """
        X, inside = self._hodge.X, len(load)
        start = np.r_[np.zeros(inside), values[: W.skeleton]]
        free = np.delete(np.arange(W.dim), inside + W.complex.H1.boundary_dofs())
        integrals, matrix = X.L2.load(1), W.stiffness[free][:, free]
        r, response = start.copy(), np.zeros(W.dim)
        with Factor(matrix, spd=True, solver=solver) as factor:
            for x, b in ((r, load), (response, integrals)):
                right = np.pad(b, (0, W.skeleton)) - W.stiffness @ x
                x[free], residual = refine(matrix.__matmul__, right[free], factor.solve)
                self.residual = max(self.residual, residual)
        labels = Whole(X.mesh).cell_components[W.owners]
        lack, unit = (
            np.bincount(labels[:inside], integrals * x) for x in (circulating - r[:inside], response[:inside])
        )
        return r + (lack / unit)[labels] * response


def _without_harmonic_part(hodge: Hodge, load: Array, force: Pieces, p: Array) -> Array:
    """Round a hole, the load of f - grad p must vanish on the harmonic fields."""
    (basis, weighted), V = hodge.harmonic(1), hodge.X.Hcurl
    if not basis.size:
        return load
    harmonic = float(np.linalg.norm(parts := basis.T @ load))
    size = max(V.norm(V.interpolate(force)), V.norm(hodge.d(0) @ p), 1e-6 * abs(p).max(), harmonic)
    meaning = "the pressure on the rim of each hole is fixed, up to one constant for all rims, by the force"
    check_harmonic_part("force - grad pressure", harmonic, np.sqrt(size**2 - harmonic**2), meaning)
    return load - weighted @ parts


def quad_rot(
    X: Complex,
    force: Data = 0,
    *,
    tangential_field: Data = 0,
    rot: Data = 0,
    pressure: Data = 0,
    flux: Data = 0,
    solver: str | None = None,
) -> QuadRot:
    """Solve (rot rot)² u + grad p = f and div u = 0 in the plane, with u · t, rot u and p given on the boundary.

    A dict gives boundary data by name, and is zero on the rest.

    Parameters
    ----------
    X : DDR or FEEC
        On a 2D mesh in the plane.
    force : data
        f; zero in the regions that a dict leaves out.
    tangential_field : data
        u on the boundary, of which u · t counts.
    rot : data
        The scalar rot u on the boundary.
    pressure : data
        p on the boundary.
    flux : data
        Round holes the equations leave harmonic fields free in u. It takes the harmonic part of this field.
    solver : str, optional
        One of `ddr.solvers.available()`.

    Returns
    -------
    QuadRot

    Raises
    ------
    ValueError
        For a wrong argument, or data that leaves no solution round a hole.
    SolverError
        If a solve does not converge.
    """
    W, V, mesh = Rots(X), X.Hcurl, X.mesh
    check_one_process("quad_rot", mesh, solver)
    u, p = _on_boundary(V, tangential_field, "tangential_field"), _on_boundary(X.H1, pressure, "pressure")
    rots = _on_boundary(W.complex.H1, rot, "rot")
    force, flux = (on_cells(mesh, data, [V.shape], name) for name, data in (("force", force), ("flux", flux)))
    with Hodge(X, mesh.facets.on(), solver) as hodge:
        hodge.prepare(0, 1)
        stages, G, C, M, load = _Stages(hodge), hodge.d(0), hodge.d(1), hodge.product(1), V.load(force)
        p += stages.potential(0, G.T @ (load - M @ (G @ p)))
        # What is left of the load vanishes on the closed fields, so it is (ψ, rot v) for a stream function ψ.
        stream = C @ stages.potential(1, _without_harmonic_part(hodge, load - M @ (G @ p), force, p))
        r = stages.rot(W, rots, hodge.product(2) @ stream, C @ u, solver)
        u = stages.nearest(1, u, r[: X.L2.dim])
        u -= G @ stages.potential(0, G.T @ (M @ u))
        if (basis := hodge.harmonic(1)[0]).size:
            u += basis @ (basis.T @ (V.load(flux) - M @ u))
    Y, cut = W.complex, W.cut @ r
    return QuadRot(
        field=V.field(u),
        rot=Y.H1.field(cut),
        rot_rot=Y.Hdiv.field(Y.grad @ cut),
        pressure=X.H1.field(p),
        dofs=np.r_[u, r[X.L2.dim :]],
        residual=stages.residual,
    )
