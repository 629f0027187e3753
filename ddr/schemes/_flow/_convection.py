"""The convective term in rotational form."""

import numpy as np

from ddr._support.arrays import Sparse
from ddr.spaces import Space
from ddr.spaces._products import Triple

_CROSS = np.cross(np.eye(3)[:, None], np.eye(3))  # (ω × u)_i = Σ _CROSS[i, j, k] ω_j u_k


def convective_term(velocities: Space, vorticities: Space, curl: Sparse | None = None) -> Triple:
    """Σ_T ∫_T (P_T ω × P_T u) · P_T v, which vanishes for v = u. With `curl`, ω is the curl of the given unknowns."""
    return Triple(velocities, vorticities, _CROSS if velocities.mesh.dim == 3 else _CROSS[:2, 2:, :2], curl)
