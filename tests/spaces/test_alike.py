"""Operators that are copied from model cells are those that each cell would get."""

import numpy as np
import pytest
import strategies

import ddr
from ddr.mesh import box, simplex
from ddr.operators import _alike

MESHES = {
    "graded boxes": lambda: box(4, grading=30),
    "sheared boxes": lambda: box((5, 3, 3)).mapped(lambda p: (p[0] + p[1], p[1], -1e-3 * p[2])),
    "tetrahedra": lambda: strategies.renumbered(simplex(2).mapped(lambda p: p + p[::-1] ** 2 / 5)),
    "triangles": lambda: simplex(5, 2),
    "squares": lambda: strategies.renumbered(box(10, 2)),
    "hanging nodes": lambda: box(6).refined([3]).refined([3]),
}
COMPLEXES = {
    "lowest": lambda mesh: ddr.DDR(mesh, 0),
    "serendipity": lambda mesh: ddr.DDR(mesh, 1, True),
    "published": lambda mesh: ddr.DDR(mesh, 1, stabilization=0.1),
    "feec": lambda mesh: ddr.FEEC(mesh, 1),
}


@pytest.mark.parametrize(
    ("kind", "mesh"), [(kind, mesh) for kind in COMPLEXES for mesh in MESHES if kind != "feec" or mesh[0] == "t"]
)
def test_copies_equal_originals(kind, mesh, monkeypatch):
    mesh, random, both = MESHES[mesh](), np.random.default_rng(0), []
    for fewest in (0, np.inf):
        monkeypatch.setattr(_alike, "_FEWEST", fewest)
        both.append(COMPLEXES[kind](mesh))
    X, Y = both
    assert isinstance(X._operators, _alike.Alike) and not isinstance(Y._operators, _alike.Alike)

    def close(one, other):
        return abs(one - other).max() <= 1e-11 * abs(other).max()

    for l, (V, W) in enumerate(zip(X.spaces, Y.spaces, strict=True)):
        u = random.normal(size=V.dim)
        assert close(V.field(u).cell_means(), W.field(u).cell_means()) and V.norm(u) == pytest.approx(
            W.norm(u), rel=1e-11
        )
        for weight in [2j, random.uniform(1, 2, mesh.num_cells), *[np.eye(mesh.dim) + 0.3] * len(V.shape)]:
            assert close(V.mass(weight), W.mass(weight)) and close(V.product(V, weight), W.product(W, weight))
            assert l == 0 or close(X.stiffness(l - 1, weight), Y.stiffness(l - 1, weight))
        assert l == 0 or close(X.d(l - 1), Y.d(l - 1))
    load = Y.Hcurl.load((1, 2, 3)[: mesh.dim])
    assert X.Hcurl.norm(np.subtract(*(Z.inverse(1, 1e-6, 1, "left").solve(load) for Z in both))) < 1e-8
