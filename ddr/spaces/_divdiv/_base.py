"""What the two spaces of the div-div complex share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.operators._bilinear import Bilinear
from ddr.operators._divdiv._operators import DivDiv
from ddr.operators._divdiv._projections import Projections
from ddr.operators._stabilization import Invariant
from ddr.polynomials import _monomials as monomials
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Piece, Shape
from ddr.spaces._data._pieces import on_closure
from ddr.spaces._data._weights import Weight
from ddr.spaces._limits import check_no_surface
from ddr.spaces._space import Space, by_cell

DEFAULT = Invariant(0.01)
_operators: WeakKeyDictionary[Complex, DivDiv] = WeakKeyDictionary()


def divdiv_operators(X: Complex, what: str = "the div-div space") -> DivDiv:
    """Those with the mesh and the degree of a complex, built once."""
    if not isinstance(X, Complex):
        raise ValueError(f"expected a complex, such as ddr.DDR(mesh, 2); got {type(X).__name__}")
    check_no_surface(X.mesh, what)
    if X._operators.family == "FEEC":
        raise ValueError(f"{what} needs the complex ddr.DDR, not {type(X).__name__}")
    if X.degree < 2:
        raise ValueError(f"{what} needs a degree of 2 or more, as in ddr.DDR(mesh, 2); got {X.degree}")
    if X not in _operators:
        _operators[X] = DivDiv(X.mesh, X.degree)
    return _operators[X]


def divdiv_factor(X: Complex) -> float:
    """The σ of a complex's product, if it has a published one."""
    return DEFAULT if isinstance(X.H1._stabilization, Invariant) else X.H1._stabilization


class ProjectionSpace(Space, ABC):
    """A space on `Projections`. Its product takes scalar weights."""

    _operators: Projections

    def __init__(self, X: Complex, operators: Projections, name: str, shape: Shape, stabilization: float) -> None:
        super().__init__(operators, "H1", stabilization, X.quadrature)
        self._name, self.shape = name, shape

    @abstractmethod
    def _jet(self, d: int, piece: Piece, entities: Array) -> Array:
        """The moments of the jet of a piece, on some of its d-dimensional entities."""

    @abstractmethod
    def _mass(self, cells: Array, grams: Array, means: Array) -> Array:
        """The blocks of a run of cells, from the weight's Gram matrices of scalars, and its means."""

    def _interpolate(self, pieces: Sequence[Piece]) -> Array:
        operators, found = self._operators, []
        for d in operators.dimensions:
            degree, size = operators.jet(d)
            moments = on_closure(self.mesh, pieces, d, (monomials.count(d, degree), size), partial(self._jet, d))
            found.append(operators.from_moments(d, moments).ravel())
        return np.concatenate(found)

    def _weight(self, weight: Data, name: str = "weight") -> Weight:
        return Weight(self.mesh, weight, name, (), lambda on: np.ones((len(on), 1, 1)), self._degree, self._quadrature)

    @stage("products")
    def _mass_blocks(self, weight: Weight, mass: Callable[..., Array] | None = None) -> list[tuple[Array, Array]]:
        grams, build = weight.blocks()[0], mass or self._mass
        self._potential(self.mesh.dim - 1)  # its parts are built once here, not by each thread
        return self._operators.each_run(lambda cells: (cells, build(cells, grams[cells], weight.means[cells])))

    def _summed(self, runs: list[tuple[Array, Array]]) -> Bilinear:
        return Bilinear.of_blocks(((self._operators.cell_dofs(cells), values) for cells, values in runs), self.dim)

    def _weighted_product(self, weight: Weight) -> Bilinear:
        return self._summed(self._mass_blocks(weight))

    def cell_mass(self, weight: Data = 1.0) -> list[Array]:
        """For each cell, the dense block of `mass(weight)` on its `cell_dofs`."""
        return by_cell(self._mass_blocks(self._weight(weight)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(degree={self._operators.degree}, dim={self.dim})"
