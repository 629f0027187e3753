"""Spaces, fields and user data."""

from ddr.spaces._field import Field, apply
from ddr.spaces._rotation import RotationSpace
from ddr.spaces._space import Space

__all__ = ["Field", "RotationSpace", "Space", "apply"]
