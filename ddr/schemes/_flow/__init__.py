"""Incompressible flow: what its schemes share, and a folder for each."""

from ddr.schemes._flow._result import Flow

__all__ = ["Flow"]
