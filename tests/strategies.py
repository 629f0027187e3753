"""Small random meshes of every awkward kind, for property tests."""

import numpy as np
from hypothesis import strategies as st

import ddr
from ddr._support.arrays import Ragged
from ddr.mesh._soup import Soup
from ddr.mesh._transform._agglomerate import joined


def _counts(dim, random):
    return random.permutation([3, random.integers(1, 4)] if dim == 2 else [2, 2, random.integers(1, 3)]).tolist()


def _lines(counts, random):
    return [np.cumsum([0, *random.uniform(0.5, 1.5, count)]) / count for count in counts]


def _joined(mesh, cells):
    """Make one cell of several."""
    parts = np.arange(mesh.num_cells)
    parts[cells] = cells[0]
    return ddr.Mesh._from_soup(joined(mesh, np.unique(parts, return_inverse=True)[1]))


def voronoi(dim, random):
    return ddr.mesh.voronoi(_counts(dim, random), seed=int(random.integers(1000)), lloyd=int(random.integers(2)))


def simplices(dim, random):
    return ddr.mesh.simplex([2, int(random.integers(1, 4))] if dim == 2 else 1, dim)


def boxes(dim, random):
    return ddr.mesh.grid(*_lines(_counts(dim, random), random))


def hanging(dim, random):
    """A coarse box beside fine ones."""
    mesh = ddr.mesh.grid(*_lines([2] * dim, random))
    return _joined(mesh, np.arange(0, mesh.num_cells, 2))


def not_star_shaped(dim, random):
    """A U and the box in its notch; in 3D the U has two faces that are not star-shaped either."""
    mesh = _joined(ddr.mesh.grid(*_lines([3, 2], random)), [0, 1, 2, 3, 5])
    return mesh if dim == 2 else mesh.extruded(1, 0.7)


def agglomerates(dim, random):
    fine = ddr.mesh.voronoi(4 if dim == 2 else 2, dim, int(random.integers(1000)), lloyd=0)
    return fine.agglomerated(int(random.integers(2, 5)))


def tiny_edges(dim, random):
    """Four cells that miss meeting in one point by 1e-3 to 1e-7."""
    gap = 10 ** -random.uniform(3, 7)
    points = [[0, 0], [0.5, 0], [1, 0], [0, 0.5], [0.5, 0.5], [1, 0.5], [0, 1], [0.5, 1], [1, 1], [0.5 + gap] * 2]
    mesh = ddr.Mesh(points, [[0, 1, 4, 3], [1, 2, 5, 9, 4], [3, 4, 9, 7, 6], [9, 5, 8, 7]])
    return mesh if dim == 2 else mesh.extruded(1, 0.6)


KINDS = (voronoi, simplices, boxes, hanging, not_star_shaped, agglomerates, tiny_edges)


def sample(kind, dim, seed):
    """A mesh of one kind, under a random affine map of moderate condition that may mirror it."""
    random = np.random.default_rng(seed)
    soup = kind(dim, random)._soup()
    left, right = np.linalg.qr(random.normal(size=(2, dim, dim)))[0]
    soup.points = soup.points @ (left * random.uniform(0.6, 1.5, dim) * random.choice([-1, 1], dim)) @ right
    soup.points += random.uniform(-0.5, 0.5, dim)
    return ddr.Mesh._from_soup(soup)


def meshes(dim, kinds=KINDS):
    """Meshes of about 2 to 12 cells and unit size, each of a domain that is a ball."""
    return st.builds(sample, st.sampled_from(kinds), st.just(dim), st.integers(0, 2**16))


def renumbered(mesh, seed=0):
    """The same mesh, with its vertices, cells, faces, loop starts and loop directions shuffled."""
    random, soup = np.random.default_rng(seed), mesh._soup()
    vertex, cell = random.permutation(len(mesh.points)), random.permutation(mesh.num_cells)
    soup = soup.renumbered(vertex, mesh.points[np.argsort(vertex)])
    order = np.lexsort([random.random(len(soup.loops)), cell[soup.loop_cell]])
    loops = [np.roll(soup.loops[i], random.integers(12))[:: random.choice([-1, 1])] for i in order]
    regions = {name: cell[cells] for name, cells in mesh.regions.items()}
    shuffled = Soup(
        mesh.dim, soup.points, Ragged.from_rows(loops), cell[soup.loop_cell[order]], soup.boundaries, regions
    )
    return ddr.Mesh._from_soup(shuffled)
