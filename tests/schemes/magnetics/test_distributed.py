import pytest
from launching import NEEDS_MPI, launch

pytestmark = [pytest.mark.mpi, NEEDS_MPI]

PROGRAM = """
import numpy as np, ddr
from ddr.schemes import Coil, magnetostatics

def box(*bounds):
    return lambda p: np.all([(low < x) & (x < high) for x, (low, high) in zip(p, bounds)], axis=0)

whole = ddr.mesh.box((8, 5, 4), bounds=[(0, 8), (0, 5), (0, 4)]).with_regions(
    iron=box((2, 3), (2, 3), (1, 3)),
    ring=lambda p: box((1, 4), (1, 4), (1, 2))(p) & ~box((2, 3), (2, 3))(p),
    magnet=box((5, 6), (2, 3), (0, 2)),
    bar=box((7, 8), (1, 2)),
)

def answers(mesh, solver):
    magnet = magnetostatics(
        ddr.DDR(mesh, 0),
        remanence={"magnet": (0, 0, 1)},
        bh_curve={"iron": ([100, 1e3, 1e5], [0.5, 1.4, 2])},
        coils={"ring": Coil(2e6, axis=(0, 0, 1)), "bar": Coil(1e5, terminals=("bottom", "top"))},
        solver=solver,
    )
    return [magnet.coenergy, *map(magnet.flux_linkage, ("ring", "bar")), *magnet.force("magnet")]

np.testing.assert_allclose(answers(ddr.distribute(whole), "petsc"), answers(whole, None), rtol=1e-4)
"""


def test_coils_magnets_and_iron_on_two_processes():
    done = launch(2, "-c", PROGRAM)
    assert done.returncode == 0, done.stderr


THIN = """
import sys, ddr
X, coil = ddr.FEEC(ddr.read_mesh(sys.argv[1]), 0), ddr.schemes.Coil(1e-5, axis=(0, 0, 1))
data = {"current": {"coil": lambda p: (-p[1], p[0], 0)}, "coils": {"coil": coil}}
iterated, direct = (ddr.schemes.magnetostatics(X, **data, solver=solver).energy for solver in ("petsc", None))
assert abs(iterated / direct - 1) < 1e-8
"""


def test_a_coil_that_is_one_tetrahedron_thick_with_the_iterative_solver(shared):
    done = launch(1, "-c", THIN, shared / "meshes/engineering/coil_core.msh")
    assert done.returncode == 0, done.stderr
