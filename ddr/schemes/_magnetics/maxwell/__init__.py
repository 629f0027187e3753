"""Maxwell's equations in time."""
