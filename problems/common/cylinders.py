"""Tetrahedra in a cylinder, and between two."""

from itertools import combinations

import numpy as np
from scipy.spatial import Delaunay

from ddr import Mesh

# A prism with sorted vertices 0, 1, 2 at one end and 3, 4, 5 at the other; neighbours then cut their wall alike.
PRISM = [list(combinations(corners, 3)) for corners in ((0, 1, 2, 5), (0, 1, 4, 5), (0, 3, 4, 5))]


def column(points, triangles, layers, height):
    """Layers of tetrahedra over triangles, each layer the mirror image of the one below."""
    levels = np.arange(layers)[:, None] + (np.arange(layers)[:, None] + [0, 1]) % 2
    prisms = (len(points) * levels[:, None, :, None] + np.sort(triangles)[:, None]).reshape(-1, 6)
    heights = np.repeat(np.linspace(0, height, layers + 1), len(points))
    mesh = Mesh(np.column_stack([np.tile(points, (layers + 1, 1)), heights]), prisms[:, PRISM].reshape(-1, 4, 3))
    return mesh.with_boundaries(bottom=lambda p: p[2] < 1e-9 * height, top=lambda p: p[2] > (1 - 1e-9) * height)


def on_side(p, height):
    return abs(p[2] / height - 0.5) < 0.5 - 1e-9


def cylinder(rings, layers, height):
    """Of radius 1, over rings of 6, 12, ... points, with the boundaries bottom (z = 0), top and wall."""
    circles = [ring / rings * np.exp(2j * np.pi * np.arange(6 * ring) / (6 * ring)) for ring in range(1, rings + 1)]
    points = np.concatenate([[0], *circles]).view(float).reshape(-1, 2)
    return column(points, Delaunay(points).simplices, layers, height).with_boundaries(wall=lambda p: on_side(p, height))


def annulus(radii, sectors, layers, height):
    """Between regular polygons with the areas of these circles, with the boundaries bottom, top, inner and outer."""
    angle = 2 * np.pi / sectors
    corners = np.sqrt(angle / np.sin(angle)) * np.exp(1j * angle * np.arange(sectors))
    points = np.outer(radii, corners).view(float).reshape(-1, 2)
    here = np.arange(len(points) - sectors)
    ahead = here - here % sectors + (here + 1) % sectors
    triangles = np.concatenate([[here, ahead, ahead + sectors], [here, here + sectors, ahead + sectors]], axis=1).T
    middle = (radii[0] + radii[-1]) / 2
    return column(points, triangles, layers, height).with_boundaries(
        inner=lambda p: on_side(p, height) & (np.hypot(p[0], p[1]) < middle),
        outer=lambda p: on_side(p, height) & (np.hypot(p[0], p[1]) > middle),
    )
