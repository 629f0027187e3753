"""One process's part of a mesh is never taken for the whole."""

import copy
import pickle

import pytest

from ddr.mesh import simplex
from ddr.mesh._part import Part


def marked_as_a_part():
    mesh = simplex(2, 2)
    mesh._topology.shared = Part(mesh._topology)
    return mesh


@pytest.mark.parametrize(
    "use",
    [
        lambda mesh: mesh.refined(conforming=True),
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
        use(marked_as_a_part())
    assert not list(tmp_path.iterdir())
