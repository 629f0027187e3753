"""What a field is made of: values at points in known cells, and their integrals."""
