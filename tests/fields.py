"""Polynomial and smooth fields for tests, and the complexes under test."""

import itertools

import numpy as np
import sympy

import ddr
from ddr._command.cases._case import curl, div, grad, x, y, z

COMPLEXES = {
    "ddr": lambda mesh, k: ddr.DDR(mesh, k),
    "serendipity": lambda mesh, k: ddr.DDR(mesh, k, serendipity=True),
    "feec": ddr.FEEC,
}


def spaces(X):
    return [X.H1, X.Hcurl, X.Hdiv, X.L2]


def derivatives(X):
    """(space, matrix, next space, the continuous operator) for each derivative."""
    dim = X.mesh.dim
    return [
        (X.H1, X.grad, X.Hcurl, lambda q: grad(q, dim)),
        (X.Hcurl, X.curl, X.Hdiv if dim == 3 else X.L2, curl),
        (X.Hdiv, X.div, X.L2, div),
    ]


def polynomial(space, degree, seed=0):
    """A field with the space's shape: a sum of powers of random affine functions, which is quick to compile."""
    random, axes = np.random.default_rng(seed), (x, y, z)[: space.mesh.dim]

    def scalar():
        forms = [
            sum(
                int(c) * a
                for c, a in zip(random.integers(1, 5, 4) * random.choice([-1, 1], 4), (1, *axes), strict=False)
            )
            for _ in range(2)
        ]
        return (forms[0] / 5) ** degree + 2 * (forms[1] / 7) ** degree

    return tuple(scalar() for _ in axes) if space.shape else scalar()


def smooth(space):
    axes = (x, y, z)[: space.mesh.dim]
    waves = [sympy.sin(a + 2 * b) * sympy.exp(b / 2) for a, b in itertools.pairwise((*axes, x))]
    return tuple(waves) if space.shape else waves[0] * (1 + axes[-1])


def rate(coarse, fine, meshes):
    """Against the mean size of a cell: on a few random cells, the largest diameter is too noisy."""
    return meshes[0].dim * np.log(coarse / fine) / np.log(meshes[1].num_cells / meshes[0].num_cells)


def _middle(p, axes):
    return np.all([abs(p[axis] - 0.5) < 1 / 6 for axis in axes], axis=0)


def ring(mesh):
    return mesh.without(lambda p: _middle(p, (0, 1)))


def hollow(mesh):
    return mesh.without(lambda p: _middle(p, (0, 1, 2)))


def apart(mesh):
    """Two components."""
    return mesh.without(lambda p: _middle(p, (0,)))
