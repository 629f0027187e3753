"""Integrals of data over the entities of a mesh."""
