"""Every page's Python blocks and `ddr` commands run as they stand, in order, in an empty folder.

A comment on the line before a block changes that: `<!-- not run: REASON -->`, or `<!-- needs: petsc -->`, under which
`mpiexec ... ddr` commands run too.
"""

import os
import re
import subprocess
import sys
import textwrap
from importlib.util import find_spec
from pathlib import Path

import pytest

import ddr

ROOT = Path(__file__).resolve().parents[1]
DIRECT, MODULES = ddr.solvers.available(), {"cholmod": "sksparse", "pardiso": "pypardiso"}
NEEDS_PETSC = "<!-- needs: petsc -->"
BLOCK = re.compile(
    r"(?:^ *(?P<mark><!--[^\n]*-->)\s*\n)?^ *```(?P<language>\w*)[^\n]*\n(?P<code>.*?)^ *``` *$", re.M | re.S
)
MPI_ANYWHERE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}


def commands(code, petsc):
    """A shell block as Python. The environment is passed on by hand, without what a started MPI adds to it."""
    start = r"(mpiexec .*)?\bddr " if petsc else "ddr "
    call = "import os, subprocess; subprocess.run(['bash', '-eo', 'pipefail', '-c', {!r}], check=True, env=os.environ)"
    lines = re.findall(r"(?:.*\\\n)*.*\n", code)
    return "".join((call.format(line) if re.match(start, line) else "") + "\n" * line.count("\n") for line in lines)


def script(page, petsc):
    """The text of a page as one program, with the page's line numbers."""
    program = ""
    for block in BLOCK.finditer(page):
        mark, code = block["mark"] or "", textwrap.dedent(block["code"])
        if mark.startswith("<!-- not run: ") or (mark == NEEDS_PETSC and not petsc):
            continue
        program += "\n" * (page.count("\n", 0, block.start("code")) - program.count("\n"))
        if block["language"] == "python":
            program += code
        elif block["language"] == "sh":
            program += commands(code, mark == NEEDS_PETSC)
    return program


def run(program, folder, default=None):
    """With a `default`, the solvers that would be preferred to it cannot be imported."""
    for solver in DIRECT[: DIRECT.index(default or DIRECT[0])]:
        (folder / f"{MODULES[solver]}.py").write_text("raise ImportError")
    modules = os.pathsep.join([str(folder), *filter(None, [os.environ.get("PYTHONPATH")])])
    (folder / "page.py").write_text(program, encoding="utf-8")
    (folder / "empty").mkdir()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        [sys.executable, folder / "page.py"],
        cwd=folder / "empty",
        env={**os.environ, **MPI_ANYWHERE, "PATH": path, "PYTHONPATH": modules},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )


def pages():
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        page, name = path.read_text(encoding="utf-8"), path.relative_to(ROOT).as_posix()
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
    result = run(script(page, petsc), tmp_path, default)
    assert result.returncode == 0, result.stderr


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


def test_a_wrong_command_fails_its_page(tmp_path):
    assert run(script("```sh\nddr nonsense | cat\n```\n", petsc=False), tmp_path).returncode != 0
