"""The divergence-conforming scheme on rectangular grids."""
