"""The manual's pages as programs: their Python blocks and `ddr` commands, in order.

A comment on the line before a block changes that: `<!-- not run: REASON -->`, or `<!-- needs: petsc -->`, under which
`mpiexec ... ddr` commands run too. A page draws its own picture by saving `NAME.png`, and showing `img/NAME.png`.
"""

import re
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NEEDS_PETSC = "<!-- needs: petsc -->"
BLOCK = re.compile(
    r"(?:^ *(?P<mark><!--[^\n]*-->)\s*\n)?^ *```(?P<language>\w*)[^\n]*\n(?P<code>.*?)^ *``` *$", re.M | re.S
)


def read_pages():
    """The text of each page, by its path in the repository."""
    paths = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    return {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}


def shown(page):
    """The file names of a page's pictures."""
    return set(re.findall(r"\bimg/([\w-]+\.png)", page))


def drawn(page):
    """Those that its own code saves."""
    return {name for name in shown(page) if f'"{name}"' in page}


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
