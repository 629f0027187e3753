"""The iterative solvers, on one process and under mpiexec."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import ddr
from ddr._command._run import run

pytestmark = [
    pytest.mark.mpi,
    pytest.mark.skipif(not find_spec("petsc4py") or not shutil.which("mpiexec"), reason="needs the extra 'mpi'"),
]
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMP_NUM_THREADS": "1",
    "PYTHONPATH": str(Path(__file__).parents[1]),
}


def launch(ranks, *words, cwd=None):
    """Always in new processes: one that has started MPI cannot start mpiexec."""
    command = ["mpiexec", "-n", str(ranks), sys.executable, *words]
    return subprocess.run(command, env=os.environ | ENVIRONMENT, capture_output=True, text=True, timeout=300, cwd=cwd)


def solved(ranks, line, cwd=None):
    done = launch(ranks, "-m", "ddr", "solve", *line.split(), "--json", cwd=cwd)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("problem", ["stokes", "magnetostatics", "navier-stokes"])
def test_any_number_of_ranks_gives_the_errors_of_the_direct_solver(problem):
    direct = run(problem, "voronoi:3", 1)
    for ranks in (1, 2, 4):
        summary = solved(ranks, f"{problem} --mesh voronoi:3 -k 1 --solver petsc")
        assert summary["errors"] == pytest.approx(direct.errors, rel=1e-8)
        assert (summary["cells"], summary["h"], summary["dims"]) == (27, direct.h, direct.dims)


@pytest.mark.parametrize("solver", ["petsc", "mumps"])
def test_mixed_conditions_with_serendipity(solver):
    direct = run("navier-stokes", "box:4", 1, case="cavity", serendipity=True, settings={"viscosity": 0.02})
    line = f"navier-stokes --case cavity --set viscosity=0.02 --mesh box:4 -k 1 --serendipity --solver {solver}"
    assert solved(3, line)["norms"] == pytest.approx(direct.norms, rel=1e-7)


@pytest.mark.parametrize(("k", "sizes", "dim"), [(0, (3, 9), 3), (1, (2, 5), 3), (3, (4, 16), 2)])
def test_iterations_stay_bounded(k, sizes, dim):
    lines = (f"stokes --mesh voronoi:{n} --dim {dim} -k {k} --solver petsc" for n in sizes)
    coarse, fine = (solved(1, line)["linear_iterations"] for line in lines)
    assert all(fine[name] <= 2 * coarse[name] for name in ("grad", "curl"))


TOPOLOGY = """
import json, sys, ddr
from fields import *
results = []
for cut in (ring, hollow, apart):
    mesh = ddr.distribute(cut(ddr.mesh.box(3)).with_regions(iron=lambda p: p[1] < 0.3, air=lambda p: p[1] > 0.3))
    X, options = ddr.DDR(mesh, 1), {"solver": sys.argv[1] or None}
    force = (z * x, z * y * y, x * x)
    flow = ddr.schemes.stokes(X, force, pressure={"left": y}, circulation=(-y, x, 0), **options)
    magnet = ddr.schemes.magnetostatics(
        X, (0, 0, 1), {"iron": 100, "air": 1}, tangential_field={"left": (0, z, 0)}, flux=(x, y, z), **options
    )
    results += [*X.betti, flow.velocity.norm(), flow.pressure.norm(), 1 + flow.flux("left"), magnet.energy]
    results += [magnet.potential.norm(), flow.velocity.error({"iron": (1, 0, 0)})]
if mesh._topology.part.ranks.rank == 0:
    print(json.dumps(results))
"""


def test_tunnels_voids_components_and_regions_from_python():
    runs = [launch(ranks, "-c", TOPOLOGY, solver) for ranks, solver in ((1, ""), (3, "petsc"), (2, "mumps"))]
    assert not any(done.returncode for done in runs), [done.stderr for done in runs]
    for done in runs[1:]:
        np.testing.assert_allclose(json.loads(done.stdout), json.loads(runs[0].stdout), rtol=1e-7)


def test_cells_that_touch_nothing(tmp_path):
    islands = ddr.mesh.box(5, 2).without(lambda p: ((5 * p).astype(int) % 2).any(axis=0))
    islands.write(tmp_path / "islands.vtu")
    summary = solved(1, "stokes --mesh islands.vtu -k 1 --solver petsc", tmp_path)
    assert summary["errors"] == pytest.approx(run("stokes", islands, 1).errors, rel=1e-8)


def test_vtk_reads_the_pieces(tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

    solved(2, "stokes --mesh voronoi:3 -k 0 --solver petsc -o flow.vtu", tmp_path)
    reader = vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "flow.pvtu"))
    reader.Update()
    pressures = vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("pressure"))
    expected = run("stokes", "voronoi:3", 0).result.pressure.cell_means()
    np.testing.assert_allclose(np.sort(pressures), np.sort(expected), atol=1e-8)
    assert ddr.read_mesh(tmp_path / "flow.pvtu").measure == pytest.approx(1)


ONE_BAD_CORNER = """
import ddr, numpy as np
X = ddr.DDR(ddr.distribute(ddr.mesh.box(4)), 0)
ddr.schemes.stokes(X, lambda p: (np.where(p.min(axis=0) > 0.9, np.nan, 1), 0, 0), solver="petsc")
"""


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-c", ONE_BAD_CORNER], "ValueError: force is not finite"),
        (["-m", "ddr", "solve", "stokes", "--mesh", "missing.ele"], "no such file"),
        (["-m", "ddr", "solve", "stokes", "--solver", "superlu"], "runs on one process"),
        (
            ["-m", "ddr", "solve", "stokes", "--solver", "petsc", "-curl_ksp_max_it", "1"],
            "curl solver did not converge",
        ),
    ],
)
def test_an_error_stops_all_ranks_with_one_message(words, message):
    done = launch(3, *words)
    assert done.returncode and done.stderr.count(message) == 1, done.stderr


LEAVING = """
import sys, time, ddr
from mpi4py import MPI
X = ddr.DDR(ddr.distribute(ddr.mesh.box(6, 2)), 0)
if MPI.COMM_WORLD.rank == {}:
    {}
