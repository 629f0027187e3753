"""The arguments, the boundary conditions and the compatibility of data, for all schemes."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.schemes._components import check_net_flux
from ddr.solvers._direct._methods import THROUGH_PETSC, available, choose
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Shape
from ddr.spaces._pieces import Piece, check_disjoint, covered, on_facets, outward_normals

Given = dict[str, tuple[Data, Sequence[Shape]]]  # argument name: (its data or None, the shapes that it may have)


def check_complex(X: object) -> None:
    """Refuse a first argument that is not a complex."""
    if not isinstance(X, Complex):
        raise ValueError(f"the scheme needs a complex, such as ddr.DDR(mesh, 1), got {type(X).__name__}")


def check_mesh(mesh: object) -> None:
    """Refuse a first argument that is not a mesh."""
    if not isinstance(mesh, Mesh):
        hint = "; it builds its own spaces, so give it the complex's .mesh" if isinstance(mesh, Complex) else ""
        raise ValueError(f"the scheme needs a ddr.Mesh, got {type(mesh).__name__}{hint}")


def check_one_process(scheme: str, mesh: Mesh, solver: str | None) -> None:
    """Refuse a part of a mesh, and any solver but the direct ones of one process."""
    if mesh._topology.shared:
        raise ValueError(f"the scheme {scheme} runs on one process: give it the whole mesh")
    if solver in THROUGH_PETSC:
        raise ValueError(
            f"the scheme {scheme} takes only the direct solvers of one process ({', '.join(available())}), not {solver}"
        )
    choose(solver)


def split_boundary(
    mesh: Mesh, default: Given, other: Given, *, time: float | None = None
) -> tuple[Array, dict[str, list[Piece]]]:
    """Share the boundary between two kinds of condition: the facets of the `other` kind, and each datum's pieces.

    A facet has the kind whose dicts name it. Those that no dict names have the default kind, unless all that is given
    of the other kind is data without names. Data without names applies to all the facets of its kind.
    """
    exterior, kinds = mesh._topology.exterior, (default, other)
    pieces = {
        name: on_facets(mesh, data, shapes, name, exterior, time=time)
        for kind in kinds
        for name, (data, shapes) in kind.items()
        if isinstance(data, Mapping)
    }
    for piece in (piece for found in pieces.values() for piece in found):
        if len(inside := np.setdiff1d(piece.entities, exterior)):
            raise ValueError(f"{piece.function.name}: facet {inside[0]} is inside the domain, not on its boundary")
    named = [[piece for name in kind for piece in pieces.get(name, [])] for kind in kinds]
    facets = covered(named[1])
    if not any(name in pieces for name in other) and any(data is not None for data, _ in other.values()):
        facets = np.setdiff1d(exterior, covered(named[0]))
    rest = np.setdiff1d(exterior, facets)
    for kind, own, fallback in ((default, rest, facets if not named[1] else rest), (other, facets, facets)):
        for name, (data, shapes) in kind.items():
            if name not in pieces:  # with nowhere to go, it clashes below instead of being dropped in silence
                pieces[name] = on_facets(
                    mesh, data, shapes, name, own if mesh._topology.part.ranks.any(len(own)) else fallback, time=time
                )
    for one in (piece for name in default for piece in pieces[name]):
        for two in (piece for name in other for piece in pieces[name]):
            check_disjoint(mesh, [one, two])
    return facets, pieces


def facet_fluxes(mesh: Mesh, pieces: Sequence[Piece], quadrature: int | None = None) -> Array:
    """The outward flux through each facet, of velocities or of normal velocities."""
    fluxes = np.zeros(mesh._topology.counts[-2])
    for d, facets, function in pieces:
        integrals = function.moments(mesh, d, facets, 0, quadrature)[:, 0]
        fluxes[facets] = (integrals * outward_normals(mesh, facets) if function.shape else integrals).sum(axis=1)
    return fluxes


def balanced_fluxes(mesh: Mesh, pieces: Sequence[Piece], outlets: Array) -> Array:
    """`facet_fluxes`, unless a closed component has a net flux beyond their errors."""
    # Rules disagree where the data jumps inside a facet.
    by_rule = [facet_fluxes(mesh, pieces, quadrature) for quadrature in (None, 11, 15)]
    doubts, areas = 2 * np.ptp(by_rule, axis=0), mesh._geometry(mesh.dim - 1).measures
    for _, facets, function in pieces:
        # On a wall a formula leaves round-off, and a computed flow its error. Their size inside gives the scale.
        inside = mesh._geometry(mesh.dim).centroids[mesh._topology.facet_cells[facets].max(axis=1)]
        with suppress(ValueError):
            speed = abs(function(inside.T)).max(initial=0)
            doubts[facets] += (1e-13 if function.field is None else 1e-3) * speed * areas[facets]
    check_net_flux(mesh, by_rule[0], outlets, doubts)
    return by_rule[0]


def check_harmonic_part(name: str, harmonic: float, rest: float, meaning: str) -> None:
    """Tell of data that no solution can balance. A small part is discretisation error, and goes in silence."""
    share = harmonic / np.hypot(harmonic, rest) if harmonic else 0.0
    message = f"{name} has a harmonic part, {share:.0%} of its size, that no solution can balance: {meaning}"
    if share > 0.7:
        raise ValueError(message)
    if share > 0.1:
        warnings.warn(f"{message}. It was left out", stacklevel=4)


check_harmonic_force = partial(
    check_harmonic_part,
    "the force, with the boundary data,",
    meaning="it drives the fluid round a tunnel, or between two boundaries with a given pressure, without friction",
)
