"""The serendipity complex: fewer unknowns of 0-forms and 1-forms on faces and cells, and the same consistency."""

import numpy as np

from ddr._support.arrays import Array, Ragged, Sparse, batches
from ddr._support.memo import memo
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.mesh._geometry import Geometry
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._construction import Layout, selection
from ddr.operators._ddr import DDRConstruction
from ddr.operators._stabilization import extensions, stretches
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials


def count_planes(mesh: Mesh, d: int, enough: int) -> Array:
    """η: how many facets of each entity, up to `enough`, have it on one side and lie on planes well apart.

    They are taken greedily from the largest down, so the count does not depend on the numbering.
    """
    topology, outer, inner = mesh._topology, mesh._geometry(d), mesh._geometry(d - 1)
    facets, vertices, found = topology.closure(d, d - 1), topology.closure(d, 0), np.zeros(outer.count, dtype=int)
    orientations = Ragged(facets.offsets, topology.incidence[d].data)
    found[outer.kinds >= 0] = np.minimum(facets.lengths, enough)[outer.kinds >= 0]  # all, of a simplex or a box
    others = np.flatnonzero(outer.kinds < 0)
    for run in batches((facets.lengths * (vertices.lengths.max() + 1) + vertices.lengths)[others], power=1):
        entities = others[run]
        sides, signs = facets.table(entities), orientations.table(entities)
        if d == mesh._coordinates:
            normals = inner.normals[sides]
        else:
            normals = np.cross(inner.tangents[sides, :, 0], outer.normals[entities, None])
        normals = signs[:, :, None] * normals
        centres = inner.anchors[sides] - outer.anchors[entities, None] + inner.shifts[sides]
        levels, diameters = (normals * centres).sum(axis=2, keepdims=True), outer.diameters[entities, None]
        corners = outer.points[vertices.table(entities)] - outer.anchors[entities, None]
        eligible = (normals @ corners.mT - levels).max(axis=2) <= 1e-7 * diameters
        gap = 0.1 * outer.measures[entities, None, None] / diameters[:, None] ** (d - 1)
        behind = levels - normals @ centres.mT >= gap  # [e, i, j]: centre j lies behind plane i
        rows = np.arange(len(entities))
        for _ in range(enough):
            chosen = np.where(eligible, inner.measures[sides], -1).argmax(axis=1)
            found[entities] += eligible.any(axis=1)
            eligible &= behind[rows, chosen]
    return found


def _own_grams(outer: Geometry, entities: Array, inner: Geometry, facets: Ragged, k: int) -> tuple[Array, Array]:
    """h (·,·)_g of 1-forms on each facet, and h² (·,·)_f of 2-forms, on the entity's image in its own coordinates."""
    linear, h = outer.embedding(entities[facets.owner], inner, facets.values)[1], np.sqrt(12 * outer.d)  # as of a cube
    extension, densities = extensions(linear, 1), stretches(linear) / inner.jacobians[facets.values]
    metrics = h * densities[:, None, None] * (extension.mT @ extension)
    scalar = h**2 * calculus.gram(outer, entities, k, k) / outer.jacobians[entities, None, None]
    return forms.kron(calculus.gram(inner, facets.values, k, k), metrics), forms.kron(
        scalar, np.eye(forms.size(outer.d, 2, 0))
    )


