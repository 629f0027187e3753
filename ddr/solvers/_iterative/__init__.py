"""PETSc, and the multigrid methods that run on it."""
