import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import eigvalsh

import ddr

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def run(name, capsys):
    """An example's variables, the cells a side of each of its meshes, and a row of the numbers printed for each."""
    variables = runpy.run_path(str(EXAMPLES / name))
    lines = capsys.readouterr().out.splitlines()
    sides = np.array([re.match(r"[0-9]+", line)[0] for line in lines], dtype=float)
    return variables, sides, np.array([re.findall(r"\d\.\d+(?:e-\d+)?", line) for line in lines], dtype=float)


def orders(sides, errors):
    return -np.diff(np.log(errors), axis=0) / np.diff(np.log(sides))[:, None]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_is_short_and_public(path):
    text = path.read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 20
    assert not re.search(r"\._[a-zA-Z]|import _", text)


def test_poisson_converges_at_order_k_plus_2(capsys):
    _, sides, errors = run("poisson.py", capsys)
    assert orders(sides, errors) == pytest.approx(3, abs=0.15)


def test_darcy_converges_at_order_k_plus_1_and_conserves_mass(capsys):
    found, sides, errors = run("darcy.py", capsys)
    assert errors.shape[1] == 2
    assert orders(sides, errors) == pytest.approx(2, abs=0.15)
    X, source = found["X"], found["Q"].interpolate(found["f"])
    assert X.L2.norm(X.div @ found["u"] - source) < 1e-9 * X.L2.norm(source)


def test_maxwell_eigenvalues_tend_to_those_of_the_cube(capsys):
    found, sides, eigenvalues = run("maxwell.py", capsys)
    errors = abs(eigenvalues / [2, 2, 2, 3, 3] - 1)
    assert errors[-1].max() < 5e-3
    assert orders(sides, errors).min() > 3  # 2 (k + 1) in the limit
    # Nothing hides between the gradients and the example's shift: the Poincaré constant gives the least eigenvalue.
    least = found["X"].poincare(1, essential="boundary") ** -2
    assert least == pytest.approx(found["eigenvalues"].min(), rel=1e-7)


@pytest.mark.parametrize(("n", "degree"), [(4, 0), (3, 1)])
def test_the_whole_maxwell_spectrum_starts_with_the_gradients_and_has_nothing_spurious(n, degree):
    X = ddr.DDR(ddr.mesh.voronoi(n, dim=3), degree, serendipity=True)
    free = np.setdiff1d(np.arange(X.Hcurl.dim), X.Hcurl.boundary_dofs())
    spectrum = eigvalsh(*(matrix[free][:, free].toarray() for matrix in (X.stiffness(1), X.Hcurl.mass()))) / np.pi**2
    gradients = X.H1.dim - len(X.H1.boundary_dofs())
    assert abs(spectrum[:gradients]).max() < 1e-6
    assert spectrum[gradients : gradients + 5] == pytest.approx([2, 2, 2, 3, 3], rel=0.05)
    assert spectrum[gradients + 5] > 4  # the next is 5
