"""One process's part of a mesh is never taken for the whole."""

import copy
import pickle
from types import SimpleNamespace

import pytest

from ddr._support.ranks import Ranks
from ddr.mesh import box
from ddr.mesh._part import SharedPart

WHOLE = box(4, 2)
OWNERS = (WHOLE.centroids[:, 1] > 0.5).astype(int)


def upper_half():
    """The part of the second of two processes, while the first offers the centroids of its cells."""
    other = SimpleNamespace(rank=1, size=2, allgather=lambda mine: [WHOLE.centroids[OWNERS == 0], mine])
    part = WHOLE._submesh(OWNERS.nonzero()[0])
    part._topology.shared = SharedPart(part._topology, WHOLE._topology, OWNERS, Ranks(other))
    return part


@pytest.mark.parametrize(
    "use",
    [
        lambda mesh: mesh.refined(),
        lambda mesh: mesh.mapped(lambda p: 2 * p),
        lambda mesh: mesh.without([0]),
        lambda mesh: mesh.agglomerated(2),
        lambda mesh: mesh.extruded(),
        lambda mesh: mesh.with_regions().info(),
        lambda mesh: mesh.write("part.vtu"),
        pickle.dumps,
        copy.deepcopy,
    ],
)
def test_what_needs_the_whole_mesh_refuses_a_part(use, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="one process's part"):
        use(upper_half())
    assert not list(tmp_path.iterdir())


def test_a_test_sees_the_whole_mesh():
    part = upper_half().with_regions(low=lambda p: p[1] < p[1].mean(), corner=lambda p: p.min(axis=0) > 0.75)
    assert {name: cells.tolist() for name, cells in part.regions.items()} == {"low": [], "corner": [7]}
