"""The order of a standard cell's faces, and where each starts. VTK's types drop both, and a mesh numbers by them."""

import numpy as np

from ddr._support.arrays import Array, Ragged, ranges
from ddr.mesh._soup import Soup

NAME = "ddr_face_order"


def pack(soup: Soup, read: Soup) -> dict[str, Array]:
    """For each loop, 4 times its position among those of its cell as they are `read`, plus that of its first point."""
    if len(read.loops) != len(soup.loops):
        return {}
    ours, theirs = (np.lexsort([s.loops.fingerprints(), s.loop_cell]) for s in (soup, read))
    source = theirs[np.argsort(ours)]
    loops = read.loops.take(source)
    starts = np.flatnonzero(loops.values == soup.loops.values[soup.loops.offsets[:-1]][loops.owner])
    if len(starts) != len(loops):
        return {}
    codes = 4 * (source - soup.cell_offsets[soup.loop_cell]) + starts - loops.offsets[:-1]
    return {NAME: codes.astype(np.uint8)} if codes.any() else {}


def restore(arrays: dict[str, Array], soup: Soup) -> None:
    """Put the loops as `pack` found them. An array that does not fit is ignored: the cells are the same without it."""
    codes = np.ravel(arrays.get(NAME, ()))
    if len(codes) != len(soup.loops) or not len(codes) or not ((codes >= 0) & (codes < 24)).all():
        return
    positions, starts = np.divmod(codes.astype(np.int64), 4)
    source = soup.cell_offsets[soup.loop_cell] + positions
    if (positions < np.diff(soup.cell_offsets)[soup.loop_cell]).all() and np.bincount(source).max() == 1:
        loops = soup.loops.take(source)
        steps = ranges(starts, loops.lengths) % loops.lengths[loops.owner]
        soup.loops = Ragged(loops.offsets, loops.values[loops.offsets[loops.owner] + steps])
