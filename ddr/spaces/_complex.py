"""A sequence of spaces and the derivatives between them."""

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import integer
from ddr._support.memo import memo
from ddr.operators._bilinear import Restriction
from ddr.operators._construction import Operators
from ddr.spaces._cohomology import Cohomology
from ddr.spaces._data import Data
from ddr.spaces._space import Space


class Complex:
    """What `DDR` and `FEEC` share. Everything is built on first use, and kept.

    Attributes
    ----------
    mesh : Mesh
    degree : int
    H1 : Space
    Hcurl : Space
    Hdiv : Space
        In 2D it has the unknowns of Hcurl, with its fields turned a quarter clockwise.
    L2 : Space
    spaces : tuple of Space
        By position: H1, Hcurl, Hdiv and L2, or in 2D H1, Hcurl and L2.
    """

    def __init__(self, operators: Operators, stabilization: float, quadrature: int | None) -> None:
        self.mesh, self.degree, self._operators = operators.mesh, operators.degree, operators
        self.quadrature = quadrature
        self.H1, self.Hcurl, self.Hdiv, self.L2 = (
            Space(operators, name, stabilization, quadrature) for name in ("H1", "Hcurl", "Hdiv", "L2")
        )
        self.spaces = (self.H1, self.Hcurl, *((self.Hdiv,) if self.mesh.dim == 3 else ()), self.L2)

    def d(self, l: int) -> Sparse:
        """The derivative from `spaces[l]` to the next: a new CSR array, as are `grad`, `curl` and `div`."""
        return self._operators.derivative(integer("l", l, 0, self.mesh.dim - 1)).copy()

    @property
    def grad(self) -> Sparse:
        """From H1 to Hcurl. In 2D it is also the rotated gradient (∂q/∂y, -∂q/∂x), from H1 to Hdiv."""
        return self.d(0)

    @property
    def curl(self) -> Sparse:
        """From Hcurl to Hdiv in 3D, and to L2 in 2D."""
        return self.d(1)

    @property
    def div(self) -> Sparse:
        """From Hdiv to L2."""
        return self.d(self.mesh.dim - 1)

    @property
    def betti(self) -> tuple[int, ...]:
        """The Betti numbers (b0, ..., b_dim): in 3D the numbers of components, tunnels and voids, and 0."""
        cohomology = self._cohomology(np.zeros(0, dtype=int))
        return tuple(cohomology.betti(l) for l in range(self.mesh.dim + 1))

    def stiffness(self, l: int, weight: Data = 1.0) -> Sparse:
        """The matrix of (weight du, dv), such as `grad.T @ Hcurl.mass(weight) @ grad`, but several times sooner.

        Parameters
        ----------
        l : int
            The position of the space in the complex: 0 for grad, 1 for curl, dim - 1 for div. In 2D, a tensor weight
            for l = 0 acts on the gradient.
        weight : data

        Returns
        -------
        scipy.sparse.csr_array
        """
        images = self.spaces[integer("l", l, 0, self.mesh.dim - 1) + 1]
        return images._product(images._weight(weight)).through(Restriction(self._operators, l, derived=True)).assemble()

    def __repr__(self) -> str:
        dims = ", ".join(f"{space._name}={space.dim}" for space in self.spaces)
        thinned = ", serendipity=True" if getattr(self, "serendipity", False) else ""
        return f"{type(self).__name__}(degree={self.degree}{thinned}, cells={self.mesh.num_cells}, {dims})"

    def _cohomology(self, essential: Array) -> Cohomology:
        key = np.asarray(essential, dtype=np.int64).tobytes()
        # All processes must find it kept, or none.
        return self._cohomology_of(key, *self.mesh._topology.part.ranks.gather(hash(key)))

    @memo
    def _cohomology_of(self, essential: bytes, *_: int) -> Cohomology:
        return Cohomology(self.mesh, np.frombuffer(essential, dtype=np.int64))
