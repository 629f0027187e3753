"""New loops from the cells of a mesh."""
