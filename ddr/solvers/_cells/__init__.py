"""Solves of systems that are given cell by cell, or whose pressure is."""
