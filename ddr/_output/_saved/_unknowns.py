"""The unknowns of a field, as the moments of its potentials on all entities, of which they are combinations.

A space is stored so if `_SPACES` says how to build it, and `_interpolate` gives the unknowns back from `_traces`.
The spaces of the div-div complex have derivatives among their unknowns, and store the moments of their jets.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, cast

import numpy as np

from ddr._complexes import DDR, FEEC
from ddr._output._saved._archive import Reader, Writer
from ddr._output._saved._polynomials import Polynomials
from ddr._support.arrays import Array
from ddr._support.errors import integer
from ddr.mesh import Mesh
from ddr.operators import _calculus as calculus
from ddr.operators._divdiv._projections import Projections
from ddr.operators._serendipity import SerendipityConstruction
from ddr.polynomials import _monomials as monomials
from ddr.spaces import DivDivSpace, Field, RotationSpace, Space, SymCurlSpace, VectorSpace
from ddr.spaces._complex import Complex
from ddr.spaces._data import Piece
from ddr.spaces._limits import MAX_DEGREE
from ddr.spaces._origin import Origin
from ddr.spaces._values._sites import Values


class _Truncating(SerendipityConstruction):
    """The moments that stay are the unknowns, whichever fit gave the others."""

    def reduced(self, l: int, moments: Array) -> Array:
        return moments[self._kept(l)]


_FAMILIES: dict[str, Callable[[Mesh, int], Complex]] = {
    "DDR": DDR,
    "FEEC": FEEC,
    "serendipity": lambda mesh, degree: Complex(_Truncating(mesh, degree, True), 1.0, None),
}
_SPACES: dict[str, Callable[[Complex], Space]] = {name: attrgetter(name) for name in ("H1", "Hcurl", "Hdiv", "L2")}
_SPACES |= {"Rotation": RotationSpace, "Vector": VectorSpace}
_SPACES |= {"DivDiv": DivDivSpace, "SymCurl": SymCurlSpace}
_ROUNDS = 20  # at most; one is enough up to degree 2 or so


class Unknowns:
    def __init__(self, polynomials: Polynomials) -> None:
        self._polynomials, self._mesh = polynomials, polynomials.mesh._unlifted()
        self._complexes: dict[tuple[str, int], Complex] = {}

    def _space(self, origin: Origin) -> Space:
        if (key := (origin.family, origin.degree)) not in self._complexes:
            self._complexes[key] = _FAMILIES[origin.family](self._mesh, origin.degree)
        # On a surface the unknowns are stored as the circulations that they also are, which have no side.
        return _SPACES["Hcurl" if self._mesh.surface and origin.name == "Hdiv" else origin.name](self._complexes[key])

    def put(self, writer: Writer, field: Field) -> dict[str, Any] | None:
        if (origin := field._origin) is None or field.dofs is None:
            return None
        if origin.family == "means":
            return {"family": "means", "means": writer.put("means", field.dofs)}
        if origin.name not in _SPACES:
            return None
        plain, k = self._space(origin), origin.degree
        if isinstance(operators := plain._operators, Projections):
            jets = {
                str(d): self._polynomials.put(
                    writer, "moments", d, operators.jet(d)[0], operators.to_moments(d, field.dofs)
                )
                for d in operators.dimensions
            }
            return {"family": origin.family, "degree": k, "space": origin.name, "jets": jets}
        space, rest = (not self._mesh.surface and origin.space()) or plain, field.dofs
        means = _means(space, rest, k)
        # Potentials of high degree lose digits, so what they miss of the unknowns is added.
        for _ in range(_ROUNDS):
            before, rest = abs(rest).max(), field.dofs - _Moments(self._mesh, means).unknowns(plain)
            if not 1e-13 * abs(field.dofs).max() < abs(rest).max() < before:
                break
            means = {d: means[d] + more for d, more in _means(space, rest, k).items()}
        moments = {str(d): self._polynomials.put(writer, "moments", d, k, array) for d, array in means.items()}
        return {"family": origin.family, "degree": k, "space": origin.name, "potentials": moments}

    def get(self, reader: Reader, entry: dict[str, Any], values: Values) -> tuple[Array, Origin]:
        if entry["family"] == "means":
            return reader.get(entry["means"], "fc", (-1,)), Origin("means")
        origin, means = Origin(entry["family"], integer("a degree", entry["degree"], 0, MAX_DEGREE), entry["space"]), {}
        if (space := self._space(origin)).shape != values.shape:
            raise ValueError(f"a field of {origin.name} cannot have the shape {values.shape}")
        if isinstance(space._operators, Projections):
            return self._from_jets(reader, entry["jets"], space._operators), origin
        for key, stored in entry["potentials"].items():
            d = integer("a dimension", int(key), 0, self._mesh.dim)
            degree, means[d] = self._polynomials.get(reader, stored, "moments", d, values.shape)
            if degree != origin.degree:
                raise ValueError(f"unknowns of degree {origin.degree} have moments of degree {degree}")
        return _Moments(self._mesh, means).unknowns(space), origin

    def _from_jets(self, reader: Reader, jets: dict[str, Any], operators: Projections) -> Array:
        dofs = []
        for d in operators.dimensions:
            wanted, size = operators.jet(d)
            degree, moments = self._polynomials.get(reader, jets[str(d)], "moments", d, (size,))
            if degree != wanted:
                raise ValueError(f"unknowns of degree {operators.degree} have moments of degree {degree}")
            dofs.append(operators.from_moments(d, moments).ravel())
        return np.concatenate(dofs)


def _means(space: Space, dofs: Array, degree: int) -> dict[int, Array]:
    """The means of ξ^α times the potential, on the entities of each dimension that has moments."""
    found = {}
    for d in range(space._l, space.mesh.dim + 1):
        if len(space._operators.tests(space._l, d)) or d in space._operators.layout(space._l).dims:
            geometry = space.mesh._geometry(d)
            gram = calculus.gram(geometry, np.arange(geometry.count), degree, space._degree)
            found[d] = gram @ _potential(space, dofs, d) / geometry.measures[:, None, None]
    return found


def _potential(space: Space, dofs: Array, d: int) -> Array:
    """Its coefficients (entity, monomial, component)."""
    potential, proxies = space._traces(d, np.arange(space.mesh._topology.counts[d]))
    return (potential @ dofs).reshape(len(proxies), -1, proxies.shape[2]) @ proxies.mT


class _Moments:
    """Data of which only the result of `_means` is known."""

    def __init__(self, mesh: Mesh, means: dict[int, Array]) -> None:
        self._mesh, self._means = mesh, means

    def moments(self, d: int, entities: Array, tests: int, quadrature: int | None = None, **_: Any) -> Array:
        measures = self._mesh._geometry(d).measures[entities, None, None]
        return self._means[d][entities, : monomials.count(d, tests)] * measures

    def unknowns(self, space: Space) -> Array:
        return space._interpolate([Piece(self._mesh.dim, np.arange(self._mesh.num_cells), cast(Any, self))])
