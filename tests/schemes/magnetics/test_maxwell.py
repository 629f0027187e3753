import numpy as np
import pytest
from surfaces import SPHERE, saddle, x, y, z

import ddr
from ddr.schemes import maxwell

EPS0, MU0 = 8.8541878e-12, 4e-7 * np.pi
LIGHT = (EPS0 * MU0) ** -0.5
COMPLEXES = {
    "polygons": lambda: ddr.DDR(ddr.mesh.voronoi((3, 3), seed=1), 2, serendipity=True),
    "polyhedra": lambda: ddr.DDR(ddr.mesh.voronoi((2, 2, 2), seed=1), 1),
    "tetrahedra": lambda: ddr.FEEC(ddr.mesh.simplex((2, 2, 2)), 0),
    "torus": lambda: ddr.DDR(ddr.mesh.torus(3), 1),
    "saddle": lambda: ddr.DDR(saddle(), 1),
}


def last(steps):
    *_, (_, wave) = steps
    return wave


def noise(X):
    E, B = (np.random.default_rng(0).normal(size=V.dim) for V in X.spaces[1:3])
    return {"initial_electric_field": X.Hcurl.field(E), "initial_flux_density": X.spaces[2].field(B)}


def inside(X):
    return np.setdiff1d(np.arange(X.H1.dim), X.H1.boundary_dofs())


@pytest.mark.parametrize("name", COMPLEXES)
def test_energy_and_charge_are_conserved_over_a_thousand_steps(name):
    X, step = COMPLEXES[name](), 0.01
    eps, mu = np.random.default_rng(1).uniform(1, 9, (2, X.mesh.num_cells))
    waves = [wave for _, wave in maxwell(X, 0, eps, mu, time_step=step, end_time=1000 * step, **noise(X))]
    energies, charges = np.array([wave.energy for wave in waves]), np.array([wave.charge[inside(X)] for wave in waves])
    assert len(waves) == 1000 and np.ptp(energies) < 1e-11 * energies[0]
    assert abs(charges - charges[0]).max() < 1e-11 * abs(charges[0]).max()


def test_a_standing_wave_on_the_sphere_has_order_two():
    Y, omega, errors = x * y + y * z, np.sqrt(6), []
    for n in (4, 8):
        wave = last(maxwell(ddr.DDR(ddr.mesh.sphere(n), 1), initial_flux_density=Y, time_step=0.01, end_time=1))
        E = SPHERE.grad(Y).cross(SPHERE.normal) * np.sin(omega) / omega
        errors.append([wave.electric_field.error(E), wave.flux_density.error(Y * np.cos(omega))])
    assert (np.log2(np.divide(*errors)) > 1.8).all()
