"""Summaries and pictures of a mesh."""
