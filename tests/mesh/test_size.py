import pytest

import ddr
from ddr.mesh import _size, box, grid, hexagonal, simplex, voronoi


@pytest.mark.parametrize(
    "build",
    [
        lambda: box(200),
        lambda: grid(*[range(200)] * 3),
        lambda: simplex(100),
        lambda: voronoi(100),
        lambda: hexagonal(3000),
        lambda: box(30, 2).extruded(5000),
        lambda: box(16).refined(),
    ],
)
def test_a_mesh_that_cannot_fit_is_refused_before_it_is_built(build, monkeypatch):
    monkeypatch.setattr(_size, "available_bytes", lambda: 1e8)
    with pytest.raises(ddr.MeshError, match=r"cells needs about [\d.]+ GB to build, and only 0.1 GB are free"):
        build()
