"""The onset of Taylor vortices between a turning cylinder and one at rest, by the vorticity scheme on FEEC.

The gap and the viscosity are 1, so Re is the speed of the inner wall. The vortices of an infinite column are about one
gap high and mirror each other, so a column of that height with free-slip ends holds one. Couette's flow is disturbed,
and the disturbance grows or decays; the search for the onset starts from the Reynolds numbers of Hanot's pictures.

    python problems/taylor_couette.py [--quick]
"""

import numpy as np
from common.cylinders import annulus
from common.tables import output, quick
from matplotlib.figure import Figure

import ddr

# Radius ratio: the onset in linear theory, for an infinite column; and Re below and above it in Hanot (2023).
THEORY = {0.5: 68.19, 0.8: 94.73}
PICTURED = {0.5: (50, 72), 0.8: (90, 100)}


class Column:
    def __init__(self, ratio, cells, sectors):
        self.inner, self.outer = ratio / (1 - ratio), 1 / (1 - ratio)
        self.X = ddr.FEEC(annulus(np.linspace(self.inner, self.outer, cells + 1), sectors, cells, 1.0), 1)
        self.probe = self.X.Hdiv.load(self.vortex)

    def couette(self, p):
        turning = self.inner * (self.outer**2 / (p[0] ** 2 + p[1] ** 2) - 1) / (self.outer**2 - self.inner**2)
        return turning * np.array([-p[1], p[0], 0 * p[2]])

    def vortex(self, p):
        """Divergence-free, at rest on both walls, and of about unit speed."""
        r = np.hypot(p[0], p[1])
        s, size = r - self.inner, 16 * (self.inner + 0.5) / r
        radial = (s * (1 - s)) ** 2 * np.cos(np.pi * p[2])
        axial = -2 / np.pi * s * (1 - s) * (1 - 2 * s) * np.sin(np.pi * p[2])
        return size * np.array([radial * p[0] / r, radial * p[1] / r, axial])

    def run(self, reynolds, disturbance, time_step, end_time):
        # The walls are polygons, so they take Couette's velocity where they lie.
        return ddr.schemes.unsteady_vorticity(
            self.X,
            initial=lambda p: reynolds * (self.couette(p) + disturbance * self.vortex(p)),
            velocity={("inner", "outer"): lambda p: reynolds * self.couette(p)},
            vorticity={("bottom", "top"): 0},
            convection=True,
            time_step=time_step,
            end_time=end_time,
        )

    def growth_rate(self, reynolds):
        """Of a small vortex, once the other modes have died. The mesh is its own mirror image, so it forces none."""
        *_, before, last = (self.probe @ flow.velocity.dofs for _, flow in self.run(reynolds, 1e-5, 0.025, 0.3))
        rate = np.log(last / before) / 0.025
        print(f"  Re = {reynolds:6.2f}: growth rate {rate:+.3f}", flush=True)
        return rate

    def bracket(self, low, high, width):
        """Regula falsi among the multiples of `width`: Re with decay, Re with growth, and the zero between."""
        rates = {low: self.growth_rate(low), high: self.growth_rate(high)}
        if not rates[low] < 0 < rates[high]:
            raise SystemExit(f"the onset is not between Re = {low} and {high} on this mesh")
        while True:
            zero = low - rates[low] * (high - low) / (rates[high] - rates[low])
            if high - low <= width:
                return low, high, zero
            trial = np.clip(width * round(zero / width), low + width, high - width)
            rates[trial] = self.growth_rate(trial)
            low, high = (trial, high) if rates[trial] < 0 else (low, trial)

    def draw(self, ax, reynolds, end_time):
        """What is left of a disturbance of 2% of the wall's speed, as a mean over the angle."""
        divergence = 0
        for _, flow in self.run(reynolds, 0.02, 0.05, end_time):
            divergence = max(divergence, self.X.L2.norm(self.X.div @ flow.velocity.dofs) / reynolds)
        across = np.linspace(1e-3, 1 - 1e-3, 41)
        r, z = np.meshgrid(self.inner + across, across)
        first, second = self.X.mesh.points[:2, :2] @ [1, 1j] / self.inner  # a side of the polygon that stands for r = 1
        side = first + (second - first) * np.linspace(0.05, 0.95, 10)[:, None, None]
        ux, uy, uz = flow.velocity(((r * side).real, (r * side).imag, z)) / reynolds
        turned = (ux + 1j * uy) * abs(side) / side
        u = np.mean([turned.real, turned.imag, uz], axis=1)
        colours = ax.contourf(r, z, u[1], np.linspace(0, 1, 11), cmap="YlOrRd", extend="both")
        few = np.s_[2::3, 2::3]
        arrows = ax.quiver(r[few], z[few], u[0][few], u[2][few], scale=0.6, minlength=0.5)
        ax.quiverkey(arrows, 0.93, 1.04, 0.05, "0.05", labelpos="W")
        ax.set(title=f"η = {self.inner / self.outer:g}, Re = {reynolds}", xlabel="r", ylabel="z", aspect="equal")
        speed = abs(u[2]).max()
        print(f"  Re = {reynolds:6.2f}: max |u_z| / Re = {speed:.4f}, ‖div u‖ / Re <= {divergence:.0e}", flush=True)
        return colours


def main(coarse):
    sectors = {0.5: 12} if coarse else {0.5: 32, 0.8: 56}
    figure, results = Figure(figsize=(9, 4 * len(sectors)), layout="constrained"), []
    for ratio, axes in zip(sectors, figure.subplots(len(sectors), 2, squeeze=False), strict=True):
        column = Column(ratio, 2 if coarse else 6, sectors[ratio])
        print(f"η = {ratio}: {column.X}", flush=True)
        low, high = (50, 100) if coarse else PICTURED[ratio]
        results.append((ratio, *column.bracket(low, high, 25 if coarse else 0.5)))
        for ax, reynolds in zip(axes, (low, high), strict=True):
            colours = column.draw(ax, reynolds, 0.5 if coarse else 2.0)
    figure.colorbar(colours, ax=figure.axes, label="azimuthal velocity / Re; arrows are (u_r, u_z) / Re")
    figure.savefig(output("taylor_couette.png"), dpi=130)
    print("\n  η  decays at  grows at  zero of the rate  linear theory")
    for ratio, low, high, zero in results:
        print(f"{ratio}  {low:9.1f}  {high:8.1f}  {zero:16.2f}  {THEORY[ratio]:13.2f}")
    print("Wrote output/taylor_couette.png")


if __name__ == "__main__":
    main(quick(__doc__))
