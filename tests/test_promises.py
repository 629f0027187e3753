"""What was released keeps working, and what it stored keeps opening.

released/ holds the interface of commit e8f6bdd and files that it wrote. With that commit installed,
`python tests/test_promises.py FOLDER` writes them again.
"""

import contextlib
import inspect
import io
import json
import pickle
import re
import runpy
import sys
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ddr

RELEASED = Path(__file__).parent / "released"
PACKAGES = {"ddr": None, "ddr.mesh": None, "ddr.schemes": None, "ddr.solvers": None, "ddr.spaces": ["RotationSpace"]}
CONSTRUCTED = {"DDR", "FEEC", "Mesh", "CurvedMesh", "TimeSeries", "Factor", "RotationSpace"}
COMMANDS = ["", "solve", "converge", "mesh info", "mesh convert", "mesh generate"]


def signature(thing):
    """Each parameter as "name:kind", with "=" if it may be left out."""
    if not callable(thing):
        return None
    found = [p for p in inspect.signature(thing).parameters.values() if not p.name.startswith("_")]
    return " ".join(f"{p.name}:{p.kind.value}{'=' * (p.default is not p.empty or p.kind in (2, 4))}" for p in found)


def interface():
    names = {}
    for package, members in PACKAGES.items():
        module = import_module(package)
        for name in members or module.__all__:
            thing = getattr(module, name)
            names[f"{package}.{name}"] = signature(thing) if inspect.isfunction(thing) or name in CONSTRUCTED else None
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                for member in (member for member in dir(thing) if not member.startswith("_")):
                    names[f"{package}.{name}.{member}"] = signature(getattr(thing, member))
    return names


def flags(command):
    with (
        mock.patch.object(sys, "argv", ["ddr", *command.split(), "--help"]),
        mock.patch("gc.freeze"),
        mock.patch("gc.set_threshold"),
        contextlib.redirect_stdout(io.StringIO()) as text,
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("ddr", run_name="__main__")
    options = "\n".join(line.split("  ")[1] for line in text.getvalue().splitlines() if line.startswith("  -"))
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", options)))


def binds(old, new):
    """Whether every call that fitted the old signature fits the new one."""
    if old is None or new is None:
        return old is None
    old, new = ([re.fullmatch(r"(\w+):(\d)(=?)", word).groups() for word in side.split()] for side in (old, new))
    places = [[name for name, kind, _ in side if kind in "012"] for side in (old, new)]
    keywords = [{name for name, kind, _ in side if kind in "134"} for side in (old, new)]
    required = [{name for name, _, default in side if not default} for side in (old, new)]
    return places[1][: len(places[0])] == places[0] and keywords[0] <= keywords[1] and required[1] <= required[0]


def contents(mesh):
    """All that a user can tell of a mesh, without regard to how its facets are numbered."""
    X = ddr.DDR(mesh, 0)
    return {
        "measure": [mesh.measure],
        "points": mesh.points.ravel().tolist(),
        "centroids": mesh.centroids.ravel().tolist(),
        "unknowns": [X.H1.dim, X.Hcurl.dim, X.L2.dim],
        **{f"region {name}": cells.tolist() for name, cells in mesh.regions.items()},
        **{f"boundary {name}": X.H1.boundary_dofs(name).tolist() for name in mesh.boundaries},
    }


def opened(path):
    return pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else ddr.read_mesh(path)


def record(folder):
    names = {"entrée <1>": lambda p: p[0] < 1e-9}
    flat = ddr.mesh.voronoi(2, 2).refined([0]).with_boundaries(**names).with_regions(iron=lambda p: p[1] < 0.5)
    solid = flat.without([0]).extruded(1)
    curved = ddr.mesh.CurvedMesh(ddr.mesh.box(2, 2), lambda p: (p[0], p[1] * (1 + p[0] ** 2)))
    for name, mesh in {"flat.vtu": flat, "flat.typ2": flat, "solid.vtu": solid, "solid.ele": solid}.items():
        mesh.write(folder / name)
    for name, mesh in {"flat": flat, "solid": solid, "curved": curved}.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(mesh))
    files = {path.name: contents(opened(path)) for path in sorted(folder.iterdir()) if path.suffix not in ".json .node"}
    for name, rows in {"interface": interface(), "flags": {c: flags(c) for c in COMMANDS}, "files": files}.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


def recorded(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


def test_every_released_call_still_binds():
    now = interface()
    assert [name for name, old in recorded("interface").items() if name not in now or not binds(old, now[name])] == []


@pytest.mark.parametrize(
    ("new", "fits"),
    [("a:1 b:1= c:3=", True), ("b:1= a:1", False), ("a:1 b:1", False), ("a:1 b:3=", False), ("a:0 b:1=", False)],
)
def test_a_changed_signature_is_noticed(new, fits):
    assert binds("a:1 b:1=", new) == fits


@pytest.mark.parametrize("command", COMMANDS)
def test_every_released_flag_is_still_there(command):
    assert {"--help"} < set(recorded("flags")[command]) <= set(flags(command))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", ["flat.vtu", "flat.typ2", "flat.pickle", "solid.vtu", "solid.ele", "solid.pickle", "curved.pickle"]
)
def test_a_released_file_opens_whole(name):
    mesh, expected = opened(RELEASED / name), recorded("files")[name]
    for found in (contents(mesh), contents(pickle.loads(pickle.dumps(mesh)))):
        assert list(found) == list(expected)
        for key, values in expected.items():
            np.testing.assert_allclose(found[key], values, rtol=0, atol=1e-14, err_msg=key)


def test_released_pickles_have_all_that_a_new_mesh_has():
    solid, curved = (opened(RELEASED / f"{name}.pickle") for name in ("solid", "curved"))
    assert (solid.cell_data, solid.point_data) == ({}, {})
    assert solid.refined().info()["boundary_measure"] == pytest.approx(solid.facets.measures[solid.facets.on()].sum())
    assert (type(curved), curved.degree, curved.measure) == (ddr.mesh.CurvedMesh, 2, pytest.approx(4 / 3))


if __name__ == "__main__":
    record(Path(sys.argv[1]))
