"""Schäfer and Turek's channel with its cylinder, in Voronoi cells."""

import numpy as np
from scipy.spatial import Voronoi

from ddr import Mesh

LENGTH, HEIGHT, CENTRE, RADIUS = 2.2, 0.41, 0.2 + 0.2j, 0.05


def inflow(peak):
    return {"inlet": lambda p: (4 * peak * p[1] * (HEIGHT - p[1]) / HEIGHT**2, 0)}


def channel(sides, spacing):
    """The cylinder is a regular polygon with the circle's area, and cells are `spacing` wide in its near wake.

    The seeds are rings round it, then columns that widen downstream. Their mirror images make the cells end at walls.
    """
    apothem, step = RADIUS * np.sqrt(np.pi / sides / np.tan(np.pi / sides)), 2 * np.pi * RADIUS / sides
    rings, radius, count = [], apothem + step / 2, sides
    while radius < 0.2 - spacing:
        rings.append(CENTRE + radius * np.exp(2j * np.pi * (np.arange(count) + len(rings) % 2 / 2) / count))
        step = min(1.3 * step, 0.87 * spacing)
        outer, radius = radius, radius + step
        count = min(sides, round(2 * np.pi * radius / step))
    columns, x = [], 0.0
    while x < LENGTH:
        size = spacing * (1 + 1.2 * max(x - 0.55, 0))
        rows = round(HEIGHT / size)
        columns.append(x + 0.435 * size + 1j * (np.arange(rows) + 0.25 + len(columns) % 2 / 2) * HEIGHT / rows)
        x += 0.87 * size
    lattice = np.concatenate(columns)
    lattice.real *= LENGTH / x
    seeds = np.concatenate([*rings, lattice[abs(lattice - CENTRE) > outer + 0.6 * spacing]])
    inside = CENTRE + (rings[0] - CENTRE) * (2 * apothem / abs(rings[0] - CENTRE) - 1)
    images = -seeds.conj(), 2 * LENGTH - seeds.conj(), seeds.conj(), 2j * HEIGHT + seeds.conj(), inside
    diagram = Voronoi(np.concatenate([seeds, *images]).view(float).reshape(-1, 2))
    cells = [diagram.regions[region] for region in diagram.point_region[: len(seeds)]]
    used = np.unique(np.concatenate(cells))
    return Mesh(diagram.vertices[used], [np.searchsorted(used, cell) for cell in cells]).with_boundaries(
        inlet=lambda p: p[0] < 1e-9,
        outlet=lambda p: p[0] > LENGTH - 1e-9,
        cylinder=lambda p: abs(p[0] + 1j * p[1] - CENTRE) < 2 * RADIUS,
    )
