"""A cooled fin: (k grad T, grad v) + ∫ h T v = ∫ h T_air v, over its two faces. Its root is hot, its tip insulated."""

import ddr

length, thickness = 0.04, 0.01  # m
k, h = 15.0, 500.0  # W/(m K) in the steel, W/(m² K) into the air
root, air = 400.0, 300.0  # K

mesh = ddr.mesh.voronoi((80, 20), bounds=[(0, length), (-thickness / 2, thickness / 2)])
X = ddr.DDR(mesh, degree=1)
V, faces = X.H1, ["bottom", "top"]

a = X.stiffness(0, k) + V.product(V, h, faces)
load = V.boundary_load(h * air, faces)
u = ddr.solvers.solve(a, load, fixed=V.boundary_dofs("left"), values=V.interpolate(root), spd=True)

T = V.field(u)
heat = (h * (T - air)).integral(faces)
print(f"The tip is at {T([length, 0]):.3f} K, and the fin sheds {heat:.1f} W a metre.")
