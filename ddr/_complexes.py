"""The public complexes: the spaces, with the questions about them that take a solver."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ddr._support.arrays import Array
from ddr._support.errors import MeshError, integer, positive
from ddr.mesh import Mesh
from ddr.mesh._mesh import Where
from ddr.operators._alike import alike
from ddr.operators._construction import Operators
from ddr.operators._ddr import DDRConstruction
from ddr.operators._feec import FEECConstruction
from ddr.operators._serendipity import SerendipityConstruction
from ddr.operators._stabilization import DEFAULT, Invariant
from ddr.solvers._eigen import lowest_modes
from ddr.solvers._hodge import Hodge
from ddr.solvers._inverse import Inverse
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data
from ddr.spaces._data._weights import Weight, check_definite
from ddr.spaces._limits import checked_degree, checked_quadrature


class _Solved(Complex):
    def _hodge(self, essential: Where, solver: str | None = None, weights: dict[int, Weight] | None = None) -> Hodge:
        return Hodge(self, self.mesh.facets.on(() if essential is None else essential), solver, weights)

    def inverse(
        self, l: int, stiffness: Data = 1.0, mass: Data = 0.0, essential: Where = None, solver: str | None = None
    ) -> Inverse:
        """A solver of (stiffness du, dv) + (mass u, v) = load · v, for many loads.

        Parameters
        ----------
        l : int
            The position of u's space: 0 for H1, 1 for Hcurl, and so on. L2 has no stiffness.
        stiffness : data
            A weight, as for `Space.mass`.
        mass : data
            Another. Where it vanishes there may be a kernel, such as the constants or the gradients: loads must vanish
            on it, and solutions are orthogonal to it.
        essential : str or sequence of str, optional
            The boundaries on which u is given; "boundary" is the whole of it.
        solver : str, optional
            One of `ddr.solvers.available()`, or "petsc" to iterate, or "mumps". Those two serve distributed meshes
            too, and take real weights; "petsc" takes none that is negative or not symmetric.

        Returns
        -------
        Inverse
            Its `solve(load, values=0)` gives the unknowns.
        """
        l = integer("l", l, 0, self.mesh.dim)
        weights = {l + 1: self.spaces[l + 1]._weight(stiffness, "stiffness")} if l < self.mesh.dim else {}
        return Inverse(self._hodge(essential, solver, weights), l, mass)

    def eigenmodes(
        self, l: int, count: int, stiffness: Data = 1.0, mass: Data = 1.0, essential: Where = None
    ) -> tuple[Array, Array]:
        """The lowest modes of (stiffness du, dv) = λ (mass u, v), above the kernel of d.

        Parameters
        ----------
        l : int
            0 for the Laplacian in H1, 1 for curl curl, `mesh.dim - 1` for grad div.
        count : int
        stiffness : data
            A positive scalar, or a symmetric positive definite tensor.
        mass : data
            Likewise.
        essential : str or sequence of str, optional
            The boundaries on which u vanishes; "boundary" is the whole of it.

        Returns
        -------
        values : ndarray, shape (count,)
            Ascending, each as often as it is multiple.
        vectors : ndarray, shape (unknowns, count)
            Orthonormal in the product with the weight `mass`.
        """
        l, count, weights = integer("l", l, 0, self.mesh.dim - 1), integer("count", count, 1), {}
        self.mesh._whole("eigenmodes", "give each process the whole mesh")
        for level, (name, weight) in enumerate({"mass": mass, "stiffness": stiffness}.items(), l):
            check_definite(self.mesh, weight, name)
            weights[level] = self.spaces[level]._weight(weight, name)
        with self._hodge(essential, None, weights) as hodge:
            if count > (rank := len(hodge.gauge(l))):
                raise ValueError(f"{count} modes were asked for, and this space has {rank} above its kernel")
            hodge.prepare(*range(max(l - 1, 0), l + 1))
            M, free = hodge.product(l), hodge.free(l)

            def inverse(load: Array) -> Array:  # on the forms that are orthogonal to the closed ones
                u = hodge.solve(l, load - M @ hodge.closed_riesz(l, load))
                return u - hodge.closed_riesz(l, M @ u)

            return lowest_modes(inverse, M.__matmul__, len(free), rank, count)

    def harmonic(self, l: int, *, essential: Where = None) -> Array:
        """A basis of the harmonic forms: closed, and orthogonal to the exact ones.

        Parameters
        ----------
        l : int
            The position of the space in the complex, from 0 (H1) to `mesh.dim` (L2).
        essential : str or sequence of str, optional
            Boundaries on which all forms vanish; "boundary" is the whole of it.

        Returns
        -------
        ndarray, shape (unknowns, forms)
            Orthonormal in the discrete L2 product.
        """
        with self._hodge(essential) as hodge:
            return hodge.harmonic(integer("l", l, 0, self.mesh.dim))[0]

    def hodge(self, l: int, dofs: Any, *, essential: Where = None) -> tuple[Array, Array, Array]:
        """The Hodge decomposition of a discrete field.

        Parameters
        ----------
        l : int
            As for `harmonic`.
        dofs : array_like
            The unknowns of the field.
        essential : str or sequence of str, optional
            As for `harmonic`.

        Returns
        -------
        exact : ndarray
            In Hcurl, a gradient.
        coexact : ndarray
            In Hcurl, a field with no divergence.
        harmonic : ndarray
            The three parts are orthogonal, and add up to `dofs`.
        """
        dofs = self.spaces[integer("l", l, 0, self.mesh.dim)]._checked(dofs)
        with self._hodge(essential) as hodge:
            exact, (basis, weighted) = hodge.exact_part(l, dofs), hodge.harmonic(l)
        harmonic = basis @ hodge.ranks.dot(dofs, weighted)
        return exact, dofs - exact - harmonic, harmonic

    def poincare(self, l: int, *, essential: Where = None) -> float:
        """The least C with ‖v‖ <= C ‖dv‖ for all v orthogonal to the kernel of d.

        Parameters
        ----------
        l : int
            0 for grad, 1 for curl, `mesh.dim - 1` for div.
        essential : str or sequence of str, optional
            As for `harmonic`.

        Returns
        -------
        float
        """
        self.mesh._whole("poincare", "give each process the whole mesh")
        if not len(self._hodge(essential).gauge(integer("l", l, 0, self.mesh.dim - 1))):
            return 0.0
        return float(self.eigenmodes(l, 1, essential=essential)[0][0] ** -0.5)


class DDR(_Solved):
    """The Discrete de Rham complex H1 -> Hcurl -> Hdiv -> L2 on a mesh. Everything is built on first use, and kept.

    Parameters
    ----------
    mesh : Mesh
    degree : int
        k: potentials have degree k + 1 in H1 and k elsewhere, and errors fall as h^(k+1).
    serendipity : bool
        Keep fewer unknowns of H1 and Hcurl on faces and cells, with the same order.
    stabilization : float, optional
        By default the L2 products follow the shape of each cell, and need no tuning. A number gives the published
        products, with that factor.
    quadrature : int, optional
        The degree of the rules that integrate data. By default it is found for each datum, to ten digits.

    Attributes
    ----------
    H1 : Space
    Hcurl : Space
    Hdiv : Space
        In 2D it has the unknowns of Hcurl, with its fields turned a quarter clockwise.
    L2 : Space
    spaces : tuple of Space
        By position: H1, Hcurl, Hdiv and L2, or in 2D H1, Hcurl and L2.
    mesh : Mesh
    degree : int
    serendipity : bool
    quadrature : int or None
    stabilization : float
        As given, or the factor of the default products. Passed on to another `DDR`, it gives the same products.
    """

    def __init__(
        self,
        mesh: Mesh,
        degree: int = 1,
        serendipity: bool = False,
        stabilization: float | None = None,
        *,
        quadrature: int | None = None,
    ) -> None:
        degree = checked_degree(mesh, degree)
        default = stabilization is None or isinstance(stabilization, Invariant)
        self.stabilization: float = DEFAULT if default else positive("stabilization", stabilization)
        self.serendipity = bool(serendipity)
        construction: Callable[[Mesh], Operators] = partial(DDRConstruction, degree=degree)
        if thinned := serendipity and degree > 0:
            construction = partial(SerendipityConstruction, degree=degree, invariant=default)
        # The published product and fit depend on the metric, so they are alike only on congruent cells.
        operators = None if default else alike(construction, mesh, congruent=True)
        operators = operators or (alike(construction, mesh) if default or not thinned else None)
        super().__init__(operators or construction(mesh), self.stabilization, checked_quadrature(quadrature))


class FEEC(_Solved):
    """The trimmed finite element complex on simplices, with the interface of `DDR`.

    Its spaces are Lagrange, Nédélec, Raviart-Thomas and discontinuous elements. Its fields are the conforming
    functions themselves, and its products are exact.

    Parameters
    ----------
    mesh : Mesh
        Of triangles or tetrahedra.
    degree : int
        k: the spaces are P⁻_{k+1} Λ^l, so that k = 0 gives Whitney's elements.
    quadrature : int, optional
        As for `DDR`.
    """

    def __init__(self, mesh: Mesh, degree: int = 1, *, quadrature: int | None = None) -> None:
        degree, vertices = checked_degree(mesh, degree), mesh._topology.closure(mesh.dim, 0).lengths
        if vertices.max() > mesh.dim + 1:
            raise MeshError(
                f"FEEC needs simplices, but cell {vertices.argmax()} has {vertices.max()} vertices; DDR takes any cell"
            )
        construction = partial(FEECConstruction, degree=degree)
        super().__init__(alike(construction, mesh) or construction(mesh), 0.0, checked_quadrature(quadrature))
