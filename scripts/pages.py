"""The manual's pages as programs: their Python blocks and `ddr` commands, in order.

A comment on the line before a block changes that: `<!-- not run: REASON -->`, or `<!-- needs: petsc -->`, under which
`mpiexec ... ddr` commands run too. A page draws its own picture by saving `NAME.png`, and showing `img/NAME.png`.
"""

import re
import shlex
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


def command(line, petsc):
    """One that needs no shell is a call. Others get the environment by hand, without what a started MPI adds to it."""
    if not petsc and re.fullmatch(r"ddr (solve|converge|mesh) (?!.*--help)[^|&;<>$*]*", line):
        words = shlex.split(line.replace("\\\n", ""), comments=True)[1:]
        return f"from ddr._command._program import main as _ddr; assert _ddr({words}) == 0"
    words = ["bash", "-eo", "pipefail", "-c", line]
    return f"import os, subprocess; subprocess.run({words}, check=True, env=os.environ)"


def commands(code, petsc):
    """A shell block as Python."""
    start = r"(mpiexec .*)?\bddr " if petsc else "ddr "
    lines = re.findall(r"(?:.*\\\n)*.*\n", code)
    return "".join((command(line, petsc) if re.match(start, line) else "") + "\n" * line.count("\n") for line in lines)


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
