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
    "PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[1:3])),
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
        (["-c", ONE_BAD_CORNER], ": force is not finite"),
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
low = [mesh.with_regions(low=lambda p: p[1] < p[1].mean()) for mesh in (X.mesh, whole.mesh)]  # a test sees all parts
areas = [ddr.DDR(mesh, 0).L2.field(mesh.cell_measures).integral("low") for mesh in low]
assert areas[0] == pytest.approx(areas[1])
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


SOURCES = """
import ddr, gc, pytest, sys, weakref
from ddr._support.mpi import world
first, made = world().rank == 0, []
def make():
    made.append(weakref.ref((mesh := ddr.mesh.voronoi(6, 2))._topology))
    return mesh
parts = [ddr.distribute(make), ddr.distribute(make() if first else None), ddr.distribute(sys.argv[1])]
assert len(made) == 2 * first
parts.append(ddr.distribute(make()))
gc.collect()
assert not any(whole() for whole in made)
for part in parts:
    assert (part.centroids == parts[0].centroids).all() and world().sum(part.num_cells) == 36 > part.num_cells
    assert world().sum(part.facets.measures[part.facets.on()].sum()) == pytest.approx(4)
for bad, message in [("missing.vtu", "no such file"), (None, "got NoneType"), (ddr.mesh.box(3 + first), "differ")]:
    with pytest.raises(ValueError, match=message):
        ddr.distribute(bad)
"""


def test_only_the_first_rank_needs_the_whole_mesh_and_none_keeps_it(tmp_path):
    ddr.mesh.voronoi(6, 2).write(tmp_path / "mesh.vtu")
    done = launch(3, "-c", SOURCES, "mesh.vtu", cwd=tmp_path)
    assert done.returncode == 0, done.stderr


REFINED = """
import ddr, numpy as np
from ddr._support.mpi import world
from ddr.mesh import box, hexagonal, simplex, voronoi
from ddr.mesh._whole import Whole
from fields import *

def cracked():
    grid = box(4, 2)
    cells = grid._topology.polygons.values.reshape(-1, 4)
    slit = (grid.points[cells, 1] == 0.5) & (grid.points[cells, 0] < 0.7) & (grid.centroids[:, 1:] > 0.5)
    points = np.vstack([grid.points, grid.points[twins := np.unique(cells[slit])]])
    return ddr.Mesh(points, np.where(slit, len(grid.points) + np.searchsorted(twins, cells), cells), merge=False)

def measures(mesh):
    part, sizes, X = mesh._topology.part, mesh.facets.measures, ddr.DDR(mesh, 0)
    local = [part.sharing(d).owned.sum() for d in range(mesh.dim + 1)]
    local += [sizes[mesh.facets.on(name)].sum() for name in ("boundary", "low")]
    local += [mesh.cell_measures[mesh.regions["near"]].sum(), mesh.cell_measures**2 @ mesh.cell_data["tag"]]
    np.testing.assert_allclose(mesh.point_data["place"], mesh.points, atol=1e-14, rtol=1e-14)
    patches = Whole(mesh).count_patches(mesh.facets.on())
    return [*part.ranks.sum(np.array(local)), *X.betti, len(Whole(mesh).first_cells), patches]

def answers(mesh, solver):
    X = ddr.DDR(mesh, 0)
    flow = ddr.schemes.stokes(X, (z * x, z * y * y, x * x), pressure={"left": y}, circulation=(-y, x, 0), solver=solver)
    magnet = ddr.schemes.magnetostatics(X, (0, 0, 1), {"near": 100, ...: 1}, flux=(x, y, z), solver=solver)
    with X.inverse(1, 1, {"near": 1, ...: 0}, "left", solver) as inverse:
        u = inverse.solve(X.Hcurl.load({"near": (y, z, x)}))
    return [flow.velocity.norm(), flow.pressure.norm(), magnet.energy, magnet.potential.norm(), X.Hcurl.norm(u)]

holed = [cut(box(3)) for cut in (ring, hollow, apart)]
remote = voronoi(2).mapped(lambda p: p * np.c_[[1, 1, 0.01]] + np.c_[[1e4, 0, 1e4]])
for whole in [*holed, simplex(2), remote, hexagonal(4), simplex(6, 2).agglomerated(10), cracked()]:
    solvers = ["petsc", "mumps"][: 1 + (whole is holed[0])] * (whole in holed)
    whole = whole.with_regions(near=lambda p: p[1] < 0.4).with_boundaries(low=lambda p: p[1] < 0.3)
    whole.cell_data["tag"], whole.point_data["place"] = np.arange(whole.num_cells), whole.points
    part = ddr.distribute(whole)
    for cells in (None, "near" if solvers else None):
        part, whole = part.refined(cells), whole.refined(cells)
        np.testing.assert_allclose(measures(part), measures(whole), rtol=1e-8)
        for solver in solvers * (cells is None):
            np.testing.assert_allclose(answers(part, solver), answers(whole, None), rtol=1e-7)
"""


def test_refined_parts_make_the_refined_whole():
    done = launch(3, "-c", REFINED)
    assert done.returncode == 0, done.stderr


