"""The div-div complex: vectors with a symmetric curl in 2D, and symmetric tensors with a double divergence."""
