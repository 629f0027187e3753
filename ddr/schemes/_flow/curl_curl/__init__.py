"""Stokes and Navier-Stokes with the velocity in Hcurl."""
