"""Sparse factorisations: their libraries, their ordering, and the choice among them."""
