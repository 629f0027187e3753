"""Plates of any thickness."""
