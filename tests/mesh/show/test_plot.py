import numpy as np
import pytest
from matplotlib import colormaps, pyplot

import ddr
from ddr.mesh._show._plot import plot

U = [[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def colour_at(ax, *point):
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
