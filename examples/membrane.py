"""A plucked membrane, ∂²u/∂t² = Δu, by the midpoint rule, which conserves the energy."""

from sympy import exp
from sympy.abc import x, y

import ddr

X = ddr.DDR(ddr.mesh.hexagonal(16), degree=1)
V, M, K = X.H1, X.H1.mass(), X.stiffness(0)
dt, steps = 0.01, 100
A = X.inverse(0, stiffness=dt**2 / 4, mass=1, essential="boundary")

shape = x * (1 - x) * y * (1 - y) * exp(-30 * ((x - 0.4) ** 2 + (y - 0.5) ** 2))
u, velocity, energies = V.interpolate(shape), V.interpolate(0), []
for _ in range(steps):
    energies.append((velocity @ M @ velocity + u @ K @ u) / 2)
    mean = A.solve(M @ velocity - dt / 2 * (K @ u))  # the velocity halfway through the step
    u, velocity = u + dt * mean, 2 * mean - velocity
print(f"The energy goes from {energies[0]:.12f} to {energies[-1]:.12f}.")
