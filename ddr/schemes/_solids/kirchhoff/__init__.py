"""Kirchhoff-Love plates and the biharmonic problem, in mixed form on the div-div space."""