else:
    ddr.schemes.stokes(X, lambda p: (p[1] ** 2, 0))
"""


@pytest.mark.parametrize(
    ("rank", "leave"), [(1, "sys.exit('bad input')"), (0, "raise SystemExit(3)"), (2, "pass"), (1, "MPI.Finalize()")]
)
def test_a_rank_that_ends_while_it_is_needed_stops_all(rank, leave):
    done = launch(3, "-c", LEAVING.format(rank, leave))
    assert done.returncode and done.stderr.count(f"process {rank} has ended") == 1, done.stderr


def test_a_rank_may_go_on_alone():
    program = LEAVING.format("-1", "pass") + "if MPI.COMM_WORLD.rank == 0:\n    time.sleep(3), print('done')"
    done = launch(2, "-c", program)
    assert (done.returncode, done.stdout, done.stderr) == (0, "done\n", "")


OPTIONS = """
import ddr, pytest
from petsc4py import PETSc
options, X = PETSc.Options(), ddr.DDR(ddr.mesh.box(4, 2), 1)
def solve(solver):
    return ddr.schemes.stokes(X, lambda p: (p[1] ** 2, 0), solver=solver).velocity.norm()
mistakes = [("petsc", "pc_type", "typo"), ("petsc", "curl_ksp_max_it", "1"), ("mumps", "ksp_type", "typo")]
for solver, key, value in mistakes:
    options[key] = value
    with pytest.raises(ddr.SolverError):
        solve(solver)
    assert options.getAll() == {key: value}
    del options[key]
    assert solve(solver) == pytest.approx(solve("superlu")) and not options.getAll()
"""


def test_a_failure_leaves_the_users_options_alone():
    done = launch(1, "-c", OPTIONS)
    assert done.returncode == 0, done.stderr


PARTS = """
import ddr, numpy as np, pytest
from scipy.sparse import block_array
whole = ddr.DDR(ddr.mesh.voronoi(8, 2), 1)
X = ddr.DDR(ddr.distribute(whole.mesh), 1)
free, b = np.setdiff1d(np.arange(X.H1.dim), X.H1.boundary_dofs()), X.L2.mass() @ X.div
for matrix in (X.H1.mass(), X.stiffness(0)[free][:, free], block_array([[X.Hdiv.mass(), b.T], [b, None]])):
    for solve in (ddr.solvers.Factor, lambda matrix: ddr.solvers.solve(matrix, np.ones(matrix.shape[0]))):
        with pytest.raises(ValueError, match="one process's part"):
            solve(matrix)
ddr.solvers.Factor(whole.H1.mass())
"""


def test_the_matrix_of_a_part_is_not_solved_alone():
    done = launch(2, "-c", PARTS)
    assert done.returncode == 0, done.stderr


COIL = """
import ddr, sys
mesh = ddr.mesh.box(5).with_regions(coil=lambda p: abs(abs(p[:2] - 0.5).max(axis=0) - 0.2) + abs(p[2] - 0.5) < 0.1)
X, current = ddr.DDR(ddr.distribute(mesh), 1), {"coil": lambda p: (0.5 - p[1], p[0] - 0.5, 0)}
energy = ddr.schemes.magnetostatics(X, current, solver="petsc").energy
assert abs(energy / ddr.schemes.magnetostatics(ddr.DDR(mesh, 1), current).energy - 1) < 1e-8
"""


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_coil_has_the_field_of_the_direct_solver(ranks):
    done = launch(ranks, "-c", COIL)
    assert done.returncode == 0, done.stderr


INVERSE = """
import ddr, json, numpy as np
from ddr._support.progress import counting
most = []
for dim, k, sizes in [(3, 0, (4, 10)), (3, 1, (3, 6)), (2, 2, (6, 24))]:
    for l, mass in [(0, 0), (1, 1), (1, {"metal": 100, ...: 0})]:
        counts = []
        for n in sizes:
            whole = ddr.mesh.voronoi(n, dim).with_regions(metal=lambda p: p[0] < 0.5)
            norms = []
            for mesh, solver in ((ddr.distribute(whole), "petsc"), (whole, None))[: 1 + (n == sizes[0])]:
                X = ddr.DDR(mesh, k, serendipity=True)
                V, data = X.spaces[l], (lambda p: np.sin(3 * p[::-1]) if l else np.sin(3 * p[0]))
                with counting() as steps, X.inverse(l, 2, mass, "boundary", solver) as inverse:
                    norms.append(V.norm(inverse.solve(V.load({"metal": data}), data)))
                counts += [max(steps.values())] if steps else []
            assert abs(norms[0] / norms[-1] - 1) < 1e-8, (dim, k, l, mass, norms)
        most.append(counts)
if ddr._support.mpi.world().rank == 0:
    print(json.dumps(most))
"""


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_inverse_gives_the_serial_answer_in_bounded_iterations(ranks):
    done = launch(ranks, "-c", INVERSE)
    assert done.returncode == 0, done.stderr
    counts = json.loads(done.stdout)
    assert all(fine <= 1.5 * coarse + 3 for coarse, fine in counts), counts
