"""Mesh files: one module a format. They read and write soups; `ddr.read_mesh` and `Mesh.write` call them."""

from ddr.mesh.formats._files import read_soup as read_soup
from ddr.mesh.formats._files import write_soup as write_soup
from ddr.mesh.formats._meshio import soup_from_meshio as soup_from_meshio
from ddr.mesh.formats._source import naming as naming
from ddr.mesh.formats._vtk_grid import soup_from_vtk as soup_from_vtk
