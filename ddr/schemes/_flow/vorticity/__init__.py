"""Flow in vorticity-velocity-pressure form."""
