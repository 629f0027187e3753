"""Polygons in space, and the maps that lift them onto curved surfaces."""
