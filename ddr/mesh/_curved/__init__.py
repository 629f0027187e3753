"""Cells that are polynomial images of a reference cell."""

from ddr.mesh._curved._maps import Frame, Maps
from ddr.mesh._curved._mesh import CurvedMesh, advice, domain_of, maps_of

__all__ = ["CurvedMesh", "Frame", "Maps", "advice", "domain_of", "maps_of"]
