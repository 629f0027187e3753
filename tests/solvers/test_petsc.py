"""The iterative solvers, on one process and under mpiexec."""

import json

import numpy as np
import pytest
from launching import NEEDS_MPI, launch, solved

import ddr
from ddr._command._run import run

pytestmark = [pytest.mark.mpi, NEEDS_MPI]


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


GRADED = """
import ddr
for mesh, k in ((ddr.mesh.box(14), 0), (ddr.mesh.box(30, dim=2), 1)):
    X = ddr.DDR(mesh.mapped(lambda p: p**3), k)
    force = lambda p: (p[1] ** 2, *(0 * p[1:]))
    flows = [ddr.schemes.stokes(X, force, tangential_velocity=0, solver=solver) for solver in (None, "petsc")]
    print(flows[1].velocity.error(flows[0].velocity))
"""


def test_cells_that_shrink_towards_essential_walls():
    done = launch(1, "-c", GRADED)
    assert done.returncode == 0, done.stderr
    assert np.loadtxt(done.stdout.splitlines()) == pytest.approx([0, 0], abs=1e-8)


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
