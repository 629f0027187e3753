"""Fields and their mesh, kept without loss. docs/output.md has the format."""
