"""Sparse solvers for users' own schemes."""

from ddr.solvers._direct._factor import Factor
from ddr.solvers._direct._methods import available
from ddr.solvers._inverse import Inverse
from ddr.solvers._linear import solve
from ddr.solvers._newton import newton

__all__ = ["Factor", "Inverse", "available", "newton", "solve"]
