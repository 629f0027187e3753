import ast
import json
import re
from pathlib import Path

import pytest
from programs import run_script

ROOT = Path(__file__).resolve().parents[1]
NUMBER = r"\d\.\d|\de[-+]\d"


@pytest.mark.parametrize("script", sorted((ROOT / "problems").glob("*.py")), ids=lambda path: path.stem)
def test_a_problem_runs_and_prints_its_table(script, tmp_path):
    done = run_script(script, "--quick", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert sum(bool(re.search(NUMBER, line)) for line in done.stdout.splitlines()) >= 2, done.stdout
    assert not re.search(r"\b(nan|inf)\b", done.stdout), done.stdout
    assert {path.name for path in tmp_path.iterdir()} <= {"output"}
    for name in re.findall(r"output/[\w.-]+\w", done.stdout):
        assert (tmp_path / name).stat().st_size


def private_names(code):
    for node in ast.walk(ast.parse(code)):
        names = [getattr(node, field, None) or "" for field in ("attr", "module")]
        names += [node.name] if isinstance(node, ast.alias) else []
        yield from (name for name in names if re.search(r"(^|\.)_[a-zA-Z]", name))


def test_the_check_sees_each_kind_of_private_name():
    code = "import ddr._a\nfrom ddr._b import c\nfrom ddr import _d\nmesh._e.f\nprint(ddr.__version__)"
    assert set(private_names(code)) == {"ddr._a", "ddr._b", "_d", "_e"}


@pytest.mark.parametrize("folder", ["problems", "examples", "notebooks"])
def test_scripts_and_notebooks_use_public_names_only(folder):
    sources = [(path.name, path.read_text("utf-8")) for path in (ROOT / folder).rglob("*.py")]
    for path in (ROOT / folder).glob("*.ipynb"):
        cells = json.loads(path.read_text("utf-8"))["cells"]
        sources += [(path.name, "".join(cell["source"])) for cell in cells if cell["cell_type"] == "code"]
    assert sources and not [(file, name) for file, code in sources for name in private_names(code)]
