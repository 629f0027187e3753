"""Linear elasticity: μ a_sym(u, v) + λ ∫ D u D v = ℓ(f, v) + ∫ g · v."""

from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import unknown
from ddr.mesh import Mesh
from ddr.mesh._facets import Where
from ddr.schemes._conditions import check_complex, check_solver, split_boundary
from ddr.schemes._supports import Supports, beside_mirrors, mirrors
from ddr.solvers._cells._cellwise import Cellwise
from ddr.spaces import Field, VectorSpace, apply
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, covered, on_cells
from ddr.spaces._data._given import given
from ddr.spaces._data._weights import check_definite, everywhere
from ddr.spaces._field import field_of
from ddr.spaces._values._picture import panels
from ddr.spaces._vector_calculus import vector_calculus


@dataclass(frozen=True, eq=False, kw_only=True)
class Solid:
    """An elastic body in equilibrium.

    Attributes
    ----------
    displacement : Field
    strain : Field
        A tensor; in 2D, its part in the plane.
    stress : Field
        Likewise.
    von_mises : Field
        The equivalent stress. In plane strain it counts the stress across the plane.
    residual : float
        The relative residual of the discrete system.
    """

    displacement: Field
    strain: Field
    stress: Field
    von_mises: Field
    residual: float

    def plot(self, **options: Any) -> Any:
        """Draw the displacement and von Mises's stress.

        Parameters
        ----------
        **options
            Those of `Field.plot`, such as `slice`, `cmap` and `edges`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return panels({"displacement": self.displacement, "von Mises stress": self.von_mises}, options)

    def __repr__(self) -> str:
        return f"Solid(cells={self.displacement.mesh.num_cells}, residual={self.residual:.1e})"


def _lame(mesh: Mesh, young: Data, poisson: Data, thin: bool) -> tuple[Field, Field]:
    """μ and λ; for plane stress, the λ that acts in the plane."""
    E, nu = (
        field_of(given(mesh, everywhere(mesh, data, [()], name), name, ()))
        for name, data in {"young": young, "poisson": poisson}.items()
    )
    check_definite(mesh, E, "young")
    try:
        check_definite(mesh, (1 + nu) * (0.5 + 1e-12 * thin - nu), "poisson")
    except ValueError as error:
        bounds = f"above -1 and {'at most' if thin else 'below'} 0.5"
        raise ValueError(str(error).replace("positive", bounds)) from None
    return E / (2 + 2 * nu), E * nu / ((1 + nu) * (1 - (2 - thin) * nu))


def _von_mises(stress: Array, across: Array) -> Array:
    """`across` is the third normal stress of a 2D body."""
    dim = len(stress)
    normal = np.array([stress[i, i] if i < dim else across for i in range(3)])
    shear = stress[np.triu_indices(dim, 1)]
    return np.sqrt(((normal - np.roll(normal, 1, axis=0)) ** 2).sum(axis=0) / 2 + 3 * (shear**2).sum(axis=0))


def elasticity(
    X: Complex,
    force: Data = 0,
    *,
    young: Data,
    poisson: Data,
    displacement: Data = None,
    traction: Data = None,
    symmetry: Where = None,
    plane: str | None = None,
    solver: str | None = None,
) -> Solid:
    """Solve -div σ = f, with σ = 2μ ε(u) + λ div u, for an isotropic body on any mesh.

    The displacement is in `ddr.spaces.VectorSpace(X)`. It converges at order k + 2, and the stress at order k + 1,
    however near to 0.5 Poisson's ratio is.

    Parameters
    ----------
    X : DDR
        Without serendipity.
    force : data
        On a unit volume.
    young : data
        Young's modulus, in every cell.
    poisson : data
        Poisson's ratio, in every cell.
    displacement : data, optional
        By boundary name, or on all the boundary that has no other condition.
    traction : data, optional
        σ n, in the same way. A boundary with no condition is free.
    symmetry : str or sequence of str, optional
        Flat boundaries that slide in their plane: planes of symmetry, or rollers.
    plane : str, optional
        For a 2D mesh: "strain" in a long body, which is the default, or "stress" in a thin one.
    solver : str, optional
        One of `ddr.solvers.available()`, or "petsc" to iterate, or "mumps". Those two serve distributed meshes.

    Returns
    -------
    Solid

    Raises
    ------
    ValueError
        For supports that leave a rigid motion free, two conditions on one facet, moduli out of range, or a complex
        that `VectorSpace` cannot use.
    """
    check_complex(X)
    check_solver(X.mesh, solver)
    mesh, V, calculus, thin = X.mesh, VectorSpace(X), vector_calculus(X), plane == "stress"
    if plane not in (None, "strain", "stress"):
        raise unknown("plane", plane, ["strain", "stress"])
    if plane and mesh.dim == 3:
        raise ValueError(f"plane {plane} needs a 2D mesh, and this mesh is 3D")
    mu, lam = _lame(mesh, young, poisson, thin)
    loose = {"traction": (traction, [V.shape])} | mirrors(symmetry)
    held, pieces = split_boundary(mesh, loose, {"displacement": (displacement, [V.shape])})
    tractions = beside_mirrors(mesh, traction, pieces["traction"], pieces["symmetry"])
    supports = Supports(X, held, covered(pieces["symmetry"]))
    if motion := supports.free_motion():
        raise ValueError(f"the supports leave {motion} free: give a displacement, or more planes of symmetry")
    load = V.load(on_cells(mesh, force, [V.shape], "force")) + V.boundary_load(tractions)
    a, u = calculus.stiffness(mu, True, lam), supports.lift(pieces["displacement"])
    with closing(Cellwise(a, calculus.forms.own, supports.free, solver=solver)) as system:
        x, residual = system.solve(a, system.defect(load - a @ u, u, np.zeros(system.size)), spd=True)
        u = u + system.velocity(x)
    strain, swelling = V.strain(u), lam * V.divergence(u)
    stress = 2 * mu * strain + swelling * np.eye(mesh.dim)
    von_mises = apply(_von_mises, stress, 0 if thin else swelling)
    return Solid(displacement=V.field(u), strain=strain, stress=stress, von_mises=von_mises, residual=residual)
