"""Kirchhoff-Love plates."""

from collections.abc import Mapping
from typing import Any

from ddr.schemes._solids._plates._loads import Loads
from ddr.schemes._solids._plates._material import Material
from ddr.schemes._solids._plates._result import Plate
from ddr.schemes._solids._plates._supports import Supports
from ddr.schemes._solids._plates._vibration import Vibration
from ddr.schemes._solids.kirchhoff._plate import bend
from ddr.schemes._solids.kirchhoff._system import check_arguments
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data


def kirchhoff(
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
    """Bend a thin plate, which has no shear strain. The arguments and the result are those of `reissner_mindlin`.

    Any consistent units serve. Data on edges is a dict by boundary name, or plain data for all the edges that can
    take it.

    Parameters
    ----------
    X : DDR
        On a 2D mesh of the mid-surface, with a degree k ≥ 2. The moments converge with the order k + 1.
    load : data
        q, the force on a unit area. It is zero in the regions that a dict leaves out.
    thickness : data
        t. Of this and of the other data of the material, each cell takes its mean. They may jump between cells.
    young : data
        Young's modulus E.
    poisson : data
        Poisson's ratio ν.
    supports : str or dict, optional
        For the whole boundary, or by boundary name with the rest free: "clamped" holds u and its normal slope,
        "simply-supported" u alone (as do the hard and soft ones), and "free" nothing. By default the boundary is
        clamped, or free if there are columns.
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
        grad u, of which the normal part counts on clamped edges; zero by default.
    modes : int
        How many of the lowest natural frequencies and modes to find. A plate without loads may then be unsupported.
    density : data, optional
        The mass of a unit volume, for the modes. There is no rotary inertia.
    solver : str, optional
        One of `ddr.solvers.available()`.

    Returns
    -------
    Plate

    Raises
    ------
    ValueError
        For a degree below 2, a 3D mesh or a surface, a material out of range, or supports that leave a rigid motion
        free.
    SolverError
        If round-off leaves no digit of the solution.
    """
    check_arguments(X, "kirchhoff", solver)
    material = Material.of(X.mesh, thickness, young, poisson)
    vibration = Vibration.of(X.mesh, material, modes, density)
    held = Supports(X.mesh, supports, columns, curved, may_float=bool(vibration))
    loads = Loads.of(
        held, load, point_loads, line_load=line_load, moment=moment, deflection=deflection, rotation=rotation
    )
    return bend(X, material, held, loads, solver, vibration)
