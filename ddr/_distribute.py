"""Divide a mesh between MPI processes."""

import numpy as np

from ddr._support.errors import MeshError
from ddr._support.mpi import world
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.mesh._part import SharedPart
from ddr.solvers._direct._dissection import partition


@stage("partition")
def distribute(mesh: Mesh) -> Mesh:
    """This process's part of a mesh, under `mpiexec`; with one process, the mesh itself.

    On the part, `DDR` builds the complex of these cells alone, and `stokes`, `navier_stokes` and `magnetostatics` solve
    the whole problem together. Errors, norms, integrals and fluxes are those of the whole mesh, so every process must
    ask for them. From this call on, a process that fails, or exits while the others need it, stops them all.

    Parameters
    ----------
    mesh : Mesh
        The same on every process, with its boundaries and regions already named.

    Returns
    -------
    Mesh
    """
    ranks = world()
    if ranks.size == 1 or mesh._topology.shared:
        return mesh
    if len(set(ranks.gather((mesh._topology.counts, mesh.points.sum())))) > 1:
        raise MeshError("every process must give the same whole mesh, but they differ")
    if mesh.num_cells < 2 * ranks.size:
        raise MeshError(f"a mesh of {mesh.num_cells} cells is too small for {ranks.size} processes")
    owners = ranks.gather(partition(mesh, ranks.size) if ranks.rank == 0 else None)[0]
    if len(np.unique(owners)) < ranks.size:
        owners = np.arange(mesh.num_cells) * ranks.size // mesh.num_cells
    local = mesh._submesh(np.flatnonzero(owners == ranks.rank))
    part = local._topology.shared = SharedPart(local._topology, mesh._topology, owners, ranks)
    local._topology.exterior = np.flatnonzero(mesh._topology.facet_cells[part.ids[mesh.dim - 1]].min(axis=1) < 0)
    return local
