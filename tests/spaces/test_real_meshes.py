import csv
from pathlib import Path

import numpy as np
import pytest
from fields import x, y, z

import ddr

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "meshes"
REFUSED = [
    table.with_name(row["file"])
    for table in FOLDER.glob("*/index.csv")
    for row in csv.DictReader(table.read_text(encoding="utf-8").splitlines())
    if row.get("outcome") == "refuses"
]
PATHS = [path for path in sorted(FOLDER.glob("*/*")) if path.suffix not in (".node", ".csv") and path not in REFUSED]
FILES = [str(path.relative_to(FOLDER)) for path in PATHS]


def frame(X):
    """The boundary; and where one factor would take long, the facets that part the cells into 64 blocks."""
    facets, centres = X.mesh.facets, X.mesh.centroids
    if X.mesh.dim == 2 or X.H1.dim < 15_000:
        return facets.on()
    blocks = centres[:, :, None] > np.quantile(centres, [0.25, 0.5, 0.75], axis=0).T
    return np.union1d(facets.on(), np.flatnonzero(np.not_equal(*blocks[facets.cells.T]).any(axis=(1, 2))))


@pytest.mark.filterwarnings("ignore:.*repair")
@pytest.mark.parametrize("name", FILES or ["none"])
def test_the_complex_is_exact_and_poisson_reproduces_a_quadratic(shared, name):
    mesh = ddr.read_mesh(shared / "meshes" / name)
    X, lowest, size = ddr.DDR(mesh, 1), mesh.points.min(axis=0), float((mesh.points.max(0) - mesh.points.min(0)).max())
    assert abs(X.curl @ X.grad).max() < 1e-7
    a, b, *c = ((axis - float(start)) / size for axis, start in zip((x, y, z), lowest, strict=False))
    exact = 1 + a * a + 2 * b * b - a * b + sum(a * other for other in c)
    A, load, values = X.stiffness(0), X.H1.load(-6 / size**2), X.H1.interpolate(exact)
    u = ddr.solvers.solve(A, load, fixed=X.H1.boundary_dofs(frame(X)), values=values, spd=True)
    assert np.delete(abs(A @ u - load) < 1e-9 * (abs(A) @ abs(u)), X.H1.boundary_dofs()).all()
    assert X.H1.field(u).error(exact) < 1e-7
