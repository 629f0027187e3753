"""Vectors with a full gradient: copies of H1, and a normal surplus on each facet."""
