import numpy as np
import pytest
from fields import COMPLEXES, apart, hollow, ring
from hypothesis import given
from hypothesis import strategies as st

import ddr


def both():
    """A block with a void beside a tunnel."""
    mesh = ddr.mesh.box([5, 3, 3], bounds=[(0, 5), (0, 3), (0, 3)])
    return mesh.without(
        lambda p: (abs(p[1] - 1.5) < 0.1) & ((abs(p[0] - 1.5) < 0.1) | (np.hypot(p[0] - 3.5, p[2] - 1.5) < 0.1))
    )


BODIES = {
    "ring": (ring(ddr.mesh.box([3, 3, 1])), (1, 1, 0, 0)),
    "hollow": (hollow(ddr.mesh.box(3)), (1, 0, 1, 0)),
    "both": (both(), (1, 1, 1, 0)),
    "apart": (apart(ddr.mesh.box([3, 1, 1])), (2, 0, 0, 0)),
    "annulus": (ring(ddr.mesh.voronoi(6, 2)), (1, 1, 0)),
}


def chain(X):
    return [X.grad, X.curl, X.div][: X.mesh.dim], X.spaces


def betti_from_ranks(X, essential=()):
    matrices, spaces = chain(X)
    free = [np.setdiff1d(np.arange(V.dim), V.boundary_dofs(essential)) for V in spaces]
    ranks = [0]
    for l, d in enumerate(matrices):
        block = d[free[l + 1]][:, free[l]]
        gram = block @ block.T if block.shape[0] < block.shape[1] else block.T @ block
        ranks.append(int((np.linalg.eigvalsh(gram.toarray()) > 1e-9).sum()))
    return tuple(len(dofs) - ranks[l] - [*ranks, 0][l + 1] for l, dofs in enumerate(free))


@pytest.mark.parametrize("k", [0, 1, 2])
@pytest.mark.parametrize("body", BODIES)
def test_ranks_give_the_betti_numbers(body, k):
    mesh, betti = BODIES[body]
    X = ddr.DDR(mesh, k)
    assert X.betti == betti_from_ranks(X) == betti


@given(st.sampled_from([2, 3]), st.integers(0, 2**16), st.sampled_from([(), ("left", "right"), "boundary", "hole"]))
def test_cohomology_of_random_sponges(dim, seed, essential):
    """Their cells also meet in edges and vertices alone."""
    mesh = ddr.mesh.box(8 if dim == 2 else 4, dim)
    mesh = mesh.without(np.flatnonzero(np.random.default_rng(seed).uniform(size=mesh.num_cells) < 0.4))
    X = ddr.DDR(mesh, 0)
    counts = tuple(X.harmonic(l, essential=essential).shape[1] for l in range(dim + 1))
    assert counts == betti_from_ranks(X, essential)


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize(
    ("cut", "essential", "counts"),
    [
        (ring, None, (1, 1, 0, 0)),
        (ring, "boundary", (0, 0, 1, 1)),
        (hollow, None, (1, 0, 1, 0)),
        (hollow, "boundary", (0, 1, 0, 1)),
        (apart, ["left"], (1, 0, 0, 0)),
        (ring, ["left", "right"], (0, 2, 0, 0)),
    ],
)
def test_harmonic_forms_and_the_hodge_decomposition(kind, cut, essential, counts):
    family = ddr.mesh.simplex if kind == "feec" else ddr.mesh.box
    X = COMPLEXES[kind](cut(family([3, 3, 3 if cut is hollow else 1])), 1)
    matrices, spaces = chain(X)
    for l, V in enumerate(spaces):
        basis, mass, fixed = X.harmonic(l, essential=essential), V.mass(), V.boundary_dofs(essential or ())
        assert basis.shape == (V.dim, counts[l]) and not basis[fixed].any()
        np.testing.assert_allclose(basis.T @ mass @ basis, np.eye(counts[l]), atol=1e-10)
        u = np.random.default_rng(l).normal(size=V.dim)
        u /= V.norm(u)
        exact, coexact, harmonic = parts = np.array(X.hodge(l, u, essential=essential))
        np.testing.assert_allclose(parts.sum(axis=0), u, atol=1e-12)
        np.testing.assert_allclose(np.triu(parts @ mass @ parts.T, 1), 0, atol=1e-10)
        if l < 3:
            np.testing.assert_allclose(matrices[l] @ np.column_stack([exact, basis]), 0, atol=1e-9)
        if l > 0:
            weak = matrices[l - 1].T @ mass @ np.column_stack([coexact, basis])
            np.testing.assert_allclose(
                np.delete(weak, spaces[l - 1].boundary_dofs(essential or ()), axis=0), 0, atol=1e-8
            )


def test_poincare_constant_with_an_essential_side():
    """sin(πx / 2) is the lowest mode."""
    assert ddr.DDR(ddr.mesh.voronoi(4, 2), 2).poincare(0, essential="left") == pytest.approx(2 / np.pi, rel=1e-5)
