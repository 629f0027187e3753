from functools import cache
from itertools import product

import numpy as np
import pytest
from strategies import renumbered

import ddr
from ddr._command._run import run
from ddr._command.cases._flows import EXACT
from ddr.mesh import box, grid
from ddr.schemes import mac
from ddr.schemes._flow._mapped import Walls
from ddr.schemes._flow.mac._scheme import laplacian
from ddr.schemes._flow.mac._staggered import Staggered


@cache
def waves(dim):
    case = EXACT["trigonometric"].build(dim, viscosity=0.5, pressure_scale=1.0)
    return case, case.force(False)


def marker_and_cell(lines):
    """-Δ and div by Harlow and Welch's differences, as {(place, place): entry}, each row times its volume.

    Places are coordinates. Velocities normal to a wall are zero, and tangential ones are mirrored in it.
    """
    centres, widths, dim = [(x[1:] + x[:-1]) / 2 for x in lines], [np.diff(x) for x in lines], len(lines)
    viscous, divergence = {}, {}
    for axis in range(dim):
        spots = [lines[m] if m == axis else centres[m] for m in range(dim)]
        for index in product(*(range(1, len(x) - 1) if m == axis else range(len(x)) for m, x in enumerate(spots))):
            here = tuple(x[i] for x, i in zip(spots, index, strict=True))
            sides = [np.diff(centres[m])[i - 1] if m == axis else widths[m][i] for m, i in enumerate(index)]
            viscous[here, here] = 0
            for m, step in product(range(dim), (-1, 1)):
                area, j = np.prod(sides) / sides[m], index[m] + step
                if not 0 <= j < len(spots[m]):
                    viscous[here, here] += 2 * area / sides[m]  # the mirror image, -u, is one cell away
                    continue
                there = (*here[:m], spots[m][j], *here[m + 1 :])
                viscous[here, here] += area / abs(there[m] - here[m])
                if m != axis or 0 < j < len(spots[m]) - 1:
                    viscous[here, there] = -area / abs(there[m] - here[m])
                if m == axis:
                    divergence[(*here[:m], centres[m][min(j, index[m])], *here[m + 1 :]), here] = -step * area
    return viscous, divergence


