import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
pytestmark = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook["cells"] for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def test_a_notebook_is_stored_with_its_plots(path):
    notebook = json.loads(path.read_text(encoding="utf-8"))
    code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert pictures(notebook)
    assert not any(output["output_type"] == "error" or output.get("name") == "stderr" for output in outputs(notebook))
    assert not any(cell["metadata"] for cell in code)  # where the times of a run would be


@pytest.mark.notebooks
def test_a_notebook_runs_small_and_draws_every_plot(path, monkeypatch):
    reason = "running notebooks needs the extra 'docs'"
    nbclient, nbformat, _ = (pytest.importorskip(name, reason=reason) for name in ("nbclient", "nbformat", "ipykernel"))
    monkeypatch.setenv("DDR_NOTEBOOKS", "small")
    monkeypatch.delenv("MPLBACKEND", raising=False)  # so that the kernel draws inline
    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    nbclient.NotebookClient(notebook, timeout=600).execute(cwd=FOLDER)
    assert pictures(notebook) == stored
