"""Abaqus's names are local to their instance, and its surfaces and node sets give the facets that Abaqus means."""

import numpy as np
import pytest
from mesh.formats.samples import FLAT, QUADS, lines, read

import ddr

SQUARE = "*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*Element, type=CPS4R\n1,1,2,3,4\n"
PLATE = f"*Node, nset=Nall\n{lines(FLAT, '{i}, {row}', ', ')}*Element, type=CPS4, elset=all\n" + lines(
    QUADS + 1, "{i}, {row}", ", "
)


@pytest.fixture
def model(tmp_path):
    def mesh(text):
        (tmp_path / "m.inp").write_text(text)
        return read(tmp_path / "m.inp")

    return mesh


def assembly(iron, air, more=""):
    return (
        f"*Part, name=Iron\n{SQUARE}{iron}*End Part\n*Part, name=Air\n{SQUARE}{air}*End Part\n*Assembly, name=A\n"
        "*Instance, name=Iron-1, part=Iron\n*End Instance\n*Instance, name=Air-1, part=Air\n1.,0.,0.\n*End Instance\n"
        f"{more}*End Assembly\n"
    )


def regions(mesh):
    return {name: cells.tolist() for name, cells in mesh.regions.items()}


def centres(mesh):
    centroids = mesh._geometry(mesh.dim - 1).centroids
    return {name: sorted(centroids[facets].round(9).tolist()) for name, facets in mesh.boundaries.items()}


def test_names_are_local_to_their_instance(model):
    one = "*Elset, elset=Set-1\n1\n"
    local = {"Iron-1": [0], "Air-1": [1], "Iron-1.Set-1": [0], "Air-1.Set-1": [1]}
    assert regions(model(assembly(one, one))) == local
    assert regions(model(assembly(one, one, "*Elset, elset=Set-1, instance=Iron-1\n1\n"))) == local | {"Set-1": [0]}
    assert regions(model(assembly("", one, "*Elset, elset=SET-1\nIron-1.1\n")))["SET-1"] == [0]


def test_a_plain_name_works_where_it_is_unique(model):
    side = "*Surface, name={}\n1, S{}\n".format
    mesh = model(assembly(side("end", 4) + side("lid", 3), side("end", 2) + "*Elset, elset=lid\n1\n"))
    lid = [[0.5, 1]]
    assert centres(mesh) == {"Iron-1.end": [[0, 0.5]], "Air-1.end": [[2, 0.5]], "lid": lid, "Iron-1.lid": lid}
    assert regions(mesh)["lid"] == [1]


def test_a_surface_with_no_side_is_all_free_sides(model):
    surfaces = "*Surface, name=skin\nall,\n*Surface, name=mixed\n1,\n3, S2\n*Surface, name=cuts\n1, INTERIOR\n"
    found = centres(model(PLATE + surfaces))
    assert len(found["skin"]) == 10
    assert found["mixed"] == [[0, 0.625], [0.25, 0], [1.5, 0.625]]
    assert found["cuts"] == [[0.25, 1.25], [0.5, 0.625]]
    shell = model(PLATE.replace("CPS4", "S4R") + "*Surface, name=face\nall,\n*Surface, name=rim\nall, EDGE\n")
    assert centres(shell) == {"rim": found["skin"]}


def test_node_sets_give_boundaries(model):
    sets = (
        "*Nset, nset=left, generate\n1, 9, 4\n*Nset, nset=corner\nleft, 2\n*Nset, nset=cut\n2, 6, 10\n"
        "*Nset, nset=pin\n1\n*Nset, nset=_picked, internal\n3, 4\n*Surface, type=NODE, name=foot\n_picked, 1.\n"
        "*Elset, elset=body\n1\n*Nset, nset=body, elset=body\n*Surface, name=lid\n4, S3\n*Nset, nset=lid\n11, 12\n"
    )
    left = [[0, 0.625], [0, 1.875]]
    assert centres(model(PLATE + sets)) == {
        "left": left,
        "corner": [*left, [0.25, 0]],
        "cut": [[0.5, 0.625], [0.5, 1.875]],
        "foot": [[1.25, 0]],
        "lid": [[0.25, 2.5]],
    }


def test_node_sets_of_instances(model):
    mesh = model(assembly("*Nset, nset=in\n1, 4\n", "", "*Nset, nset=out, instance=Air-1\n2, 3\n"))
    assert centres(mesh) == {"in": [[0, 0.5]], "Iron-1.in": [[0, 0.5]], "out": [[2, 0.5]]}


def test_a_bad_node_set_is_left_out_with_a_warning(tmp_path):
    (tmp_path / "m.inp").write_text(SQUARE + "*Nset, nset=a\nelsewhere\n")
    with pytest.warns(UserWarning, match="line 8: the node set 'elsewhere' is not defined"):
        assert not ddr.read_mesh(tmp_path / "m.inp").boundaries


def test_zeros_left_out_and_fluid_elements(model):
    mesh = model("*Node\n1\n2, 2.\n3, , 1.\n4, , , 3.\n*Element, type=F3D4\n1, 1, 2, 3, 4\n")
    assert np.array_equal(mesh.points, [[0, 0, 0], [2, 0, 0], [0, 1, 0], [0, 0, 3]])
    assert mesh.measure == pytest.approx(1)
