import numpy as np
import pytest
from matplotlib import pyplot
from sympy import pi, sin
from sympy.abc import x, y

import ddr

MESHES = {n: ddr.mesh.box(n, dim=2) for n in (2, 4, 12)}


def test_a_projection_has_the_rate_k_plus_one():
    def error(mesh, k):
        space, exact = ddr.DDR(mesh, k).L2, sin(pi * x) * sin(pi * y)
        return space.field(space.interpolate(exact)).error(exact)

    study = ddr.convergence(error, MESHES.values(), [0, 2])
    assert [study.rates["error"][k][-1] for k in (0, 2)] == pytest.approx([1, 3], abs=0.05)


def test_the_table_the_rates_and_the_plot_agree():
    def solve(mesh, k):
        return {"unknowns": 2 * mesh.num_cells, "h": 2 * mesh.h, "u": mesh.h ** (k + 2), "exact": 0}

    study = ddr.convergence(solve, lambda k: dict(list(MESHES.items())[: 3 - k]), range(2))
    assert study.rates["u"][0] == pytest.approx([2, 2]) and study.rates["u"][1] == pytest.approx([3])
    assert np.isnan(study.rates["exact"][0]).all()
    assert str(study).splitlines()[:3:2] == [
        "mesh  k  cells       h  unknowns          u  rate      exact  rate",
        "4     0     16  0.7071        32  1.250e-01  2.00  0.000e+00     -",
    ]
    assert "exact" not in study.table("u")
    figure = study.plot(slope=lambda k: k + 2, ls="--")
    figure.draw_without_rendering()
    curve, guide = figure.axes[0].lines[:2]
    assert curve.get_ydata() == pytest.approx(study.errors["u"][0][::-1])
    assert np.polyfit(*np.log(guide.get_data()), 1)[0] == pytest.approx(2)
    assert len(study.plot("u", ax=(ax := figure.add_subplot()), slope=None).axes) == 3 and len(ax.lines) == 2
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("solve", "meshes", "degrees", "message"),
    [
        (None, [], 1, "at least one mesh"),
        (None, MESHES, [], "at least one degree"),
        (None, MESHES, 1.5, "integer"),
        (None, [MESHES[2], 8], 1, "mesh 1 must be a ddr.Mesh"),
        (None, MESHES[2], 1, "list of meshes"),
        (lambda mesh, k: None, MESHES, 1, "error is None on mesh 2 at degree 1"),
        (lambda mesh, k: {"u": np.nan}, MESHES, 1, "u is nan"),
        (lambda mesh, k: {"h": 1}, MESHES, 1, "no error"),
        (lambda mesh, k: {"cells": 1}, MESHES, 1, "cannot be the name"),
        (lambda mesh, k: {f"u{k}": 1}, MESHES, [0, 1], "same names"),
    ],
)
def test_mistakes(solve, meshes, degrees, message):
    with pytest.raises(ValueError, match=message):
        ddr.convergence(solve, meshes, degrees)
