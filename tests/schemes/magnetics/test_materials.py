import numpy as np
import pytest
from fields import COMPLEXES
from magnets import MU0, STEEL, cylinder, inside, mean
from scipy.optimize import brentq

import ddr
from ddr.schemes import magnetostatics


def law(H):
    """Fröhlich's, with μ_r = 2000 at rest and a polarisation of 1.8 T."""
    return MU0 * H + H / (1 / (1999 * MU0) + H / 1.8)


FIELDS = np.geomspace(10, 3e6, 40)
TABLE = FIELDS, law(FIELDS)


@pytest.fixture(scope="module", params=["own", "shared"])
def on_cylinder(request):
    if request.param == "own":
        return ddr.DDR(cylinder(), 1)
    return ddr.DDR(ddr.read_mesh(request.getfixturevalue("shared") / "meshes/engineering/cylinder.msh"), 1)


@pytest.mark.parametrize("recoil", [1, 1.05, 4])
def test_the_magnetised_cylinder(on_cylinder, recoil):
    """With B · n = 0 at r = 4, the air asks for B = -μ₀H 15 / 17 in the magnet: 0.46875 B_r for a recoil of 1."""
    magnet = magnetostatics(on_cylinder, 0, {"iron": recoil * MU0, ...: MU0}, remanence={"iron": (1.2, 0)})
    assert mean(magnet.flux_density, "iron") == pytest.approx([1.2 * 15 / (15 + 17 * recoil), 0], rel=1e-3, abs=1e-5)
    assert magnet.coenergy == pytest.approx(-magnet.energy) and magnet.history == ()


@pytest.mark.parametrize("far", [0.2, 0.85, 1.5])
def test_the_saturating_cylinder_below_at_and_above_the_knee(on_cylinder, far):
    H = brentq(lambda H: law(H) + MU0 * H - 2 * far, 0, 1e7)
    magnet = magnetostatics(
        on_cylinder,
        bh_curve={"iron": TABLE},
        tangential_potential=lambda p: p[1] * (far + (law(H) - far) / (p**2).sum(axis=0)),
    )
    assert mean(magnet.magnetic_field, "iron")[0] == pytest.approx(H, rel=1e-2)
    assert len(magnet.history) <= 8 and magnet.history[-1].residual <= magnet.residual <= 1e-10


@pytest.mark.parametrize("kind", COMPLEXES)
@pytest.mark.parametrize("dim", [2, 3])
def test_a_magnet_a_gap_and_iron_in_series(kind, dim):
    """The layers, a millimetre in all, have one B, and each has the H of its own law."""
    family = ddr.mesh.simplex if kind == "feec" else ddr.mesh.box
    mesh = family([4, 1, 1][:dim], bounds=[(0, 1e-3)] * dim)
    mesh = mesh.with_regions(magnet=inside((0, 2.5e-4)), iron=inside((5e-4, 1)))
    H, B, along = STEEL[0][9], STEEL[1][9], np.eye(dim)[0]
    fields = {"magnet": (B - 1.2) / (1.05 * MU0) * along, "iron": H * along, ...: B / MU0 * along}
    sides = ("bottom", "top", "front", "back")[: 2 * dim - 2]
    magnet = magnetostatics(
        COMPLEXES[kind](mesh, 1),
        permeability={"magnet": 1.05 * MU0, ...: MU0},
        remanence={"magnet": 1.2 * along},
        bh_curve={"iron": STEEL},
        tangential_potential={sides: lambda p: B * p[1] if dim == 2 else (0, 0, B * p[1])},
        tangential_field={("left", "right"): 0},
    )
    assert max(magnet.magnetic_field.error(fields), magnet.flux_density.error(B * along)) < 1e-8
