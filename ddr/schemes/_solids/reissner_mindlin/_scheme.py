"""Reissner-Mindlin plates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ddr.schemes._conditions import check_complex, check_one_process
from ddr.schemes._solids._plate_data import Material, point_forces, support_kinds
from ddr.schemes._solids.reissner_mindlin._system import PlateSystem
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, on_cells
from ddr.spaces._field import Field
from ddr.spaces._rotation import RotationSpace


@dataclass(frozen=True, eq=False, kw_only=True)
class Plate:
    """A bent plate. With D = E t³ / (12 (1 - ν²)), its fields satisfy div M = Q and div Q + q = 0.

    Attributes
    ----------
    deflection : Field
        u, positive along the load. Its unknowns are in `X.H1`.
    rotation : Field
        θ, which tends to grad u as the plate gets thin. Its unknowns are in `ddr.spaces.RotationSpace(X)`.
    moments : Field
        The tensor M = -D ((1 - ν) sym grad θ + ν div θ I), by unit length: positive where the plate sags.
    shear : Field
        The shear force Q = (5/6) G t (grad u - θ), by unit length.
    residual : float
        The residual of the whole discrete system in the norm dual to the energy, relative to the solution. It
        estimates the relative error of the solve in the energy norm.
    """

    deflection: Field
    rotation: Field
    moments: Field
    shear: Field
    residual: float

    def plot(self, **options: Any) -> Any:
        """Draw the deflection, the rotation, the shear force and the three moments.

        Parameters
        ----------
        **options
            Those of `Field.plot`, such as `cmap` and `edges`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot

        panels = {
            "deflection $u$": (self.deflection, None),
            r"rotation $\theta$": (self.rotation, None),
            "shear force $Q$": (self.shear, None),
            "bending moment $M_{xx}$": (self.moments, (0, 0)),
            "bending moment $M_{yy}$": (self.moments, (1, 1)),
            "twisting moment $M_{xy}$": (self.moments, (0, 1)),
        }
        points = self.deflection.mesh.points
        width, height = points.max(axis=0) - points.min(axis=0)
        size = 13, 2 * (0.8 + 3 * min(max(height / width, 0.3), 1.5))
        figure, axes = pyplot.subplots(2, 3, figsize=size, layout="constrained")
        for ax, (title, (field, component)) in zip(axes.flat, panels.items(), strict=True):
            field.plot(component=component, ax=ax, **options).set_title(title)
        return figure

    def __repr__(self) -> str:
        return f"Plate(cells={self.deflection.mesh.num_cells}, residual={self.residual:.1e})"


def reissner_mindlin(
    X: Complex,
    load: Data = 0,
    *,
    thickness: Data,
    young: Data,
    poisson: Data,
    supports: str | Mapping[Any, str] = "clamped",
    point_loads: Any = (),
    line_load: Data = None,
    moment: Data = None,
    deflection: Data = None,
    rotation: Data = None,
    solver: str | None = None,
) -> Plate:
    """Bend a plate of any thickness, without locking. Any consistent units serve; `Plate` gives the signs.

    Data on edges is a dict by boundary name, or plain data for all the edges that can take it.

    Parameters
    ----------
    X : DDR
        On a 2D mesh of the mid-surface.
    load : data
        q, the force on a unit area. It is zero in the regions that a dict leaves out.
    thickness, young, poisson : data
        t, Young's modulus E and Poisson's ratio ν: numbers, or data of which each cell takes its mean.
    supports : str or dict
        For the whole boundary, or by boundary name with the rest free: "clamped" holds u and θ,
        "hard-simply-supported" u and the component of θ along the edge, "simply-supported" (or
        "soft-simply-supported") u alone, and "free" nothing.
    point_loads : dict or sequence
        {(x, y): force}, or pairs ((x, y), force).
    line_load : data, optional
        A force on a unit length of free edges.
    moment : data, optional
        On boundary edges that are not clamped: the bending moment n · M n, or a tensor M of which M n counts.
    deflection, rotation : data, optional
        u and θ where the supports hold them; zero by default.
    solver : str, optional
        One of `ddr.solvers.available()`. For k ≥ 1 the default is the plate's own factorisation, in less memory.

    Returns
    -------
    Plate

    Raises
    ------
    ValueError
        For a 3D mesh, a material out of range, or supports that leave a rigid motion free.
    SolverError
        If the solve does not converge, or round-off leaves no digit of it.
    """
    system = plate_system(X, thickness, young, poisson, supports, solver)
    on_edges = {"line_load": line_load, "moment": moment, "deflection": deflection, "rotation": rotation}
    return bend(system, load, point_loads, **on_edges)


def plate_system(
    X: Complex, thickness: Data, young: Data, poisson: Data, supports: Any, solver: str | None = None
) -> PlateSystem:
    check_complex(X)
    check_one_process("reissner-mindlin", X.mesh, solver)
    rotations, material = RotationSpace(X), Material.of(X.mesh, thickness, young, poisson)
    return PlateSystem(X, rotations, material, support_kinds(X.mesh, supports), solver)


def bend(system: PlateSystem, load: Data, point_loads: Any = (), **on_edges: Data) -> Plate:
    X, cut = system.X, system.rotations.dim
    prescribed, loads = system.boundary_data(**on_edges)
    loads[cut:] += point_forces(X.H1, point_loads)
    loads += system.load(on_cells(X.mesh, load, [()], "load"))
    x, residual = system.solve(loads, prescribed)
    theta, strain = system.to_rotation @ x, X.Hcurl.field(system.rotations.tangential @ x[:cut])
    return Plate(
        deflection=X.H1.field(x[cut:]),
        rotation=system.rotations.field(theta),
        moments=Field(X.mesh, (2, 2), X.degree, -system.bending.stress(theta)),
        shear=-Field(X.mesh, (), 0, system.material.shear[:, None, None]) * strain,
        residual=residual,
    )
