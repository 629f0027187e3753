"""Small surfaces of every kind, and the calculus on those that are level sets."""

import numpy as np
import sympy

import ddr

x, y, z = coordinates = sympy.symbols("x y z", real=True)


def skin(mesh):
    """The boundary of a polyhedral mesh, with its loops running either way."""
    loops = mesh._topology.polygons.take(mesh.facets.on())
    used, local = np.unique(loops.values, return_inverse=True)
    return ddr.Mesh(mesh.points[used], np.split(local, loops.offsets[1:-1]), surface=True)


def onto_sphere(p):
    return p / np.linalg.norm(p, axis=0)


def onto_saddle(p):
    return p[0], p[1], p[0] * p[1]


def ball(n=2):
    return skin(ddr.mesh.voronoi(n, bounds=[(-1, 1)] * 3, seed=1)).lifted(onto_sphere)


def saddle(n=3):
    return ddr.mesh.voronoi((n, n), seed=2).lifted(onto_saddle)


class Level:
    """The surfaces on which a function is constant, with the normal along its gradient."""

    def __init__(self, function):
        gradient = self._gradient(function)
        self.normal = gradient / sympy.sqrt(gradient.dot(gradient))

    @staticmethod
    def _gradient(u):
        return sympy.Matrix([u.diff(axis) for axis in coordinates])

    def tangential(self, v):
        return sympy.Matrix(v) - self.normal * self.normal.dot(v)

    def grad(self, u):
        return self.tangential(self._gradient(u))

    def curl(self, v):
        return self.normal.dot(
            [v[i - 1].diff(coordinates[i - 2]) - v[i - 2].diff(coordinates[i - 1]) for i in range(3)]
        )

    def div(self, v):
        return self.curl(self.normal.cross(sympy.Matrix(v)))


SPHERE, SADDLE = Level(x**2 + y**2 + z**2), Level(z - x * y)
TORUS = Level((sympy.sqrt(x**2 + y**2) - 2) ** 2 + z**2)
