"""Natural convection between a hot wall and a cold one. De Vahl Davis (1983) has a mean Nusselt number of 2.243."""

import ddr

rayleigh, prandtl = 1e4, 0.71
X = ddr.DDR(ddr.mesh.hexagonal(10), degree=2)
H, conduction = X.H1, X.stiffness(0)
walls = {"fixed": H.boundary_dofs(["left", "right"]), "values": H.interpolate({"left": 0.5, "right": -0.5})}

T, change = H.interpolate(0), 1
while change > 1e-4:  # the flow that the buoyancy drives, and then the heat that it carries
    u = ddr.schemes.standard_flow(X, (0, rayleigh * prandtl * H.field(T)), prandtl, convection=True).velocity
    step = ddr.solvers.solve(conduction + H.product(X.Hcurl, u) @ X.grad, 0 * T, **walls) - T
    T, change = T + 0.7 * step, H.norm(step)
print(f"The mean Nusselt number is {(u * H.field(T) - H.field(T).grad())[0].integral():.4f}")
