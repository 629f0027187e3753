"""Forms whose cell matrices are a few tables, each times a number of the cell."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse, offsets_of
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.operators import _blocks as blocks
from ddr.operators._alike import Alike
from ddr.operators._bilinear import Bilinear, Restriction, Term
from ddr.operators._product import cell_blocks
from ddr.operators._stabilization import Stabilization
from ddr.polynomials import _forms as forms

_RUN = 2**16  # numbers at a time, to stay in the cache


class _Kind(NamedTuple):
    """The cells of one model: cell c has the matrix Σ_m factors[c, m] tables[m] on `dofs[c]`, where -1 is none."""

    dofs: Array
    factors: Array
    tables: Array


class Tabulated(Bilinear):
    """A symmetric form with no local operator of its own. For what tables cannot do, `plain()` is the same form."""

    def __init__(self, kinds: list[_Kind], size: int, plain: Callable[[], Bilinear]) -> None:
        self._kinds, self._plain, self.shape = kinds, plain, (size, size)

    @cached_property
    def terms(self) -> tuple[Term, ...]:  # type: ignore[override]
        return self._plain().terms

    @property
    def is_real(self) -> bool:
        return not any(np.iscomplexobj(kind.factors) for kind in self._kinds)

    def __add__(self, other: Bilinear) -> Bilinear:
        pairs = list(zip(self._kinds, getattr(other, "_kinds", []), strict=False))
        if not pairs or not all(np.array_equal(a.dofs, b.dofs) for a, b in pairs):
            return super().__add__(other)
        kinds = [_Kind(a.dofs, np.hstack([a.factors, b.factors]), np.vstack([a.tables, b.tables])) for a, b in pairs]
        return Tabulated(kinds, self.shape[0], lambda: Bilinear(*self.terms, *other.terms))

    def __rmul__(self, factor: complex) -> Bilinear:
        kinds = [kind._replace(factors=factor * kind.factors) for kind in self._kinds]
        return Tabulated(kinds, self.shape[0], lambda: factor * Bilinear(*self.terms))

    def __matmul__(self, u: Array) -> Array:
        if u.ndim > 1:
            return np.stack([self @ column for column in u.T], axis=1) if u.size else np.zeros_like(u)
        padded = np.append(u, 0)
        image = np.zeros(len(padded), np.result_type(u, self._kinds[0].factors))
        for dofs, factors, tables in self._kinds:
            wide, step = np.hstack(list(tables)), 1 + _RUN // (tables.size // dofs.shape[1])
            for start in range(0, len(dofs), step):
                own = dofs[start : start + step]
                parts = (padded[own] @ wide).reshape(len(own), len(tables), -1)
                np.add.at(image, own.ravel(), np.einsum("cm,cmw->cw", factors[start : start + step], parts).ravel())
        return image[:-1]

    def through(self, restriction: Restriction) -> Bilinear:
        operators, l, numbers = restriction.operators, restriction.l, restriction.numbers()
        assert isinstance(operators, Alike)
        kinds = []
        for model, (kind, dofs) in enumerate(zip(self._kinds, operators.cell_dofs(l), strict=True)):
            tables = kind.tables
            if restriction.derived:
                derivative = operators.cell_derivatives(l)[model]
                tables = derivative.T @ tables @ derivative
            kinds.append(_Kind(dofs if numbers is None else numbers[dofs], kind.factors, tables))
        return Tabulated(kinds, restriction.size, lambda: Bilinear(*self.terms).through(restriction))

    @stage("assembly")
    def assemble(self, *, upper: bool = False) -> Sparse:
        by_width: dict[int, list[_Kind]] = {}
        for kind in self._kinds:
            by_width.setdefault(kind.dofs.shape[1], []).append(kind)
        first, *others = (_assembled(kinds, self.shape[0], upper) for kinds in by_width.values())
        return sum(others, first)


def _assembled(kinds: list[_Kind], size: int, upper: bool) -> Sparse:
    """A few rows at a time, so that nothing but the matrix is ever held whole."""
    dofs, factors = (np.concatenate(arrays) for arrays in list(zip(*kinds, strict=True))[:2])
    width, depth = dofs.shape[1], factors.shape[1]
    models = np.repeat(np.arange(len(kinds), dtype=np.int32), [len(kind.dofs) for kind in kinds])
    tables = np.concatenate([kind.tables.transpose(1, 0, 2).reshape(-1, width) for kind in kinds])
    # Transposing sorts the places in `dofs` by their unknown. Those with none go first.
    marks = np.ones(dofs.size, dtype=bool), dofs.ravel() + 1, np.arange(dofs.size + 1, dtype=np.int32)
    users = sparse.csr_array(marks, (dofs.size, size + 1)).tocsc()
    places, starts = users.indices, users.indptr[1:]

    def rows(run: Array) -> Sparse:
        offsets = starts[run[0] : run[-1] + 2]
        cells, local = np.divmod(places[offsets[0] : offsets[-1]], width)
        steps = np.arange(len(cells) + 1, dtype=np.int32)
        chosen = ((models[cells] * width + local) * depth)[:, None] + np.arange(depth, dtype=np.int32)
        values = sparse.csr_array((factors[cells].ravel(), chosen.ravel(), depth * steps), (len(cells), len(tables)))
        values, columns = values @ tables, dofs[cells]
        values *= columns >= (np.repeat(run, np.diff(offsets))[:, None] if upper else 0)  # the sum drops zeros
        parts = sparse.csr_array((values.ravel(), columns.clip(min=0).ravel(), width * steps), (len(cells), size))
        summed = (
            sparse.csr_array((np.ones(len(cells)), steps[:-1], offsets - offsets[0]), (len(run), len(cells))) @ parts
        )
        summed.sort_indices()
        return summed

    if not size:
        return sparse.csr_array((0, 0))
    return sparse.vstack(each(rows, blocks.chunks(np.diff(starts) * 4 * width + 1)), format="csr")


@stage("products")
def tabulated(
    operators: Alike,
    l: int,
    degree: int,
    stabilization: float,
    factors: Array,
    scalar: Array,
    units: Array,
    plain: Callable[[], Bilinear],
) -> Tabulated:
    """The product whose weight is Σ_m factors[c, m] times unit weight m in cell c.

    On the models, `units[m]` are the metrics of that weight, and `scalar` the means of the products of monomials.
    """
    models, unknowns = operators.models, operators.unknowns(l).models
    order = np.argsort(unknowns.owner * len(models.layout(l)) + unknowns.values)
    ascending, ranks = (
        Ragged(unknowns.offsets, unknowns.values[order]),
        np.argsort(order) - unknowns.offsets[unknowns.owner],
    )
    flat = []
    for metrics in units:
        grams, weights = (
            forms.kron(scalar, metrics),
            Stabilization(stabilization, operators.degree, np.ones(len(metrics)), metrics),
        )
        flat.append(
            cell_blocks(models.mesh, l, degree, lambda d: models.potential(l, d), grams, weights, ascending).values
        )
    kinds, starts, together = [], offsets_of(unknowns.lengths**2), np.array(flat)
    for model, (cells, dofs) in enumerate(zip(operators.members(), operators.cell_dofs(l), strict=True)):
        own = Ragged(unknowns.offsets, ranks)[model]
        tables = together[:, starts[model] + own[:, None] * len(own) + own]
        kinds.append(_Kind(dofs, factors[cells], (tables + tables.mT) / 2))
    return Tabulated(kinds, len(operators.layout(l)), plain)
