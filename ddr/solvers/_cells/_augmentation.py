"""What the solvers by the augmented Lagrangian share: its weight, and the pressures that nothing determines."""

from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.ranks import Ranks

AUGMENTATION = 1e6  # γ: a pass of refinement gains about this factor, and round-off leaves it 16 - 6 digits


class Levels:
    """The kernel of Bᵀ, for pressures that are divided by their `scales`. No two columns of `constants` overlap."""

    def __init__(self, constants: Sparse, scales: Array, ranks: Ranks) -> None:
        kernel = sparse.diags_array(1 / scales) @ constants
        self._kernel, self._ranks = kernel @ sparse.diags_array(ranks.sum((kernel**2).sum(axis=0)) ** -0.5), ranks

    def removed(self, p: Array) -> Array:
        """The part of p in the range of B."""
        return p - self._kernel @ self._ranks.sum(p @ self._kernel) if self._kernel.shape[1] else p
