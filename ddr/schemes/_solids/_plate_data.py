"""What an engineer says of a plate: its material, its supports and its point loads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import unknown
from ddr.mesh import Mesh
from ddr.schemes._components import Components
from ddr.spaces._data import Data
from ddr.spaces._data._pieces import means
from ddr.spaces._data._weights import everywhere
from ddr.spaces._space import Space

# Each holds one thing more than the one before: nothing, then u, θ · t and θ · n.
SUPPORTS = ("free", "simply-supported", "hard-simply-supported", "clamped")
FREE, SOFT, HARD, CLAMPED = range(4)
_KINDS = {name: kind for kind, name in enumerate(SUPPORTS)} | {"soft-simply-supported": SOFT}


def moduli(young: Any, poisson: Any) -> tuple[Any, Any, Any]:
    """β0, β1 and κ, which has the shear correction factor 5/6."""
    beta0 = young / (12 * (1 + poisson))
    return beta0, beta0 * poisson / (1 - poisson), 5 * beta0


@dataclass(frozen=True, eq=False)
class Material:
    """The stiffnesses of each cell: t³β0 and t³β1 in bending, and tκ in shear."""

    beta0: Array
    beta1: Array
    shear: Array

    @classmethod
    def of(cls, mesh: Mesh, thickness: Data, young: Data, poisson: Data) -> "Material":
        t = _by_cell(mesh, thickness, "thickness", "positive", 0, np.inf)
        beta0, beta1, kappa = moduli(
            _by_cell(mesh, young, "young, the modulus,", "positive", 0, np.inf),
            _by_cell(mesh, poisson, "poisson, the Poisson ratio,", "strictly between -1 and 0.5", -1, 0.5),
        )
        return cls(t**3 * beta0, t**3 * beta1, t * kappa)


def _by_cell(mesh: Mesh, data: Data, name: str, rule: str, low: float, high: float) -> Array:
    pieces = everywhere(mesh, data, [()], name)
    uniform = pieces[0].function.constant if len(pieces) == 1 else None
    values = means(mesh, mesh.dim, pieces, 1)[:, 0] if uniform is None else np.full(mesh.num_cells, uniform[0])
    if (bad := (values <= low) | (values >= high * (1 - 1e-14))).any():
        where = f" in cell {bad.argmax()}" if uniform is None else ""
        raise ValueError(f"{name} must be {rule}, got {values[bad.argmax()]:g}{where}")
    return values


def support_kinds(mesh: Mesh, supports: Any) -> Array:
    """The support of each edge, from FREE to CLAMPED."""
    kinds, keys = np.full(len(mesh.facets), FREE), np.full(len(mesh.facets), -1)
    given = list(supports.items()) if isinstance(supports, Mapping) else [(None, supports)]
    for number, (where, name) in enumerate(given):
        if not isinstance(name, str) or name not in _KINDS:
            raise unknown("support", name, SUPPORTS[::-1])
        edges = mesh.facets.on(where)
        if len(clash := edges[(keys[edges] >= 0) & (kinds[edges] != _KINDS[name])]):
            other, before = given[keys[clash[0]]]
            raise ValueError(f"two supports on facet {clash[0]}: {before} on {other!r} and {name} on {where!r}")
        kinds[edges], keys[edges] = _KINDS[name], number
    _check_held(mesh, kinds)
    return kinds


def _check_held(mesh: Mesh, kinds: Array) -> None:
    """The motions u = a + b · x, θ = b of a piece are stopped by a clamped edge, or by supports off one line."""
    edges = np.flatnonzero(kinds > FREE)
    components = Components(mesh, edges)
    count, pieces = len(components.closed), components.of_facets[edges]
    halves = mesh.facets.normals[edges, ::-1] * [1, -1] * mesh.facets.measures[edges, None] / 2
    ends, owners = np.vstack([mesh.facets.centroids[edges] + sign * halves for sign in (1, -1)]), np.tile(pieces, 2)
    origins, spread = np.zeros((count, 2)), np.zeros((count, 2, 2))
    origins[owners] = ends
    spokes = ends - origins[owners]
    np.add.at(spread, owners, spokes[:, :, None] * spokes[:, None])
    across, along = np.linalg.eigvalsh(spread).T
    loose = across <= 1e-12 * along  # straight to 1e-6, as a line is in single precision
    loose[pieces[kinds[edges] == CLAMPED]] = False
    if loose.any():
        piece = loose.argmax()
        cell = (components.of_cells == piece).argmax()
        centre = ", ".join(f"{x:.4g}" for x in mesh.centroids[cell])
        what = "the plate" if count == 1 else f"the piece of the plate with cell {cell}, at ({centre}),"
        fault = "can turn about the one line that it rests on" if along[piece] else "has no support"
        raise ValueError(
            f"the supports leave a rigid motion free: {what} {fault}; clamp an edge, or support edges off one line"
        )


def point_forces(H1: Space, point_loads: Any) -> Array:
    """The load vector of {(x, y): force}, or of a sequence of such pairs."""
    try:
        pairs = list(point_loads.items() if isinstance(point_loads, Mapping) else point_loads)
        table = np.array([(x, y, force) for (x, y), force in pairs], dtype=float).reshape(len(pairs), 3)
    except (TypeError, ValueError):
        raise ValueError("point_loads must be {(x, y): force}, or a list of pairs ((x, y), force)") from None
    if not np.isfinite(table).all():
        raise ValueError(f"point load {np.isfinite(table).all(axis=1).argmin()} is not finite")
    try:
        return table[:, 2] @ H1.evaluation(table[:, :2].T) if pairs else np.zeros(H1.dim)
    except ValueError as error:
        raise ValueError(f"point_loads: {error}") from None
