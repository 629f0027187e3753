"""Elastic solids and plates."""
