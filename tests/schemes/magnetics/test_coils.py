import numpy as np
import pytest
from fields import COMPLEXES
from magnets import MU0, STEEL, between, core, disc, inside

import ddr
from ddr.schemes import Coil, magnetostatics

UP = (0, 0, 1)


def current_of(X, magnet):
    return X.spaces[2].field(X.curl @ magnet.magnetic_field.dofs)


def frame(inner, outer, height=np.inf):
    return lambda p: (inner < abs(p[:2]).max(axis=0)) & (abs(p[:2]).max(axis=0) < outer) & (abs(p[2]) < height)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_long_solenoid_with_a_thick_winding(sign):
    """Between ideal poles H = NI / l inside, and falls linearly across an even winding. A solid one gives 20% less."""
    mesh = disc([0.01, 0.02, 0.03, 0.04], 24).extruded(1, 0.1).with_regions(coil=between(0.01, 0.03))
    coil = Coil(500, turns=100, axis=(0, 0.3, sign))
    magnet = magnetostatics(ddr.DDR(mesh, 1, serendipity=True), coils={"coil": coil}, tangential_field=0)
    assert magnet.magnetic_field([0, 0, 0.05]) == pytest.approx([0, 0, sign * 5000], abs=5)
    area = np.pi * (0.03**2 + 2 * 0.03 * 0.01 + 3 * 0.01**2) / 6  # ∫ (H / H₀)²
    assert magnet.flux_linkage() / 5 == pytest.approx(MU0 * 100**2 * area / 0.1, rel=3e-3)


@pytest.mark.parametrize("kind", COMPLEXES)
def test_a_square_coil_has_even_legs_and_keeps_its_ampere_turns(kind):
    family = ddr.mesh.simplex if kind == "feec" else ddr.mesh.box
    mesh = family((12, 12, 1), bounds=[(-6, 6), (-6, 6), (-1, 1)])
    mesh = mesh.with_regions(coil=frame(2, 5), leg=inside((2, 5), (-1, 1)))
    X = COMPLEXES[kind](mesh, 0)
    J = current_of(X, magnetostatics(X, coils={"coil": Coil(6, axis=UP)}))
    assert J.integral("leg")[1] / 2 == pytest.approx(6, rel=1e-10)
    assert J.cell_means()[1, mesh.regions["leg"]] == pytest.approx(1, rel=0.05)
    assert abs(np.delete(J.cell_means(), mesh.regions["coil"], axis=1)).max() < 1e-10


