"""Reissner-Mindlin plates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr.schemes._conditions import check_complex, check_one_process
from ddr.schemes._solids._plates._loads import Loads
from ddr.schemes._solids._plates._material import Material
from ddr.schemes._solids._plates._result import Plate
from ddr.schemes._solids._plates._supports import Supports
from ddr.schemes._solids._plates._vibration import Vibration, hertz
from ddr.schemes._solids.reissner_mindlin._modes import natural_modes
from ddr.schemes._solids.reissner_mindlin._solver import Solver
from ddr.schemes._solids.reissner_mindlin._system import PlateSystem
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data
from ddr.spaces._field import Field
from ddr.spaces._rotation import RotationSpace


def reissner_mindlin(
    X: Complex,
    load: Data = 0,
    *,
    thickness: Data,
    young: Data,
    poisson: Data,
    supports: str | Mapping[Any, str] | None = None,
    columns: Any = (),
    curved: Any = None,
    point_loads: Any = (),
    line_load: Data = None,
    moment: Data = None,
    deflection: Data = None,
    rotation: Data = None,
    modes: int = 0,
    density: Data = None,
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
    thickness : data
        t. Of this and of the other data of the material, each cell takes its mean.
    young : data
        Young's modulus E.
    poisson : data
        Poisson's ratio ν.
    supports : str or dict, optional
        For the whole boundary, or by boundary name with the rest free: "clamped" holds u and θ,
        "hard-simply-supported" u and the component of θ along the edge, "simply-supported" (or
        "soft-simply-supported") u alone, and "free" nothing. By default the boundary is clamped, or free if there
        are columns.
    columns : sequence or dict
        Points [(x, y), ...] or {name: (x, y)} at which u is held.
    curved : bool, str or sequence of str, optional
        Whether simply supported edges stand for the smooth curve through their vertices: all, none, or those of some
        boundaries. By default the angles decide, with a warning where they leave a doubt.
    point_loads : dict or sequence
        {(x, y): force}, or pairs ((x, y), force).
    line_load : data, optional
        A force on a unit length of free edges.
    moment : data, optional
        On boundary edges that are not clamped: the bending moment n · M n, or a tensor M of which M n counts.
    deflection : data, optional
        u where supports and columns hold it; zero by default. A dict may name columns too.
    rotation : data, optional
        θ where the supports hold it; zero by default.
    modes : int
        How many of the lowest natural frequencies and modes to find. A plate without loads may then be unsupported.
    density : data, optional
        The mass of a unit volume, for the modes.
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
    rotations = checked_rotations(X, solver)
    material = Material.of(X.mesh, thickness, young, poisson)
    vibration = Vibration.of(X.mesh, material, modes, density)
    held = Supports(X.mesh, supports, columns, curved, may_float=bool(vibration))
    loads = Loads.of(
        held, load, point_loads, line_load=line_load, moment=moment, deflection=deflection, rotation=rotation
    )
    return bend(PlateSystem(X, rotations, material, held), loads, solver, vibration)


def checked_rotations(X: Complex, solver: str | None) -> RotationSpace:
    check_complex(X)
    check_one_process("reissner-mindlin", X.mesh, solver)
    return RotationSpace(X)


def bend(system: PlateSystem, loads: Loads, solver: str | None, vibration: Vibration | None = None) -> Plate:
    work, prescribed = system.work(loads), system.prescribed(loads)
    with Solver(system, solver, many=bool(vibration)) as solving:
        x, residual = solving.solve(work, prescribed)
        modes = list(natural_modes(system, solving, vibration)) if vibration else []
    return replace(
        _plate(system, x, work, residual),
        frequencies=hertz(np.array([mode[0] for mode in modes])),
        modes=tuple(_plate(system, *mode[1:]) for mode in modes),
    )


def _plate(system: PlateSystem, x: Array, work: Array, residual: float) -> Plate:
    X, cut, (x, defect) = system.X, system.rotations.dim, system.balanced(x, work)
    theta, strain = system.to_rotation @ x, X.Hcurl.field(system.rotations.tangential @ x[:cut])
    return Plate(
        deflection=X.H1.field(x[cut:]),
        rotation=system.rotations.field(theta),
        moments=Field(X.mesh, (2, 2), X.degree, -system.bending.stress(theta)),
        shear=-Field(X.mesh, (), 0, system.material.shear[:, None, None]) * strain,
        residual=residual,
        reactions=system.restraints.reactions(defect),
    )
