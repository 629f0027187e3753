"""The arguments, the boundary conditions and the compatibility of data, for all schemes."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import integer, positive
from ddr.mesh import Mesh
from ddr.mesh._whole import Whole
from ddr.solvers._direct._methods import THROUGH_PETSC, available, choose
from ddr.solvers._hodge import chosen
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Pieces, Shape, check_disjoint, covered, on_facets
from ddr.spaces._limits import check_no_surface

Given = dict[str, tuple[Data, Sequence[Shape]]]  # argument name: (its data or None, the shapes that it may have)


def check_complex(X: object, *, surfaces: bool = False) -> None:
    """Refuse a first argument that is not a complex, or is on a surface unless the scheme takes those."""
    if not isinstance(X, Complex):
        raise ValueError(f"the scheme needs a complex, such as ddr.DDR(mesh, 1), got {type(X).__name__}")
    if not surfaces:
        check_no_surface(X.mesh, "this scheme")


def check_mesh(mesh: object) -> None:
    """Refuse a first argument that is not a mesh of a plane or a solid domain."""
    if not isinstance(mesh, Mesh):
        hint = "; it builds its own spaces, so give it the complex's .mesh" if isinstance(mesh, Complex) else ""
        raise ValueError(f"the scheme needs a ddr.Mesh, got {type(mesh).__name__}{hint}")
    check_no_surface(mesh, "this scheme")


def check_one_process(scheme: str, mesh: Mesh, solver: str | None) -> None:
    """Refuse a part of a mesh, and any solver but the direct ones of one process."""
    if Whole(mesh).is_shared:
        raise ValueError(f"the scheme {scheme} runs on one process: give it the whole mesh")
    if solver in THROUGH_PETSC:
        raise ValueError(
            f"the scheme {scheme} takes only the direct solvers of one process ({', '.join(available())}), not {solver}"
        )
    choose(solver)


def check_solver(mesh: Mesh, solver: str | None) -> None:
    """Refuse a solver that is missing, or that does not serve the processes of this mesh."""
    chosen(solver, Whole(mesh).ranks.size)


def checked_iterations(tolerance: float, max_iterations: int) -> dict[str, Any]:
    """The options of a nonlinear solve."""
    return {
        "tolerance": positive("tolerance", tolerance),
        "max_iterations": integer("max_iterations", max_iterations, 1),
    }


def split_boundary(
    mesh: Mesh, default: Given, other: Given, *, time: float | None = None
) -> tuple[Array, dict[str, Pieces]]:
    """Share the boundary between two kinds of condition: the facets of the `other` kind, and each datum's pieces.

    A facet has the kind whose dicts name it. Those that no dict names have the default kind, unless all that is given
    of the other kind is data without names. Data without names applies to all the facets of its kind.
    """
    exterior, kinds = mesh.facets.on(), (default, other)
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
                    mesh, data, shapes, name, own if Whole(mesh).ranks.any(len(own)) else fallback, time=time
                )
    for one in (piece for name in default for piece in pieces[name]):
        for two in (piece for name in other for piece in pieces[name]):
            check_disjoint(mesh, [one, two])
    return facets, pieces


def check_harmonic_part(name: str, harmonic: float, rest: float, meaning: str) -> None:
    """Tell of data that no solution can balance. A small part is discretisation error, and goes in silence."""
    share = harmonic / np.hypot(harmonic, rest) if harmonic else 0.0
    message = f"{name} has a harmonic part, {share:.0%} of its size, that no solution can balance: {meaning}"
    if share > 0.7:
        raise ValueError(message)
    if share > 0.1:
        warnings.warn(f"{message}. It was left out", stacklevel=4)
