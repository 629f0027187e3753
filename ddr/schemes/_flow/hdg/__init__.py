"""The hybridised discontinuous Galerkin scheme."""
