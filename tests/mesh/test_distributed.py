"""Meshes that processes share."""

import numpy as np
import pytest
from launching import NEEDS_MPI, launch, solved

import ddr
from ddr._command._run import run

pytestmark = [pytest.mark.mpi, NEEDS_MPI]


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


SURFACES = """
import ddr, numpy as np
def saddle():
    return ddr.mesh.voronoi(4, 2).lifted(lambda p: (p[0], p[1], p[0] * p[1]))

def answers(mesh, solver):
    X, swirl = ddr.DDR(mesh, 1), lambda p: (p[1] * p[2], -p[0] * p[2], p[0] * p[1])
    flow, found = ddr.schemes.stokes(X, swirl, solver=solver), [*X.betti]
    for l, (V, data) in enumerate([(X.H1, lambda p: p[0]), (X.Hcurl, swirl)]):
        with X.inverse(l, mass=1, essential="boundary", solver=solver) as inverse:
            found.append(V.field(inverse.solve(V.load(data))).norm())
    return [*found, flow.velocity.norm(), flow.pressure.norm()]

for make in (saddle, lambda: ddr.mesh.sphere(2), lambda: ddr.mesh.torus(4)):
    part, direct = ddr.distribute(make).refined(), answers(make().refined(), None)
    for solver in ("petsc", "mumps"):
        np.testing.assert_allclose(answers(part, solver), direct, rtol=1e-7)
"""


def test_parts_of_surfaces_give_the_serial_answer():
    done = launch(3, "-c", SURFACES)
    assert done.returncode == 0, done.stderr
