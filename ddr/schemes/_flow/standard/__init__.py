"""Flow in standard form: the velocity has a full gradient, and the pressure is discontinuous."""
