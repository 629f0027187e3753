"""The skin effect in a round copper wire: -ΔE + iωμσ E = 0, with the axial field E = 1 V/m on its surface."""

import numpy as np
from scipy.special import jv

import ddr

radius, sigma, mu, omega = 1e-3, 5.8e7, 4e-7 * np.pi, 2 * np.pi * 1e5  # m, S/m, H/m, rad/s

square = ddr.mesh.box(32, bounds=[(-1, 1)] * 2)
disc = square.mapped(lambda p: radius * p * np.sqrt(1 - p[::-1] ** 2 / 2))
X = ddr.DDR(disc, degree=1)

A = X.inverse(0, stiffness=1 / mu, mass=1j * omega * sigma, essential="boundary")
E = X.H1.field(A.solve(X.H1.load(0), values=1))
impedance = 1 / (sigma * E).integral()

k = np.sqrt(-1j * omega * mu * sigma)
exact = k * jv(0, k * radius) / (2 * np.pi * radius * sigma * jv(1, k * radius))
print(f"The impedance is {impedance:.6f} Ω/m; Bessel's functions give {exact:.6f}.")
