"""Which boxes and which cells hold a point."""
