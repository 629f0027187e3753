import numpy as np
import pytest
from matplotlib import colormaps, pyplot

import ddr
from ddr.mesh._show._plot import plot
from ddr.mesh._show._subject import Subject
from ddr.mesh._show._vectors import streamlines_in_space, surface_arrows

U = [[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]]


@pytest.fixture(autouse=True)
def coarse_pictures_that_are_closed(monkeypatch):
    monkeypatch.setattr("ddr.mesh._show._plane._PIXELS", 200)
    monkeypatch.setattr("ddr.mesh._show._skin._TILES", 15_000)
    yield
    pyplot.close("all")


def colour_at(ax, *point):
    if ax.figure.stale:
        ax.figure.canvas.draw()
    if len(point) == 3:
        projected = ax.get_proj() @ [*point, 1]
        point = projected[:2] / projected[3]
    column, row = ax.transData.transform(point).astype(int)
    return np.asarray(ax.figure.canvas.buffer_rgba())[-1 - row, column] / 255


@pytest.mark.parametrize("cut", [None, ("z", 0), ("z", 0.5), ("z", 1)])
def test_a_quadratic_is_smooth_in_a_cell_that_is_not_star_shaped(cut):
    mesh = ddr.Mesh(U, [range(8)]).extruded(2) if cut else ddr.Mesh(U, [range(8)])
    ax = plot(mesh, lambda cells, p: p[0] ** 2 / 9, slice=cut, vmin=0, vmax=1)
    assert colour_at(ax, 1.5, 1.5).tolist() == [1, 1, 1, 1]
    for x, y in ((0.5, 1.5), (1.5, 0.5), (2.5, 1.5)):
        assert colour_at(ax, x, y) == pytest.approx(colormaps["viridis"](x**2 / 9), abs=0.02)


def test_the_surface_shows_the_near_cells():
    ax = plot(ddr.mesh.box(2), lambda cells, p: cells / 7, label="u")
    for cell, point in ((5, (0.75, 0.25, 1)), (0, (0.25, 0, 0.25)), (3, (1, 0.75, 0.25))):
        assert colour_at(ax, *point) == pytest.approx(colormaps["viridis"](cell / 7), abs=0.02)


def test_arrows_follow_the_vector_within_the_slice():
    ax = plot(ddr.mesh.voronoi(2), lambda cells, p: p[::-1], slice=("y", 0.3))
    arrows = ax.collections[-1]
    assert np.column_stack([arrows.V, arrows.U]) == pytest.approx(arrows.XY)


def test_regions_label_the_colour_bar_as_text():
    ax = ddr.mesh.box(2, 2).with_regions(**{"$^$": lambda p: p[0] < 0.5}).plot()
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.figure.axes[1].get_yticklabels()] == ["$^$"]


@pytest.mark.parametrize(
    ("dim", "cut", "message"), [(2, ("z", 0), "only a 3D"), (3, "z", "an axis and"), (3, ("x", 2), "misses")]
)
def test_bad_slices(dim, cut, message):
    with pytest.raises(ValueError, match=message):
        ddr.mesh.box(1, dim).plot(slice=cut)


def field_on(mesh, function, degree=1, space="H1"):
    V = getattr(ddr.DDR(mesh, degree), space)
    return V.field(V.interpolate(function))


def bar_of(ax):
    return ax.figure.axes[-1]


@pytest.mark.parametrize("layout", ["own", "constrained", "tight", None])
@pytest.mark.parametrize("sides", [(5, 1), (1, 3), (1, 1e-4)])
def test_the_colour_bar_is_as_tall_as_the_domain_and_beside_it(sides, layout):
    given = None if layout == "own" else pyplot.figure(layout=layout).add_subplot()
    ax = plot(ddr.mesh.box(2, bounds=[(0, side) for side in sides]), lambda cells, p: p[0], ax=given, label="u")
    ax.figure.canvas.draw()
    (_, bottom), (right, top) = ax.transData.transform([(0, 0), sides])
    bar = bar_of(ax).bbox
    assert (bar.y0, bar.y1) == pytest.approx((bottom, top), abs=1)
    assert 0 < bar.x0 - right < 20 and bar_of(ax).get_tightbbox().x1 <= ax.figure.bbox.x1


