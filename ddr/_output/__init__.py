"""Meshes and fields for ParaView."""

from ddr._output._files import TimeSeries, write_vtu

__all__ = ["TimeSeries", "write_vtu"]
