"""Pickles of the released `CurvedMesh` look for these classes here."""

from ddr.mesh._curved._maps import Frame, Maps

__all__ = ["Frame", "Maps"]