@pytest.mark.parametrize(("n", "dim", "cut"), [(100, 2, None), (10, 2, None), (8, 3, None), (8, 3, ("z", 0.3))])
def test_edges_leave_a_field_its_colours_and_can_be_turned_off(n, dim, cut):
    mesh, pictures = ddr.mesh.simplex(n, dim), []
    for edges in (True, False):
        ax = plot(mesh, lambda cells, p: 1 + 0 * p[0], slice=cut, edges=edges, vmin=0, vmax=1)
        ax.figure.canvas.draw()
        column, row = ax.transAxes.transform((0.35, 0.5)).astype(int)
        pictures.append(np.asarray(ax.figure.canvas.buffer_rgba())[-row : 40 - row, column : column + 40] / 255)
    assert np.ptp(pictures[1], axis=(0, 1)).max() < 0.01 < np.ptp(pictures[0], axis=(0, 1)).max()
    assert pictures[0].mean(axis=(0, 1)) == pytest.approx(colormaps["viridis"](1.0), abs=0.05)


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_a_singular_corner_does_not_take_the_colours_however_the_mesh_is_graded(unit):
    lines = np.r_[0, np.geomspace(1e-6, 1, 25)]
    ax = plot(ddr.mesh.grid(lines, lines), lambda cells, p: unit / (np.hypot(*p) + 1e-9))
    assert bar_of(ax).get_ylim()[1] == pytest.approx(unit / np.sqrt(0.08 / np.pi), rel=0.05)  # 2% lies within
    assert ax.collections[0].colorbar.extend == "max"


@pytest.mark.parametrize(
    "function",
    [
        lambda p: p[0] ** 4,
        lambda p: np.exp(-((p - 0.5) ** 2).sum(axis=0) / 0.02**2),
        lambda p: np.maximum(abs(p - 0.5).max(axis=0) < 0.04, 0.01 * p[0]),
    ],
    ids=["smooth", "bump", "plateau"],
)
def test_what_is_no_singularity_keeps_its_whole_range(function):
    ax = plot(ddr.mesh.box(10, 2), lambda cells, p: function(p))
    assert bar_of(ax).get_ylim() == pytest.approx((0, 1), abs=1e-9)


def test_limits_and_colour_maps_are_the_users():
    u = field_on(ddr.mesh.box(2, 2), lambda p: 1 + p[0])
    ax = u.plot(vmin=1.25, vmax=1.75, cmap="gray", edges=False)
    assert [colour_at(ax, x, 0.3)[0] for x in (0.1, 0.6, 0.9)] == pytest.approx([0, 0.7, 1], abs=0.02)
    assert ax.collections[0].colorbar.extend == "both"
    assert bar_of(u.plot(vmin=0)).get_ylim() == pytest.approx((0, 2))
    assert bar_of(u.plot(norm="log")).get_yscale() == "log"
    assert bar_of((u - u + 300).plot()).get_ylim() == pytest.approx((270, 330))


@pytest.mark.parametrize(("dim", "cut"), [(2, None), (3, ("z", 0.5)), (3, None)])
def test_the_streamlines_of_a_rotation_are_circles(dim, cut):
    def spin(cells, p):
        return np.array([0.5 - p[1], p[0] - 0.5, 0 * p[0]][:dim])

    ax = plot(ddr.mesh.voronoi(2, dim), spin, slice=cut, streamlines=[0.8, 0.5, 0.5][:dim], edges=False)
    if ax.name == "3d":
        points = np.concatenate(ax.collections[-1]._segments3d)[:, :2]
    else:
        points = np.concatenate(ax.collections[-1].get_segments())
    assert np.hypot(*(points - 0.5).T) == pytest.approx(0.3, rel=0.02)
    assert np.ptp(points, axis=0) == pytest.approx(0.6, rel=0.03)


def test_a_surface_is_drawn_where_its_map_puts_it_and_hides_its_far_side():
    ax = field_on(ddr.mesh.sphere(2, 3), lambda p: p[2] / 3, 3).plot(vmin=-1, vmax=1, edges=False)
    for elevation in (50, -20):
        ax.view_init(elevation, 0)
        ax.figure.canvas.draw()
        nearest = 3 * np.array([np.cos(np.radians(elevation)), 0, np.sin(np.radians(elevation))])
        assert colour_at(ax, *nearest) == pytest.approx(colormaps["viridis"](0.5 + nearest[2] / 6), abs=0.03)
    assert ax.get_zlim() == pytest.approx((-3, 3), rel=1e-3)


