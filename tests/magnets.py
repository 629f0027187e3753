"""Materials and meshes for the tests of magnets."""

import numpy as np

import ddr

MU0 = 4e-7 * np.pi
# A made-up steel, with the toe and the knee of a real one.
STEEL = (
    [0, 50, 100, 150, 200, 300, 500, 1000, 2500, 5000, 1e4, 3e4, 1e5],
    [0, 0.1, 0.5, 0.85, 1.05, 1.25, 1.4, 1.5, 1.6, 1.7, 1.8, 2.0, 2.15],
)


def inside(*bounds):
    return lambda p: np.all([(low < x) & (x < high) for x, (low, high) in zip(p, bounds, strict=False)], axis=0)


def between(inner, outer):
    return lambda p: (inner < np.hypot(*p[:2])) & (np.hypot(*p[:2]) < outer)


def disc(radii, sectors):
    """Rings of quadrilaterals around a polygon. Each circle is a polygon of the same area."""
    turn = 2 * np.pi / sectors
    points = np.outer(radii, np.exp(1j * turn * np.arange(sectors))).ravel() * np.sqrt(turn / np.sin(turn))
    index = np.arange(len(points)).reshape(len(radii), sectors)
    following = np.roll(index, -1, axis=1)
    rings = np.stack([index[:-1], index[1:], following[1:], following[:-1]], axis=2).reshape(-1, 4)
    return ddr.Mesh(np.c_[points.real, points.imag], [index[0].tolist(), *rings.tolist()])


def cylinder():
    """Iron for r < 1, in air for r < 4."""
    return disc(np.r_[0.4, 0.7, 0.9, np.geomspace(1, 4, 9)], 48).with_regions(iron=between(-1, 1))


def mean(field, region):
    return field.integral(region) / field.mesh.cell_measures[field.mesh.regions[region]].sum()


def core(gap=0.0):
    """A U of 20 mm legs under its keeper, in metres, with the two sides of a coil around its base."""
    axis = np.r_[-0.07, np.linspace(-0.05, 0.05, 11), 0.07]
    rims = np.array([0.0198, 0.0402]) if gap else np.zeros(0)  # where the field of the gap fringes
    return ddr.mesh.grid(np.sort(np.r_[axis, rims, -rims]), np.unique(np.r_[axis, axis[8] - gap])).with_regions(
        keeper=inside((-0.04, 0.04), (0.02, 0.04)),
        yoke=lambda p: (abs(abs(p).max(axis=0) - 0.03) < 0.01) & (p[1] < 0.02 - gap),
        go=inside((-0.01, 0.01), (-0.02, -0.01)),
        back=inside((-0.01, 0.01), (-0.05, -0.04)),
    )
