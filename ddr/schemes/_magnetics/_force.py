"""The force on a body, by virtual work.

Let g be 1 on the body and 0 on all other magnetic matter. In the air between them Maxwell's stress is
T = B ⊗ H - (B · H) I / 2, with div T = J × B, so that

    F = -∫_air (T ∇g + g J × B) + ∫_∂Ω g T n

for any such g. This one is also 0 on the conductors that do not touch the body. It falls smoothly, and hardly at all
beside any of them, where corners and thin wires have the worst of the field.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import coordinates
from ddr.mesh import Mesh
from ddr.mesh._whole import Whole
from ddr.operators._vector._convection import cross_product
from ddr.schemes._magnetics._materials import cells_of
from ddr.solvers._hodge import Hodge
from ddr.spaces._complex import Complex
from ddr.spaces._data import Piece, covered
from ddr.spaces._data._given import given
from ddr.spaces._field import Field
from ddr.spaces._values._computed import Computed
from ddr.spaces._values._integrals import facet_integrals

_STIFFER = 1e3  # the diffusion of g in the cells that touch a body, over that in the others
_NO_CURRENT = 1e-6  # of the greatest H over the size of the domain


class Surroundings(NamedTuple):
    """What a force needs besides H and B. It keeps no operator alive.

    Attributes
    ----------
    complex : makes one for g.
    current : curl H.
    air, magnetic : the permeability of air, and whether each cell has anything else.
    no_flux, no_field, driven : the facets of the boundary where B · n = 0, those where H × n = 0, and the rest.
    """

    complex: Callable[[], Complex]
    solver: str | None
    current: Field
    air: float
    magnetic: Array
    no_flux: Array
    no_field: Array
    driven: Array

    @classmethod
    def of(
        cls, hodge: Hodge, solver: str | None, H: Array, medium: tuple[float, Array], data: Sequence[Piece]
    ) -> "Surroundings":
        """With the air and the magnetic cells of `medium`, and all the `data` of the boundary."""
        X, mesh = hodge.X, hodge.X.mesh
        simplices = not hodge.ranks.any((np.diff(mesh.facets.of_cells.indptr) > mesh.dim + 1).any())
        options = {"serendipity": True} if getattr(X, "serendipity", False) else {}
        # On simplices the lowest order already has a continuous g.
        family: Callable[..., Complex] = type(X)
        maker = partial(family, mesh, 0 if simplices else X.degree, **options)
        driven = covered([piece for piece in data if not piece.function.is_zero])
        blank = np.setdiff1d(mesh.facets.on(), driven)
        walls, current = np.isin(blank, hodge.essential), X.spaces[2].field(hodge.d(1) @ H)
        return cls(maker, solver, current, *medium, blank[~walls], blank[walls], driven)


def _near(hodge: Hodge, cells: Array) -> Array:
    """These cells, and those that share a vertex with them."""
    reach = hodge.reach(0, hodge.X.mesh.dim)
    return reach @ hodge.summed(0, cells @ reach) > 0


def _check_apart(mesh: Mesh, region: Any, touched: Array) -> None:
    places = []
    for cell in np.flatnonzero(touched)[:1]:
        names = sorted((len(cells), name) for name, cells in mesh.regions.items() if cell in cells)
        places.append(f"{repr(names[0][1]) if names else 'a cell'} at {coordinates(mesh.centroids[cell])}")
    for place in (place for found in Whole(mesh).ranks.gather(places) for place in found):
        raise ValueError(
            f"the region {region!r} touches other iron or a magnet, {place}, and a force needs air all around: "
            "ask for both regions together, or mesh a gap between them"
        )


def _cut_by(mesh: Mesh, body: Array) -> Array:
    """The facets of the boundary in the planes that cut the body, such as those of symmetry."""
    from scipy.spatial import KDTree

    facets, whole = mesh.facets.on(), Whole(mesh)
    normals, inside = mesh.facets.normals[facets], body[mesh.facets.cells[facets, 0]]
    middle = whole.ranks.max(mesh.points.max(axis=0))
    offsets = (normals * (mesh.facets.centroids[facets] - middle)).sum(axis=1) / whole.extent
    planes = np.c_[normals, offsets]
    cuts = np.concatenate(whole.ranks.gather(np.unique(planes[inside].round(7), axis=0)))
    return facets[KDTree(cuts).query(planes)[0] < 1e-5] if len(cuts) else facets[:0]


def _conducting(H: Field, J: Field) -> Array:
    """Whether each cell has more current than round-off leaves."""
    whole = Whole(H.mesh)
    squares, greatest = np.dot(J, J).cell_means(), whole.ranks.max(np.dot(H, H).cell_means().max())  # type: ignore[call-overload]
    return squares > (_NO_CURRENT / whole.extent) ** 2 * greatest


def _displacement(around: Surroundings, X: Complex, region: Any, body: Array, wires: Array) -> tuple[Array, Array]:
    """g, and the facets of the boundary where it is other than zero."""
    mesh, rim, solver = X.mesh, X.mesh.facets.on(), around.solver
    plain = Hodge(X, rim[:0], solver)
    touching = _near(plain, body)
    _check_apart(mesh, region, touching & around.magnetic & ~body)
    solid = body | around.magnetic | (wires & ~touching)
    held = np.union1d(np.flatnonzero(solid @ abs(mesh.facets.of_cells)), np.setdiff1d(rim, _cut_by(mesh, body)))
    g = X.H1.interpolate(1.0) * (plain.summed(0, body @ plain.reach(0, mesh.dim)) > 0)
    with Hodge(X, held, solver, {1: np.where(_near(plain, solid), _STIFFER, 1.0)}) as hodge:
        g -= hodge.solve(0, hodge.d(0).T @ (hodge.product(1) @ (hodge.d(0) @ g)))
    return g, rim[plain.reach(0, mesh.dim - 1)[rim] @ abs(g) > 0]


def _traction(air: float, flux: bool, along: bool, values: Array, _: Array, n: Array) -> Array:
    """g T n in a film of air, which has the normal B and the tangential H of the cell beside it."""
    g, H, B = np.split(values, [1, 1 + len(n)])
    across, H = flux * (B * n).sum(axis=0), along * (H - (H * n).sum(axis=0) * n)
    return g * (across * H + n * (across**2 / air - air * (H**2).sum(axis=0)) / 2)


def force(around: Surroundings, H: Field, B: Field, region: Any) -> Array:
    mesh = H.mesh
    if mesh.surface:
        raise ValueError("a force on a region has no meaning on a surface: it needs fixed axes to move the body along")
    body, X = cells_of(mesh, region, "force"), around.complex()
    dofs, facets = _displacement(around, X, region, body, _conducting(H, around.current))
    g, slope, J = X.H1.field(dofs), X.Hcurl.field(X.grad @ dofs), around.current
    air = ~(body | around.magnetic)
    total = ((B @ H) * slope / 2 - (B @ slope) * H).cell_integrals() @ air
    pairs = (np.outer(g * J, B) if J.shape else g * J * B).cell_integrals() @ air  # type: ignore[call-overload]
    total -= np.tensordot(cross_product(mesh.dim), pairs.reshape(-1, mesh.dim))
    operands = [given(mesh, field, "a field") for field in (g, H, B)]
    stacked = Computed(
        lambda *values: np.vstack(values), operands, "the fields", (1 + 2 * mesh.dim,), g.degree + 2 * H.degree
    )
    for flux, along, own in (
        (False, True, around.no_flux),
        (True, False, around.no_field),
        (True, True, around.driven),
    ):
        if len(own := np.intersect1d(own, facets)):
            total += facet_integrals(stacked, own, partial(_traction, around.air, flux, along)).sum(axis=0)
    return Whole(mesh).ranks.sum(total)
