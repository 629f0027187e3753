"""Spaces, fields and user data."""

from ddr.spaces._divdiv._tensors import DivDivSpace
from ddr.spaces._divdiv._vectors import SymCurlSpace
from ddr.spaces._field import Field, apply
from ddr.spaces._rotation import RotationSpace
from ddr.spaces._rotrot import RotRotSpace
from ddr.spaces._space import Space
from ddr.spaces._vector import VectorSpace

__all__ = ["DivDivSpace", "Field", "RotRotSpace", "RotationSpace", "Space", "SymCurlSpace", "VectorSpace", "apply"]