class SerendipityConstruction:
    """The full complex seen through an extension E: its potentials are P E, and its derivative is d E, truncated.

    E is a fit. If it is `invariant`, it measures in each entity's own coordinates, and so is free of the metric too.
    """

    family = "serendipity"

    def __init__(self, mesh: Mesh, degree: int, invariant: bool) -> None:
        self.mesh, self.degree, self._full, self._invariant = mesh, degree, DDRConstruction(mesh, degree), invariant
        self.tests, self.potential_degree = self._full.tests, self._full.potential_degree

    @memo
    def _kept_moments(self, d: int) -> Array:
        """dim P_ℓ with ℓ = k + 1 - η: the moments of a 0-form, and the Koszul moments of a 1-form, that stay."""
        k = self.degree
        by_planes = np.array([monomials.count(d, k + 1 - max(planes, 2)) for planes in range(k + 3)])
        return by_planes[count_planes(self.mesh, d, k + 2)]

    @memo
    def _dropped(self, l: int, d: int) -> tuple[Array, Array]:
        """The table of the unknowns that may go, and which of them do."""
        dofs = self._full.dofs(l, d, np.arange(self.mesh._topology.counts[d]))[:, self.tests(l, d).closed * l :]
        return dofs, np.arange(dofs.shape[1]) >= self._kept_moments(d)[:, None]

    @memo
    def _kept(self, l: int) -> Array:
        kept = np.ones(len(self._full.layout(l)), dtype=bool)
        for d in range(2, self.mesh.dim + 1) if l < 2 else ():
            dofs, dropped = self._dropped(l, d)
            kept[dofs[dropped]] = False
        return np.flatnonzero(kept)

    @memo
    def layout(self, l: int) -> Layout:
        return self._full.layout(l).take(self._kept(l))

    @memo
    def _fitted_moments(self, d: int) -> Sparse:
        """The dropped moments of a 1-form v, from its other unknowns, one row each.

        They are those of the S in P_k Λ^1 that has the kept Koszul moments and minimises
        h Σ_g ‖tr S - P_g v‖² + h² ‖dS - d_f v‖².
        """
        full, k = self._full, self.degree
        outer, inner = self.mesh._geometry(d), self.mesh._geometry(d - 1)
        on_facets, derivative, tests = full.potential(1, d - 1), full.local_derivative(1, d), self.tests(1, d)
        size, (dofs, dropped) = forms.size(d, 1, k), self._dropped(1, d)
        curl = np.zeros((forms.size(d, 2, k), size))
        curl[: forms.size(d, 2, k - 1)] = forms.derivative(d, 1, k)

        def build(entities: Array) -> Sparse:
            (facets, _), h = full.boundary(d, entities), outer.diameters[entities]
            traces = calculus.trace(outer, entities, inner, facets, 1, k)
            if self._invariant:
                on_sides, within = _own_grams(outer, entities, inner, facets, k)
            else:
                on_sides = calculus.l2_gram(inner, facets.values, 1, k, h[facets.owner])
                within = calculus.l2_gram(outer, entities, 2, k, h**2)
            sides, inside = traces.mT @ on_sides, curl.T @ within
            moments = tests.matrix[:, tests.closed :].T @ calculus.pairing(outer, entities, 1, k, k)
            constraints = moments * ~dropped[entities, :, None]
            idle = np.eye(tests.koszul) * dropped[entities, None]  # the multipliers of the dropped moments vanish
            normal = blocks.segment_sums(sides @ traces, facets.offsets) + inside @ curl
            system = np.block([[normal, constraints.mT], [constraints, idle]])
            fit = np.linalg.solve(system, np.concatenate([moments.mT, np.zeros_like(idle)], axis=1)).mT
            own = blocks.local_operator(fit[:, :, size:], dofs[entities], len(full.layout(1)))
            from_sides = blocks.combined(fit[facets.owner, :, :size] @ sides, facets, on_facets)
            return blocks.added(from_sides, blocks.transformed(fit[:, :, :size] @ inside, entities, derivative), own)

        costs = self.mesh._topology.closure(d, d - 1).lengths * size**2
        return blocks.by_chunks(build, costs).tocsr()[dropped.ravel()]

    @memo
    @stage("operators")
    def _extension(self, l: int, top: int) -> Sparse:
        """From the kept unknowns to all, filling in the dropped ones up to dimension `top`."""
        count = len(self._full.layout(l))
        if top < 2:
            return selection(self._kept(l), count)
        below, (dofs, dropped) = self._extension(l, top - 1), self._dropped(l, top)
        rows = self._fitted_moments(top)
        if l == 0:  # grad q must have the fitted Koszul moments, and that block of grad is minus the identity
            grad = self._full.derivative(0)
            rows = grad[self._dropped(1, top)[0][dropped]] - rows @ grad
        return below + selection(dofs[dropped], count) @ (rows @ below)

    @memo
    @stage("operators")
    def derivative(self, l: int) -> Sparse:
        if l >= 2:
            return self._full.derivative(l)
        # The rows that stay use no dropped moment of a cell.
        rows = self._full.derivative(l)[self._kept(l + 1)]
        return (rows @ self._extension(l, self.mesh.dim - 1)).sorted_indices()

    @memo
    @stage("operators")
    def potential(self, l: int, d: int) -> Sparse:
        full = self._full.potential(l, d)
        return full if l >= 2 else blocks.composed(full, self._extension(l, d))

    def reduced(self, l: int, moments: Array) -> Array:
        """Truncate, after correcting each cell's closed moments so that its Koszul moments of dω stay as they were."""
        if l < 2 and self.mesh.dim == 3:
            cells, full = np.arange(self.mesh.num_cells), self._full
            lost = (moments - self._extension(l, 2) @ moments[self._kept(l)]) * (full.layout(l).dims == 2)
            koszul = full.dofs(l + 1, 3, cells)[:, self.tests(l + 1, 3).closed :]
            moments = moments.copy()
            moments[full.dofs(l, 3, cells)[:, : koszul.shape[1]]] += (-1) ** (l + 1) * (full.derivative(l) @ lost)[
                koszul
            ]
        return moments[self._kept(l)]
