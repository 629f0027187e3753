"""The convective term in rotational form."""

from ddr._support.arrays import Sparse
from ddr.operators._vector._convection import cross_product
from ddr.spaces import Space
from ddr.spaces._products import Triple


def convective_term(velocities: Space, vorticities: Space, curl: Sparse | None = None) -> Triple:
    """Σ_T ∫_T (P_T ω × P_T u) · P_T v, which vanishes for v = u. With `curl`, ω is the curl of the given unknowns."""
    return Triple(velocities, vorticities, cross_product(velocities.mesh.dim), curl)
