"""Materials and meshes for the tests of plates."""

import numpy as np
from scipy.spatial import Delaunay

import ddr


def unit_rigidity(t, poisson=0.3):
    return {"thickness": t, "young": 12 * (1 - poisson**2) / t**3, "poisson": poisson}


def disc(sides, jitter=0.0):
    """Triangles in a polygon whose vertices are on the unit circle."""
    rings, random, points = max(2, sides // 6), np.random.default_rng(0), [0j]
    for radius in np.arange(1, rings + 1) / rings:
        count = round(sides * radius)
        points += list(
            radius * np.exp(2j * np.pi * (np.arange(count) + random.uniform(-jitter, jitter, count)) / count)
        )
    points = np.column_stack([np.real(points), np.imag(points)])
    return ddr.Mesh(points, Delaunay(points).simplices)


def annulus(sides, rings, inner):
    points = np.outer(np.linspace(inner, 1, rings + 1), np.exp(2j * np.pi * np.arange(sides) / sides)).ravel()
    i, j = np.mgrid[:rings, :sides].reshape(2, -1)
    cells = sides * (i[:, None] + [0, 1, 1, 0]) + (j[:, None] + [0, 0, 1, 1]) % sides
    return ddr.Mesh(np.column_stack([points.real, points.imag]), cells)
