"""Meshes and fields for ParaView, and for later."""

from ddr._output._files import TimeSeries, write_vtu
from ddr._output._saved._entries import load, save

__all__ = ["TimeSeries", "load", "save", "write_vtu"]
