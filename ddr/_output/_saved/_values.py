"""The values of fields, as a list of terms. A term may be made of earlier ones."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ddr._output._saved._archive import Reader, Writer
from ddr._output._saved._mesh import get_maps, put_maps
from ddr._output._saved._polynomials import MOST_DEGREE, Polynomials
from ddr._support.arrays import Array
from ddr._support.errors import integer
from ddr.mesh._curved import CurvedMesh, Maps
from ddr.spaces._values._computed import Computed
from ddr.spaces._values._lifted import Lifted
from ddr.spaces._values._mapped import Mapped, MappedVectors, _Gradient
from ddr.spaces._values._polynomial import Polynomial
from ddr.spaces._values._shapes import Shape
from ddr.spaces._values._sites import Values, _Differences

_SUM, _PRODUCT = "a field", "a product of fields"  # the names that the algebra gives its linear and bilinear results


class NotPolynomial(Exception):
    """Values that only a function can give."""


class TermWriter:
    def __init__(self, writer: Writer, polynomials: Polynomials, header: dict[str, Any]) -> None:
        self._writer, self._polynomials = writer, polynomials
        self._terms: list[dict[str, Any]] = header.setdefault("terms", [])
        self._places: dict[Values, int] = {}
        mesh = polynomials.mesh
        self._maps = {mesh._maps: header["mesh"]["maps"]} if isinstance(mesh, CurvedMesh) else {}

    def put(self, values: Values) -> int:
        """The position of its term."""
        if values not in self._places:
            self._terms.append({"shape": list(values.shape)} | self._term(values))
            self._places[values] = len(self._terms) - 1
        return self._places[values]

    def _term(self, values: Values) -> dict[str, Any]:
        if isinstance(values, Polynomial):
            entry = self._polynomials.put(
                self._writer, "coefficients", values.mesh.dim, values.degree, values.coefficients
            )
            return {"kind": "polynomial"} | entry
        if isinstance(values, _Gradient | _Differences):
            return {
                "kind": "gradient",
                "of": [self.put(values._of if isinstance(values, _Gradient) else values._values)],
            }
        if isinstance(values, Lifted):
            return {"kind": "lifted", "space": values.space, "of": [self.put(values.base)]}
        if isinstance(values, Mapped):
            return self._mapped(values)
        if not isinstance(values, Computed) or values._name not in (_SUM, _PRODUCT) or values._function is np.abs:
            raise NotPolynomial
        of, sizes = [self.put(one) for one in values._operands], [prod(one.shape) for one in values._operands]
        # The function's coefficients are its values on unit vectors, which it takes for as many points.
        if values._name == _PRODUCT:
            kind, units = "product", [np.eye(sizes[0]).repeat(sizes[1], axis=1), np.tile(np.eye(sizes[1]), sizes[0])]
        else:
            first = np.zeros(1, dtype=np.int64), values.mesh._unlifted().centroids[:1].T
            parts = [1, 1j] if any(np.iscomplexobj(one.evaluate(*first)) for one in values._operands) else [1]
            kind, units = "sum", np.split(np.kron(parts, np.eye(sum(sizes))), np.cumsum(sizes)[:-1])
        table = values._function(*(u.reshape(*one.shape, -1) for u, one in zip(units, values._operands, strict=True)))
        matrix = self._writer.put("matrix", table.reshape(prod(values.shape), -1))
        return {"kind": kind, "of": of, "degree": values.degree if values.margin <= 2 else None, "matrix": matrix}

    def _mapped(self, values: Mapped) -> dict[str, Any]:
        maps, kind, coefficients = values.maps, "mapped", values.coefficients
        if isinstance(values, MappedVectors) and values.axes is not None:
            coefficients = coefficients @ values.axes.mT
        elif isinstance(values, MappedVectors):
            kind, coefficients = "piola", coefficients * _piola_scales(maps)
        if maps not in self._maps:
            self._maps[maps] = put_maps(self._writer, maps)
        samples = self._writer.put("samples", _on_lattice(maps, values.degree) @ coefficients)
        return {"kind": kind, "maps": self._maps[maps], "degree": values.degree, "samples": samples}


def _piola_scales(maps: Maps) -> Array:
    """Our Piola transform over J / |det J|."""
    return maps.centre.densities[:, :, None] ** (1 - 1 / maps.cell.dim) / maps.cell.volume


def _on_lattice(maps: Maps, degree: int) -> Array:
    return maps.cell.basis(maps.cell.exponents(degree) / max(degree, 1), degree)


def get_terms(reader: Reader, polynomials: Polynomials) -> list[Values]:
    mesh, header = polynomials.mesh, reader.header
    terms: list[Values] = []
    maps = {header["mesh"]["maps"]["nodes"]: mesh._maps} if isinstance(mesh, CurvedMesh) else {}
    for term in header["terms"]:
        kind, shape = term["kind"], tuple(integer("a length", n, 0) for n in term["shape"])
        of = [terms[integer("an earlier term", place, 0, len(terms) - 1)] for place in term.get("of", ())]
        if kind == "polynomial":
            terms.append(Polynomial(mesh, shape, *polynomials.get(reader, term, "coefficients", mesh.dim, shape)))
        elif kind == "gradient":
            terms.append(of[0].gradient())
        elif kind == "lifted" and mesh.surface and term["space"] in ("Hcurl", "Hdiv", "L2"):
            terms.append(Lifted(of[0], term["space"]))
        elif kind in ("mapped", "piola"):
            if (key := term["maps"]["nodes"]) not in maps:
                maps[key] = get_maps(reader, term["maps"], mesh)
            terms.append(_get_mapped(reader, term, polynomials, maps[key], shape))
        elif kind in ("sum", "product"):
            terms.append(_get_combined(reader, term, of, shape))
        else:
            raise ValueError(f"no term is of the kind {kind!r}")
        if terms[-1].shape != shape:
            raise ValueError(f"term {len(terms) - 1} cannot have the shape {shape}")
    return terms


def _get_mapped(reader: Reader, term: dict[str, Any], polynomials: Polynomials, maps: Maps, shape: Shape) -> Mapped:
    mesh, degree = polynomials.mesh, integer("a degree", term["degree"], 0, MOST_DEGREE)
    samples = reader.get(term["samples"], "fc", (maps.count, len(maps.cell.exponents(degree)), prod(shape)))
    coefficients = np.linalg.inv(_on_lattice(maps, degree)) @ samples
    if term["kind"] == "piola":
        return MappedVectors(mesh, maps, degree, coefficients / _piola_scales(maps), None)
    if shape == (mesh.dim,):  # these have an exact gradient
        return MappedVectors(mesh, maps, degree, coefficients, np.tile(np.eye(mesh.dim), (maps.count, 1, 1)))
    return Mapped(mesh, maps, shape, degree, coefficients)


def _get_combined(reader: Reader, term: dict[str, Any], of: list[Values], shape: Shape) -> Computed:
    matrix, sizes = reader.get(term["matrix"], "fc", (prod(shape), -1)), [prod(one.shape) for one in of]
    is_sum = term["kind"] == "sum"
    if matrix.shape[1] not in ((sum(sizes), 2 * sum(sizes)) if is_sum else (prod(sizes),) * (len(of) == 2)):
        raise ValueError(f"{term['matrix']} does not fit its terms")
    degree = None if term["degree"] is None else integer("a degree", term["degree"], 0, 1000)
    function: Callable[..., Array] = partial(_summed if is_sum else _multiplied, matrix, shape)
    return Computed(function, of, _SUM if is_sum else _PRODUCT, shape, degree)


def _summed(matrix: Array, shape: Shape, *operands: Array) -> Array:
    rows = np.vstack([one.reshape(-1, one.shape[-1]) for one in operands])
    return (matrix @ (np.vstack([rows.real, rows.imag]) if matrix.shape[1] > len(rows) else rows)).reshape(*shape, -1)


def _multiplied(matrix: Array, shape: Shape, a: Array, b: Array) -> Array:
    count = a.shape[-1]
    return (matrix @ (a.reshape(-1, 1, count) * b.reshape(-1, count)).reshape(-1, count)).reshape(*shape, -1)
