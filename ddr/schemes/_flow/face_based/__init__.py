"""The face-based scheme."""