def test_a_quarter_of_a_coil_between_its_planes_of_symmetry():
    def solved(low, n, coil):
        mesh = ddr.mesh.box((n, n, 3), bounds=[(low, 4), (low, 4), (-3, 3)])
        X = ddr.DDR(mesh.with_regions(coil=frame(2, 3, 1), iron=frame(0, 1, 1)), 0)
        return magnetostatics(X, bh_curve={"iron": STEEL}, coils={"coil": coil})

    whole, quarter = solved(-4, 8, Coil(5e6, axis=UP)), solved(0, 4, Coil(5e6, terminals=("front", "left")))
    assert 4 * quarter.flux_linkage() == pytest.approx(whole.flux_linkage(), rel=1e-8)
    assert quarter.flux_density([0.5, 0.5, 0]) == pytest.approx(whole.flux_density([0.5, 0.5, 0]), abs=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_toroidal_winding_keeps_its_field_inside(sign):
    mesh = ddr.mesh.box((10, 10, 3), bounds=[(-5, 5), (-5, 5), (-1.5, 1.5)])
    mesh = mesh.with_regions(coil=lambda p: frame(1, 4)(p) & ~frame(2, 3, 0.5)(p), ring=frame(2, 3, 0.5))
    X = ddr.DDR(mesh, 0)
    H = magnetostatics(X, coils={"coil": Coil(20, axis=(0, 0, sign))}).magnetic_field
    around = H.cell_means()[:, mesh.regions["ring"]]
    assert np.linalg.norm(H([0.1, 0.1, 0])) < 1e-9 and sign * H([2.5, 0.1, 0])[1] > 0
    assert np.linalg.norm(around, axis=0).mean() == pytest.approx(1, rel=0.1)  # 20 ampere-turns on a path of 20


def test_a_coaxial_line_in_the_plane_and_between_terminals():
    """L = μ₀ / 2π (1/4 + ln(b / a)) for a unit length."""
    flat = disc(np.geomspace(1e-3, 4e-3, 5), 24).with_regions(wire=between(-1, 1e-3))
    plane = magnetostatics(ddr.DDR(flat, 1), coils={"wire": 2})
    assert plane.flux_linkage() / 2 == pytest.approx(2e-7 * (0.25 + np.log(4)), rel=3e-3)
    X = ddr.DDR(flat.extruded(1, 0.5), 1, serendipity=True)
    solid = magnetostatics(X, coils={"wire": Coil(2, terminals=("floor", "ceiling"))})
    assert solid.flux_linkage("wire") / 0.5 == pytest.approx(plane.flux_linkage(), rel=3e-3)
    assert solid.magnetic_field([2.5e-3, 0, 0.2])[1] == pytest.approx(plane.magnetic_field([2.5e-3, 0])[1], rel=0.01)


def test_mutual_inductances_are_equal():
    mesh = ddr.mesh.box((7, 7, 3), bounds=[(-3.5, 3.5)] * 2 + [(-1.5, 1.5)])
    X = ddr.DDR(mesh.with_regions(a=frame(0.5, 1.5, 0.5), b=lambda p: frame(1.5, 3.5)(p) & (p[2] > 0.5)), 0)

    def linked(a, b):
        return magnetostatics(X, coils={"a": Coil(7 * a, turns=7, axis=UP), "b": Coil(3 * b, turns=3, axis=UP)})

    first, second = linked(1, 0), linked(0, 1)
    assert first.flux_linkage("b") == pytest.approx(second.flux_linkage("a"), rel=1e-9)
    assert 0 < first.flux_linkage("b") < first.flux_linkage("a") == pytest.approx(2 * first.energy)
    with pytest.raises(ValueError, match="one of the coils 'a', 'b'"):
        first.flux_linkage()


def test_the_inductance_of_a_thin_gap():
    """Ideal iron leaves the two gaps, L = μ₀ N² w / 2g, and fringes and leakage add 0.6% at degree 6."""
    iron, coils = {("yoke", "keeper"): 1e8 * MU0, ...: MU0}, {"go": Coil(50, turns=50, back="back")}
    magnet = magnetostatics(ddr.DDR(core(1e-5), 1), 0, iron, coils=coils)
    assert 1 < magnet.flux_linkage() / (MU0 * 50**2 * 0.02 / 2e-5) < 1.015


def test_the_inductance_of_the_gapped_core(shared):
    """NGSolve 6.2 at order 3 has an energy of 0.2577 J at 1000 ampere-turns, and 0.3170 T in the gap."""
    X = ddr.FEEC(ddr.read_mesh(shared / "meshes/engineering/coil_core.msh"), 1)
    magnet = magnetostatics(X, 0, {"core": 1e5 * MU0, ...: MU0}, coils={"coil": Coil(1000, turns=1000, axis=UP)})
    assert magnet.flux_linkage() == pytest.approx(2 * 0.2577, rel=0.02)
    assert magnet.flux_density([0.08, 0, 1e-4])[2] == pytest.approx(-0.3170, rel=0.02)


def test_two_caps_of_a_sphere_carry_a_current_and_its_return():
    mesh = ddr.mesh.sphere(4).with_regions(north=lambda p: p[2] > 0, south=lambda p: p[2] < 0)
    X = ddr.DDR(mesh, 2)
    magnet = magnetostatics(X, coils={"north": Coil(1, back="south")})
    assert magnet.flux_linkage() == pytest.approx(MU0 * (2 * np.log(2) - 1) / np.pi, rel=1e-4)  # H = tan(θ/2) / 2π
    with pytest.raises(ValueError, match="no way back"):
        magnetostatics(X, coils={"north": 1})


@pytest.mark.parametrize(
    ("region", "coil", "message"),
    [
        ("ring", {}, "needs a sense in 3D"),
        ("ring", {"axis": (1, 0, 0)}, r"does not go around the axis \(1, 0, 0\)"),
        ("ring", {"axis": (0, 0, 0)}, "must be a direction"),
        ("ring", {"axis": UP, "terminals": ("top", "bottom")}, "takes one of"),
        ("ring", {"axis": UP, "turns": 0}, "turns must be"),
        ("bar", {"axis": UP}, "no closed loop"),
        (("ring", "bar"), {"axis": UP}, "in 2 pieces"),
        ("eight", {"axis": UP}, "has 2 loops"),
        ("bar", {"terminals": "top"}, "two boundaries"),
        ("bar", {"terminals": ("bottom", "right")}, "terminal 'right' of the coil 'bar' does not touch it"),
        ("bar", {"terminals": ("top", "top")}, "is also the other"),
        ("bar", {"terminals": ("top", "left")}, "short circuit"),
        ("bar", {"terminals": ("top", "front")}, "has tangential_field"),
        ("broken", {"terminals": ("top", "bottom")}, "no path from one terminal to the other"),
    ],
)
def test_bad_coils(region, coil, message):
    bar, layer = inside((-3.5, -2.5), (-3.5, -2.5)), inside((-1.5, 3.5), (-1.5, 1.5), (-0.5, 0.5))
    mesh = ddr.mesh.box((7, 7, 3), bounds=[(-3.5, 3.5)] * 2 + [(-1.5, 1.5)]).with_regions(
        ring=frame(0.5, 1.5, 0.5),
        bar=bar,
        broken=lambda p: bar(p) & (abs(p[2]) > 0.5),
        eight=lambda p: layer(p) & (np.hypot(abs(p[0] - 1) - 1, p[1]) > 0.1),
    )
    with pytest.raises(ValueError, match=message):
        magnetostatics(ddr.DDR(mesh, 0), coils={region: Coil(1, **coil)}, tangential_field={"front": 0})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"coils": {"go": Coil(1, axis=UP)}}, "no axis or terminals in 2D"),
        ({"coils": {"go": Coil(1, back="go")}}, "some of its own cells"),
        ({"coils": {"go": np.nan}}, "finite number"),
        ({"coils": Coil(1)}, "dict from regions"),
        ({"coils": {"go": 100, "back": -90}, "tangential_field": 0}, "no way back"),
        ({"current": {"go": 1}}, "only a coil has a flux linkage"),
    ],
)
def test_bad_coils_in_the_plane(data, message):
    with pytest.raises(ValueError, match=message):
        magnetostatics(ddr.DDR(core(), 0), **data).flux_linkage()
