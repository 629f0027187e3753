"""What the package promises as a whole. `make package` installs it into clean environments."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import ddr
from ddr._command._run import run

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DISTRIBUTIONS = {"vtkmodules": "vtk", "mpl_toolkits": "matplotlib", "sksparse": "scikit-sparse"}
PUBLIC = ["ddr", "ddr.mesh", "ddr.schemes", "ddr.solvers"]


def python(program):
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


def test_the_imports_are_the_dependencies_and_each_has_a_lower_bound():
    extras = PROJECT["optional-dependencies"]
    required, optional = (
        {re.fullmatch(r"([\w-]+)>=[\d.]+(;.*)?", line)[1] for line in lines}
        for lines in (PROJECT["dependencies"], extras["cholmod"] + extras["mpi"])
    )
    modules = {name.split(".")[0] for path in (ROOT / "ddr").rglob("*.py") for name in imported(path)}
    used = {DISTRIBUTIONS.get(name, name) for name in modules - sys.stdlib_module_names - {"ddr"}}
    optional |= {"vtk", "netCDF4"}  # for the objects and the files that only their users have
    assert used - optional == required


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions, and those for types alone, count too."""
    files = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "ddr").rglob("*.py")}
    files = {name.removesuffix(".__init__"): path for name, path in files.items()}

    def targets(path):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (name if name in files else node.module for name in inner)

    graph = {name: set(targets(path)) & set(files) for name, path in files.items()}
    assert "ddr.mesh" in graph["ddr"]
    TopologicalSorter(graph).prepare()


def test_no_folder_is_a_heap():
    folders = Counter(path.parent for path in (ROOT / "ddr").rglob("_[a-z]*.py") if "formats" not in path.parts)
    assert max(folders.values()) <= 15, folders.most_common(1)


def test_the_import_and_the_help_load_no_heavy_package():
    loaded = python(
        "import contextlib, runpy, sys\n"
        "sys.argv = ['ddr', '--help']\n"
        "with contextlib.suppress(SystemExit): runpy.run_module('ddr', run_name='__main__')\n"
        "print(*sys.modules)"
    ).splitlines()[-1]
    heavy = (
        "vtkmodules meshio h5py lz4 matplotlib sympy modepy pymetis pypardiso sksparse mpi4py petsc4py scipy.spatial"
    )
    assert "ddr._command._program" in loaded.split()
    assert not set(heavy.split()) & set(loaded.split())


def test_files_are_written_and_read_without_vtk(tmp_path):
    path = str(tmp_path / "m.vtu")
    program = f"import ddr; ddr.mesh.voronoi(2, dim=3).write({path!r}); print(ddr.read_mesh({path!r}).num_cells)"
    assert python("import sys; sys.modules.update(vtk=None, vtkmodules=None); " + program) == "8\n"


def test_stokes_has_the_same_solution_without_pardiso():
    solve = "from ddr._command._program import main; main(['solve', 'stokes', '--mesh', 'voronoi:2', '--json'])"
    absent = (
        "import sys; sys.modules.update(pypardiso=None, sksparse=None)\n"
        "import ddr; assert ddr.solvers.available() == ['superlu']\n"
    )
    usual, plain = run("stokes", "voronoi:2").errors, json.loads(python(absent + solve))["errors"]
    assert usual and plain == pytest.approx(usual, rel=1e-8)


@pytest.mark.parametrize("package", PUBLIC)
def test_every_public_name_has_a_docstring(package):
    module = import_module(package)
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_the_citation_has_the_version():
    assert f"\nversion: {ddr.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
