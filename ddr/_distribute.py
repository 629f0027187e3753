"""Divide a mesh between MPI processes."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ddr._support.errors import MeshError
from ddr._support.memory import release_heap
from ddr._support.mpi import world
from ddr._support.progress import stage
from ddr.mesh import Mesh, read_mesh
from ddr.mesh._part import Share, join, shares
from ddr.solvers._direct._dissection import partition


@stage("partition")
def distribute(mesh: Mesh | str | os.PathLike[str] | Callable[[], Mesh] | None) -> Mesh:
    """This process's part of a mesh, under `mpiexec`; with one process, the whole mesh.

    On the part, `DDR` builds the complex of these cells alone, and `stokes`, `navier_stokes`, `magnetostatics`,
    `standard_flow` and `elasticity` solve the whole problem together. Errors, norms, integrals and fluxes are those of
    the whole mesh, so every process must ask for them. From this call on, a process that fails, or exits while the
    others need it, stops them all.

    Parameters
    ----------
    mesh : Mesh, path, callable or None
        A file that the first process reads, or a function of no arguments that it alone calls. Or the mesh itself:
        on the first process, with None or the same mesh on the others.

    Returns
    -------
    Mesh
        It holds nothing of the other parts. `refined` makes it finer, on all processes together.
    """
    ranks = world()
    if isinstance(mesh, Mesh) and mesh._topology.shared:
        return mesh
    if ranks.size == 1:
        return _made(mesh)
    summary = (mesh._topology.counts, mesh.points.sum()) if isinstance(mesh, Mesh) else None
    if len(set(ranks.gather(summary)) - {None}) > 1:
        raise MeshError("every process that gives a mesh must give the same whole mesh, but they differ")
    share = ranks.scatter(ranks.on_first(lambda: _divided(_made(mesh), ranks.size)))
    join(part := Mesh.__new__(Mesh), share, ranks)
    del share
    release_heap()  # of the whole mesh and its making
    return part


def _made(source: Any) -> Mesh:
    mesh = read_mesh(source) if isinstance(source, str | os.PathLike) else source() if callable(source) else source
    if not isinstance(mesh, Mesh):
        raise ValueError(
            f"the first process must give a Mesh, a path, or a function that returns a Mesh; got {type(mesh).__name__}"
        )
    return mesh


def _divided(mesh: Mesh, count: int) -> Iterator[Share]:
    if mesh.num_cells < 2 * count:
        raise MeshError(f"a mesh of {mesh.num_cells} cells is too small for {count} processes")
    owners = partition(mesh, count)
    if len(np.unique(owners)) < count:
        owners = np.arange(mesh.num_cells) * count // mesh.num_cells
    return shares(mesh, owners, count)
