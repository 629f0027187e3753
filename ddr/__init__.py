"""The Discrete de Rham method on polygonal and polyhedral meshes."""

from ddr import mesh, schemes, solvers
from ddr._complexes import DDR, FEEC
from ddr._convergence import Convergence, convergence
from ddr._distribute import distribute
from ddr._output import TimeSeries, load, save, write_vtu
from ddr._support.errors import MeshError, SolverError
from ddr.mesh import Mesh, read_mesh
from ddr.spaces import Field, Space, apply

__version__ = "0.1.0"
__all__ = [
    "DDR",
    "FEEC",
    "Convergence",
    "Field",
    "Mesh",
    "MeshError",
    "SolverError",
    "Space",
    "TimeSeries",
    "apply",
    "convergence",
    "distribute",
    "load",
    "mesh",
    "read_mesh",
    "save",
    "schemes",
    "solvers",
    "write_vtu",
]
