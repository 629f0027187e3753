"""Sparse solvers for users' own schemes."""

from ddr.solvers._direct._factor import Factor
from ddr.solvers._direct._methods import available
from ddr.solvers._linear import solve

__all__ = ["Factor", "available", "solve"]
