"""Refusing a mesh that cannot fit, before it is built."""

from ddr._support.errors import MeshError
from ddr._support.memory import available_bytes
from ddr.mesh._soup import check_size

# The rise of the resident memory at its peak, over the new cells, on meshes of 30,000 to 500,000 cells.
BYTES_A_CELL = {
    "box": {2: 600, 3: 3100},
    "simplex": {2: 460, 3: 1100},
    "voronoi": {2: 1200, 3: 14500},
}
# The same over the corners of the new cells' loops, since cells of any shape are transformed.
BYTES_A_CORNER = {"extruded": 140, "refined": 200}


def check_room(cells: int, needed: float) -> None:
    """Refuse too many cells, or too many bytes."""
    check_size(cells)
    if needed > 2**24 and needed > (free := available_bytes()):
        raise MeshError(
            f"a mesh of {cells:,} cells needs about {needed / 1e9:.3g} GB to build, "
            f"and only {free / 1e9:.3g} GB are free"
        )