def test_the_command_refines_on_all_ranks():
    direct = run("stokes", ddr.mesh.voronoi(3, 2).refined().refined(), 1)
    summary = solved(2, "stokes --mesh voronoi:3 --dim 2 --refine 2")
    assert summary["errors"] == pytest.approx(direct.errors, rel=1e-7)
    assert (summary["cells"], summary["dims"]) == (144, direct.dims)


SPONGES = """
import ddr, numpy as np
random = np.random.default_rng(0)
for dim, n in [(2, 8), (3, 4), (3, 5)]:
    whole = ddr.mesh.box(n, dim).without(random.random(n**dim) < 0.35)
    part = ddr.distribute(whole)
    for essential in ((), "hole", "boundary"):
        one, all = (ddr.DDR(mesh, 0)._cohomology(mesh.facets.on(essential)) for mesh in (whole, part))
        assert [one.betti(l) for l in range(dim + 1)] == [all.betti(l) for l in range(dim + 1)]
        for l in range(dim):
            assert not (part._topology.incidence[l + 1] @ all.cocycles(l)).round(9).any()
            sharing = part._topology.part.sharing(l)
            gauge = sharing.ranks.sum((all._eliminated(l).columns & sharing.owned).sum())
            assert gauge == one._eliminated(l).columns.sum()
"""


def test_the_cohomology_of_sponges_is_found_in_parts():
    done = launch(4, "-c", SPONGES)
    assert done.returncode == 0, done.stderr


VECTORS = """
import ddr, numpy as np, pytest
from ddr.mesh import box, voronoi
from ddr.schemes import elasticity, standard_flow
# The second process has the middle, and so no facet of the boundary.
ddr._distribute.partition = lambda mesh, _: np.where(
    (abs(mesh.centroids - 0.5) < 0.2).all(axis=1), 1, 2 * (mesh.centroids.sum(axis=1) > 0.55 * mesh.dim)
)
def swirl(p):
    return np.sin(3 * np.roll(p, 1, axis=0))

def answers(mesh, k, solver):
    X, found, ones = ddr.DDR(mesh, k), [], (1,) * mesh.dim
    opened = {"viscosity": {"near": 3, ...: 1}, "pressure": {"right": 2}, "symmetry": "top", "convection": k > 0}
    for options in ({"velocity": swirl}, opened):
        flow = standard_flow(X, swirl, solver=solver, **options)
        found += [flow.velocity.norm(), flow.pressure.norm(), 1 + flow.flux("right"), *(1 + flow.force("left"))]
    supports = {"displacement": {"left": swirl}, "traction": {"right": ones}, "symmetry": "top"}
    solid = elasticity(X, swirl, young={"near": 50, ...: 1}, poisson=0.3, solver=solver, **supports)
    with pytest.raises(ValueError, match="the supports leave"):
        elasticity(X, young=1, poisson=0.3, symmetry="top", solver=solver)
    return [*found, solid.displacement.norm(), solid.stress.norm()]

apart = box(6, 2).without(lambda p: abs(p[1] - 0.25) < 0.01)
for whole, k in [(voronoi(6, 2), 1), (apart, 0), (box(4), 0)]:
    whole = whole.with_regions(near=lambda p: p[0] < 0.4)
    part, direct = ddr.distribute(whole), answers(whole, k, None)
    for solver in ("petsc", "mumps"):
        np.testing.assert_allclose(answers(part, k, solver), direct, rtol=1e-7)
"""


def test_standard_flow_and_elasticity_give_the_serial_answer():
    done = launch(3, "-c", VECTORS)
    assert done.returncode == 0, done.stderr


STEPS = """
import ddr, json, numpy as np
from ddr._support.progress import counting
most = []
for mesh, k in [(ddr.mesh.box(12, 2), 0), (ddr.mesh.simplex(6, 2), 1)]:
    coarse = ddr.distribute(mesh)
    for part in (coarse, coarse.refined().refined()):
        X, force = ddr.DDR(part, k), lambda p: np.sin(3 * p[::-1])
        with counting() as steps:
            ddr.schemes.standard_flow(X, force, solver="petsc")
            ddr.schemes.elasticity(X, force, young=1, poisson=0.3, displacement={"left": 0}, solver="petsc")
        most.append([steps["flow"], steps["vector"]])
if ddr._support.mpi.world().rank == 0:
    print(json.dumps(most))
"""


def test_the_iterations_of_vectors_stay_bounded():
    done = launch(2, "-c", STEPS)
    assert done.returncode == 0, done.stderr
    counts = np.array(json.loads(done.stdout))
    assert (counts[1::2] <= 1.3 * counts[::2] + 3).all(), counts


def test_the_command_runs_the_standard_scheme_on_all_ranks():
    direct = run("stokes", "voronoi:4", 1, scheme="standard", dim=2)
    summary = solved(2, "stokes --scheme standard --mesh voronoi:4 --dim 2")
    assert summary["errors"] == pytest.approx(direct.errors, rel=1e-7) and summary["dims"] == direct.dims
