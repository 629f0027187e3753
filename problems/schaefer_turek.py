"""Flow past a cylinder in a channel, on polygons: steady at Re = 20 (2D-1), and shedding vortices at Re = 100 (2D-2).

M. Schäfer and S. Turek, Benchmark computations of laminar flow around a cylinder, Notes on Numerical Fluid Mechanics
52, 1996. The outlet is free. The published figures are the accepted ones of later computations.
"""

import numpy as np
from common.channel import CENTRE, RADIUS, channel, inflow
from common.tables import output, quick, show
from matplotlib import pyplot

import ddr

coarse = quick(__doc__)
X = ddr.DDR(channel(16, 0.06), 1) if coarse else ddr.DDR(channel(48, 0.027), 2)
data = {"viscosity": 1e-3, "pressure": {"outlet": 0}, "convection": True}


def table(title, rows):
    lines = [[name, f"{ours:.6f}", theirs, f"{ours / theirs - 1:+.3%}"] for name, ours, theirs in rows]
    show(f"{title}, on {X.mesh.num_cells} polygons at k = {X.degree}.", [["", "here", "published", "gap"], *lines])


flow = ddr.schemes.standard_flow(X, velocity=inflow(0.3), **data)
(drag, lift), (front, back) = 500 * flow.force("cylinder"), flow.static_pressure(([0.15, 0.25], 0.2))
table("2D-1", [("drag", drag, 5.57953523), ("lift", lift, 0.01061895), ("pressure drop", front - back, 0.11752017)])
figure, (above, below) = pyplot.subplots(2, figsize=(11, 5), layout="constrained")
flow.velocity.plot(ax=above, label="speed", streamlines=True)
flow.static_pressure.plot(ax=below, label="pressure")
figure.savefig(steady := output("schaefer_turek_steady.png"), dpi=130)


def twist(p, t):
    """A short turn of the cylinder starts the shedding, and long steps let it grow."""
    rate = np.sin(np.pi * min(t / 0.2, 1)) / RADIUS
    return -rate * (p[1] - CENTRE.imag), rate * (p[0] - CENTRE.real)


start, end, step = (0.8, 1.8, 0.04) if coarse else (2.0, 4.0, 0.005)
twisted, forces = inflow(1.5) | {"cylinder": twist}, []
*_, (_, flow) = ddr.schemes.unsteady_flow(X, time_step=max(step, 0.02), end_time=start, velocity=twisted, **data)
run = {"time_step": step, "start_time": start, "end_time": end, "initial": flow}
for time, flow in ddr.schemes.unsteady_flow(X, velocity=inflow(1.5), **run, **data):
    forces.append([time, *20 * flow.force("cylinder")])
times, drag, lift = np.transpose(forces)
rises = np.flatnonzero((lift[:-1] < 0) & (lift[1:] >= 0))[-2:]
period, last = np.ptp(times[rises] - step * lift[rises] / np.diff(lift)[rises]), slice(*rises)
table(
    "2D-2",
    [("peak drag", drag[last].max(), 3.23), ("peak lift", lift[last].max(), 0.99), ("Strouhal", 0.1 / period, 0.3)],
)

figure, axes = pyplot.subplot_mosaic("aa;bc", figsize=(11, 5.5), layout="constrained")
flow.vorticity.plot(ax=axes["a"], label="vorticity", cmap="RdBu_r", vmin=-40, vmax=40)
for key, values, name in (("b", drag, "drag"), ("c", lift, "lift")):
    axes[key].plot(times, values)
    axes[key].set(xlabel="time", ylabel=f"{name} coefficient")
figure.savefig(shedding := output("schaefer_turek_shedding.png"), dpi=100)
print(f"Wrote {steady} and {shedding}")