def dense(entries, rows, columns):
    matrix = np.zeros((len(rows), len(columns)))
    for (row, column), value in entries.items():
        matrix[abs(rows - row).sum(axis=1).argmin(), abs(columns - column).sum(axis=1).argmin()] = value
    return matrix


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("power", [1, 1.7])
def test_degree_zero_is_the_marker_and_cell_matrix(dim, power):
    lines = [np.linspace(0, 1, n) ** power for n in (6, 5, 4)[:dim]]
    mesh = renumbered(grid(*lines))
    V, facets = Staggered(mesh, 0), mesh._geometry(dim - 1).centroids
    walls = Walls(mesh, V.maps, 1, None, None)
    inner = np.flatnonzero(~walls.walls)
    signs = V.axes.sum(axis=0)[V.maps.sides[inner, 0] % (2 * dim) // 2]  # the grid's axes may run backwards
    viscous, divergence = marker_and_cell(lines)
    ours = laplacian(V, walls)[0].toarray()[np.ix_(inner, inner)] * np.outer(signs, signs)
    np.testing.assert_allclose(ours, dense(viscous, facets[inner], facets[inner]), atol=1e-13)
    ours = V.volumes[:, None] * V.divergence().toarray()[:, inner] * signs
    np.testing.assert_allclose(ours, dense(divergence, mesh.centroids, facets[inner]), atol=1e-14)


@pytest.mark.parametrize(
    ("dim", "k", "n"), [(2, 0, 8), (2, 1, 8), (2, 2, 8), (2, 3, 6), (3, 0, 6), (3, 1, 4), (3, 2, 3)]
)
def test_orders_and_no_divergence_on_graded_grids(dim, k, n):
    (case, force), errors = waves(dim), []
    for cells in (n, 2 * n):
        mesh = box(cells, bounds=[(0.1, 0.7)] * dim, grading=lambda t: t * (2 + t) / 3)
        flow = mac(mesh, force, 0.5, degree=k, velocity=case.velocity)
        errors.append([flow.velocity.error(case.velocity), flow.vorticity.error(case.vorticity), mesh.h])
        assert max(flow.conservation().values()) < 1e-12
    velocity, vorticity, h = np.log(np.divide(*errors))
    assert velocity / h > k + 0.85 and vorticity / h > max(k, 1) - 0.25


def test_the_divergence_vanishes_at_points():
    case, force = waves(2)
    u = mac(box(4, 2, grading=2), force, 0.5, degree=1, velocity=case.velocity).velocity
    points = np.random.default_rng(0).uniform(0.01, 0.99, (2, 50))
    slopes = [
        (u(points + step[:, None]) - u(points - step[:, None]))[i] / 2e-6 for i, step in enumerate(1e-6 * np.eye(2))
    ]
    assert abs(sum(slopes)).max() < 1e-8 < 1 < abs(slopes[0]).max()


@pytest.mark.parametrize("dim", [2, 3])
def test_numbering_and_rotation_change_nothing_with_cells_cut_out(dim):
    (case, force), turn = waves(dim), np.linalg.qr(np.random.default_rng(1).random((dim, dim)))[0]
    mesh = box(3, dim, grading=2).without(lambda p: (p > 0.4).all(axis=0))
    flow = mac(mesh, force, degree=1, velocity=case.velocity)
    other = mac(renumbered(mesh), force, degree=1, velocity=case.velocity)
    assert max(flow.velocity.error(other.velocity), flow.pressure.error(other.pressure)) < 1e-9

    def stir(p):
        return np.roll(p, 1, axis=0) ** 2

    flow, turned = (
        mac(mesh, stir, degree=1),
        mac(mesh.mapped(lambda p: turn @ p), lambda p: turn @ stir(turn.T @ p), degree=1),
    )
    assert flow.velocity.error(lambda p: turn.T @ turned.velocity(turn @ p)) < 1e-9


@pytest.mark.parametrize("solver", ddr.solvers.available())
@pytest.mark.parametrize("scale", [1, 1e-5])
def test_poiseuille_flow_leaves_through_an_outlet(solver, scale):
    def profile(p):
        return p[1] / scale * (1 - p[1] / scale), 0

    mesh = box((4, 3), bounds=[(0, 2 * scale), (0, scale)])
    flow = mac(mesh, 0, 3.0, degree=2, velocity={"left": profile}, pressure={"right": 5}, solver=solver)
    assert flow.velocity.error(profile) < 1e-10
    assert flow.pressure.error(lambda p: 5 + 6 * (2 - p[0] / scale) / scale) < 1e-10
    assert flow.vorticity.error(lambda p: (2 * p[1] / scale - 1) / scale) < 1e-10
    assert flow.flux("right") == pytest.approx(scale / 6)


@pytest.mark.parametrize("k", [0, 1])
def test_a_gradient_moves_nothing_in_any_component(k):
    mesh = box(5, 2).without(lambda p: abs(p[0] - 0.5) < 0.05)
    flow = mac(mesh, lambda p: (0, 1e4 * np.cos(3 * p[1])), degree=k)
    assert flow.velocity.norm() < 1e-10
    assert abs(flow.pressure.cell_means()[mesh.centroids[:, 0] < 0.5].sum()) < 1e-8 < 100 < flow.pressure.norm()


def test_a_single_cell():
    assert mac(box(1, 2), velocity=(1, 2)).velocity.error((1, 2)) < 1e-14


@pytest.mark.parametrize(
    "mesh",
    [
        lambda: ddr.mesh.simplex(2, 2),
        lambda: ddr.mesh.voronoi(2, 3),
        lambda: box(2, 2).refined([0]),
        lambda: box(2, 3).refined([0]),
        lambda: box(2, 2).mapped(lambda p: (p[0] + 1e-4 * p[1], p[1])),
        lambda: box(2, 3).mapped(lambda p: (p[0] + 0.1 * p[1] * p[2], p[1], p[2])),
        lambda: ddr.mesh.CurvedMesh(box(1, 2), lambda p: (p[0], p[1] + 0.1 * p[0] * (1 - p[0]))),
    ],
)
def test_other_meshes_are_refused(mesh):
    with pytest.raises(ddr.MeshError, match=r"cell \d+.*rectangular grid.*face-based"):
        mac(mesh())


def test_bad_data():
    with pytest.raises(ValueError, match="net flux of -1"):
        mac(box(2, 2), velocity={"left": (1, 0)})
    with pytest.raises(ValueError, match="degree"):
        mac(box(2, 2), degree=-1)
    with pytest.raises(ValueError, match="viscosity"):
        mac(box(2, 2), 0, 0)


def test_the_command_line_case():
    coarse, fine = (run("stokes", f"box:{n}", 2, scheme="mac", case="bercovier-engelman").errors for n in (4, 8))
    assert coarse["u_l2"] > 7 * fine["u_l2"] and coarse["p_l2"] > 4 * fine["p_l2"]
