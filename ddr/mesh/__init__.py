"""Meshes: the class, generators, files and transformations."""

from ddr.mesh._curved import CurvedMesh
from ddr.mesh._generate._families import box, grid, hexagonal, simplex, voronoi
from ddr.mesh._generate._surfaces import sphere, torus
from ddr.mesh._mesh import Mesh
from ddr.mesh._read import read_mesh
from ddr.mesh._transform._bisect import marked

__all__ = [
    "CurvedMesh",
    "Mesh",
    "box",
    "grid",
    "hexagonal",
    "marked",
    "read_mesh",
    "simplex",
    "sphere",
    "torus",
    "voronoi",
]
