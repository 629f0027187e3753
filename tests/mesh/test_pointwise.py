import numpy as np
import pytest
from numpy.linalg import norm

from ddr.mesh import CurvedMesh, box

MESH = box(16, 2)
TAKERS = [lambda f: MESH.with_regions(a=f), lambda f: MESH.with_boundaries(a=f), MESH.without, MESH.refined]


@pytest.mark.parametrize("taker", TAKERS)
@pytest.mark.parametrize(
    "test",
    [
        lambda p: norm(p - 0.2) > 0.3,
        lambda p: norm(p - 0.2) < 0.3,
        lambda p: (p < 0.1).any(),
        lambda p: np.max(abs(p)) > 0.5,
        lambda p: (norm(p - 0.2) > 0.3) & (p[0] < 0.5),
        lambda p: (np.sum(p**2) < 0.1) | (p[0] > 0.5),
    ],
)
def test_a_test_for_one_point_is_refused(taker, test):
    with pytest.raises(ValueError, match="axis=0"):
        taker(test)


@pytest.mark.parametrize("taker", [MESH.mapped, lambda f: CurvedMesh(MESH, f)])
@pytest.mark.parametrize(
    "function", [lambda p: p * (1 + norm(p)), lambda p: (p[0], p[1] + np.sum(p**2)), lambda p: p * max(2 - norm(p), 1)]
)
def test_a_map_for_one_point_is_refused(taker, function):
    with pytest.raises(ValueError, match="axis=0"):
        taker(function)


def test_constants_extremes_means_and_arrays_of_ones_own_are_in_order():
    random = np.random.default_rng(0)
    mask = random.random(256) < 0.5
    counts = [
        (lambda p: True, 256),
        (lambda p: norm(p - 0.5, axis=0) > 0.3, 180),
        (lambda p: p[0] > p[0].mean(), 128),
        (lambda p: p[0] < p[0].min() + 1e-9, 16),
        (lambda p: np.arange(p.shape[1]) < p.shape[1] // 2, 128),
        (lambda p: mask, mask.sum()),
    ]
    for test, count in counts:
        assert len(MESH.with_regions(a=test).regions["a"]) == count
    for _ in range(50):
        assert 0 < len(MESH.with_regions(a=lambda p: random.random(p.shape[1]) < 0.04).regions["a"]) < 40
    for function in (lambda p: (p - p.mean()) / p.max(), lambda p: p + 1e-9 * random.normal(size=p.shape)):
        assert MESH.mapped(function).measure == pytest.approx(1)
