"""Every page's code runs as it stands in an empty folder, and draws its pictures. See scripts/pages.py."""

import os
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
from launching import MPI_ANYWHERE
from pages import NEEDS_PETSC, ROOT, drawn, read_pages, script, shown
from pictures import sources
from programs import run_script

import ddr

DIRECT, MODULES = ddr.solvers.available(), {"cholmod": "sksparse", "pardiso": "pypardiso"}


def run(program, folder, default=None, fresh=False):
    """With a `default`, the solvers that would be preferred to it cannot be imported."""
    for solver in DIRECT[: DIRECT.index(default or DIRECT[0])]:
        (folder / f"{MODULES[solver]}.py").write_text("raise ImportError")
    modules = os.pathsep.join([str(folder), *filter(None, [os.environ.get("PYTHONPATH")])])
    (folder / "page.py").write_text(program, encoding="utf-8")
    (folder / "empty").mkdir()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = MPI_ANYWHERE | {"PATH": path, "PYTHONPATH": modules}
    fresh = fresh or default not in (None, DIRECT[0])
    return run_script(folder / "page.py", cwd=folder / "empty", environment=environment, fresh=fresh)


@cache
def gmsh_failure():
    """Its wheel links to the system's OpenGL and X libraries, even where it opens no window."""
    result = subprocess.run([sys.executable, "-c", "import gmsh"], capture_output=True, text=True)
    return result.returncode and result.stderr.strip().rpartition("\n")[2]


def pages():
    for name, page in read_pages().items():
        if script(page, petsc=False).strip():
            for solver in DIRECT:
                marks = [pytest.mark.solvers] + [pytest.mark.other_defaults] * (solver != DIRECT[0])
                yield pytest.param(page, False, solver, id=f"{name}-{solver}", marks=marks)
        if NEEDS_PETSC in page:
            yield pytest.param(page, True, None, id=f"{name}-petsc", marks=pytest.mark.mpi)


@pytest.mark.parametrize(("page", "petsc", "default"), list(pages()))
def test_page_runs(page, petsc, default, tmp_path):
    if petsc and not find_spec("petsc4py") and "petsc" not in os.environ.get("DDR_REQUIRE", "").split(","):
        pytest.skip("PETSc is not installed")
    if "import gmsh" in page and (failure := gmsh_failure()):
        pytest.skip(f"Gmsh does not load, which `make gmsh` mends on Debian: {failure}")
    result = run(script(page, petsc), tmp_path, default, fresh=petsc)
    assert result.returncode == 0, result.stderr
    assert drawn(page) <= {path.name for path in (tmp_path / "empty").iterdir()}


@pytest.mark.parametrize("contents", ["README.md", "docs/index.md"])
def test_the_contents_list_every_page(contents):
    texts = read_pages()
    names = {name.removeprefix("docs/") for name in texts} - {"README.md", "index.md"}
    assert [name for name in names if f"({name})" not in texts[contents].replace("(docs/", "(")] == []


def test_every_picture_is_shown_and_can_be_redrawn():
    stored = {path.name for path in (ROOT / "docs" / "img").iterdir()}
    assert set().union(*map(shown, read_pages().values())) == stored
    assert sorted(name for _, files in sources().values() for name in files) == sorted(stored)


@pytest.mark.parametrize("default", DIRECT)
def test_a_page_gets_the_default_solver_that_it_is_meant_to(default, tmp_path):
    assert run("import ddr; print(ddr.solvers.available()[0])", tmp_path, default).stdout.strip() == default


SAMPLE = """\
```python
x = 1
```
<!-- not run: it is long -->

```sh
ddr nonsense
```
<!-- needs: petsc -->
```python
x = 2
```
- In a list:

    ```sh
    make nonsense
    ddr \\
        --version > version.txt
    ```

```python
assert open("version.txt").read()
raise KeyError(x)
```
"""


@pytest.mark.parametrize(("petsc", "x"), [(False, 1), (True, 2)])
def test_blocks_run_in_order_and_fail_at_the_line_of_the_page(petsc, x, tmp_path):
    result = run(script(SAMPLE, petsc), tmp_path)
    assert "line 23" in result.stderr and f"KeyError: {x}" in result.stderr


@pytest.mark.parametrize("command", ["ddr nonsense | cat", "ddr solve nonsense"])
def test_a_wrong_command_fails_its_page(command, tmp_path):
    assert run(script(f"```sh\n{command}\n```\n", petsc=False), tmp_path).returncode != 0