def test_an_open_surface_has_two_sides():
    ax = plot(ddr.mesh.box(1, 2).lifted(lambda p: (p[0], p[1], p[0] * p[1])), lambda cells, p: p[0], vmin=0, vmax=1)
    for elevation, azimuth in ((55, -135), (-55, 45)):  # along the normal, and against it
        ax.view_init(elevation, azimuth)
        ax.figure.canvas.draw()
        assert colour_at(ax, 0.5, 0.5, 0.25) == pytest.approx(colormaps["viridis"](0.5), abs=0.02)


def test_arrows_and_streamlines_lie_on_a_surface():
    spin = field_on(ddr.mesh.sphere(2), lambda p: (-p[1], p[0], 0), 2, "Hcurl")
    subject = Subject(spin.mesh, spin._values.evaluate, 1)
    circle, speeds = streamlines_in_space(subject, np.array([[0.6], [0], [0.8]]))
    assert circle[..., 2] == pytest.approx(0.8, abs=0.01) and speeds == pytest.approx(0.6, abs=0.02)
    assert np.linalg.norm(circle[:, 1] - circle[:, 0], axis=1).sum() == pytest.approx(1.2 * np.pi, rel=0.03)
    tails, middles = np.split(surface_arrows(subject), 4)[0].transpose(1, 0, 2)
    assert np.linalg.norm(tails, axis=1) == pytest.approx(1) and (np.cross(tails, middles)[:, 2] > 0).all()


def test_streamlines_stay_out_of_a_hole():
    mesh = ddr.Mesh(U, [range(8)])
    x, y = np.concatenate(plot(mesh, lambda cells, p: 1 + 0 * p, streamlines=True).collections[-1].get_segments()).T
    assert len(x) > 100 and not ((abs(x - 1.5) < 0.48) & (y > 1.02)).any()


@pytest.mark.parametrize(("dim", "cut"), [(2, None), (3, None), (3, ("y", 0.5))])
def test_a_flow_draws_its_velocity_and_its_pressure(dim, cut):
    flow = ddr.schemes.standard_flow(ddr.DDR(ddr.mesh.box(2, dim), 0), velocity={"top": np.eye(dim)[0]})
    titles = [ax.get_title() for ax in flow.plot(slice=cut, streamlines=0.2).axes[:2]]
    assert titles == [name + ", y = 0.5" * bool(cut) for name in ("velocity", "pressure")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vmin": 2, "vmax": 1}, "above vmax"),
        ({"vmax": "high"}, "vmax must be a finite number"),
        ({"cmap": "no such"}, "no such"),
        ({"norm": "log", "component": 1}, "positive"),
        ({"streamlines": -1}, "density"),
        ({"streamlines": [[0.5, 3], [0.5, 0.5]]}, r"outside the mesh, at \[3.0, 0.5\]"),
        ({"streamlines": [1, 2, 3]}, r"shape \(2, n\)"),
        ({"streamlines": True, "component": 0}, "only a vector"),
    ],
)
def test_bad_options_leave_no_figure(options, message):
    with pytest.raises(ValueError, match=message):
        field_on(ddr.mesh.box(1, 2), (1, -1), 0, "Hcurl").plot(**options)
    assert not pyplot.get_fignums()


def test_electromagnetic_results_draw_their_fields():
    X, force = ddr.DDR(ddr.mesh.box(2, 2), 1), lambda p: (-p[1], p[0])
    _, wave = next(ddr.schemes.maxwell(X, force, time_step=1, end_time=1))
    for result, options, titles in (
        (ddr.schemes.magnetostatics(X, 1), {"streamlines": 0.2}, ["$B$", "$H$"]),
        (wave, {}, ["$E$", "$B$"]),
        (ddr.schemes.quad_rot(X, force), {"streamlines": False}, ["$u$", "rot $u$", "$p$"]),
    ):
        assert [ax.get_title() for ax in result.plot(**options).axes if ax.get_title()] == titles
