"""Meshes of simple domains, made from a few numbers."""
