"""The lowest eigenmodes above a kernel, by Lanczos on the inverse."""

from collections.abc import Callable

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import SolverError
from ddr._support.progress import stage
from ddr.solvers._krylov import Map

_ACCURACY = 1e-11


@stage("solve")
def lowest_modes(
    inverse: Map, mass: Map, size: int, rank: int, count: int, rough: Map | None = None
) -> tuple[Array, Array]:
    """Ascending λ and M-orthonormal x with A x = λ M x, where `inverse` is A's on a subspace of dimension `rank`.

    Both maps take columns too. `inverse` must be symmetric, and give only vectors of that subspace. A cheaper,
    `rough` one serves the search, if given: its error enters the vectors, and its square the values.
    """
    random, rough = np.random.default_rng(0), rough or inverse
    if rank <= 4 * count + 40:
        basis = _orthonormal(rough(mass(random.normal(size=(size, rank + 10)))), mass, rank)
    else:
        basis = _lanczos(rough, mass, np.zeros((size, 0)), count, random.normal)[1]
        while True:  # Lanczos sees only one copy of a multiple eigenvalue, but for round-off
            last = _ritz(rough, mass, basis)[0][count - 1]
            value, vector = _lanczos(rough, mass, basis, 1, random.normal)
            if value[0] > last * (1 - 1e3 * _ACCURACY):
                break
            basis = np.hstack([basis, vector])
    values, vectors = _ritz(inverse, mass, basis)
    vectors = vectors[:, :count]
    return values[:count], vectors * np.sign(vectors[abs(vectors).argmax(axis=0), np.arange(count)])


def _orthonormal(vectors: Array, mass: Map, rank: int) -> Array:
    """A basis of the span. The Gram matrix would square its condition, so that comes second."""
    basis = np.linalg.svd(vectors, full_matrices=False)[0][:, :rank]
    return basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ mass(basis))).T


def _ritz(inverse: Map, mass: Map, basis: Array) -> tuple[Array, Array]:
    weighted = mass(basis)
    images = inverse(weighted)
    reciprocals, turns = np.linalg.eigh((weighted.T @ images + images.T @ weighted) / 2)
    return 1 / reciprocals[::-1], basis @ turns[:, ::-1]


def _lanczos(inverse: Map, mass: Map, known: Array, count: int, normal: Callable[..., Array]) -> tuple[Array, Array]:
    """The lowest modes that are orthogonal to the known ones."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

    size, weighted = len(known), mass(known) if known.size else known

    def deflated(load: Array) -> Array:
        x = inverse(load - weighted @ (load @ known))
        return x - known @ (x @ weighted)

    # ARPACK's test has an absolute floor, so bring the eigenvalues near 1.
    start = deflated(mass(normal(size=size)))
    load = mass(start)
    scale = (start @ load) / (deflated(load) @ load)
    operator, product = (
        LinearOperator((size, size), matvec, dtype=float) for matvec in (lambda b: scale * deflated(b), mass)
    )
    try:
        values, vectors = eigsh(product, count, product, sigma=0, OPinv=operator, v0=start, tol=_ACCURACY)
    except ArpackNoConvergence as error:
        raise SolverError(f"only {len(error.eigenvalues)} of {count} eigenmodes converged") from None
    return scale * values, vectors
