"""What a scheme gives the command line, and what it gets."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ddr._complexes import DDR, FEEC
from ddr._support.arrays import Array
from ddr._support.errors import unknown
from ddr.mesh import Mesh, read_mesh
from ddr.spaces import Space

_PUBLISHED = 1.0  # the weight of the published product, for a scheme with no setting `stabilization`


@dataclass(frozen=True)
class Request:
    """`data` is what the case built; `settings` has those of the case and of the scheme."""

    problem: str
    mesh: Mesh
    degree: int
    serendipity: bool
    data: Any
    settings: Mapping[str, Any]
    solver: str | None

    def complex(self) -> DDR | FEEC:
        """The complex that the settings `complex` and `stabilization` ask for."""
        if self.settings.get("complex", "ddr") == "ddr":
            return DDR(self.mesh, self.degree, self.serendipity, self.settings.get("stabilization", _PUBLISHED))
        if self.serendipity:
            raise ValueError("the finite element complex has no serendipity version; set complex=ddr")
        return FEEC(self.mesh, self.degree)


@dataclass(frozen=True)
class Report:
    """The measurements of one solve. `fields` go to the VTU file, and `result` is what the scheme returned."""

    mesh: Mesh
    residual: float
    dims: dict[str, int]
    errors: dict[str, float]
    norms: dict[str, float]
    fields: dict[str, Any]
    result: Any
    iterations: int | None = None
    degree: int = 0  # from here on, filled in by `run`
    cells: int = 0
    h: float = 0.0
    linear_iterations: dict[str, int] | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        names = (
            "cells",
            "h",
            "degree",
            "residual",
            "iterations",
            "linear_iterations",
            "dims",
            "errors",
            "norms",
            "seconds",
        )
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


@dataclass(frozen=True)
class Scheme:
    """Its first case is the default. A setting is its default number, or a tuple of words led by the default."""

    run: Callable[[Request], Report]
    cases: Mapping[str, Any]
    settings: Mapping[str, Any] = field(default_factory=dict)
    degree: int = 1
    mesh: str = "voronoi:4"
    serendipity: bool = False
    parallel: bool = False
    read: Callable[[str], Mesh] = read_mesh
    named: Callable[[Mesh, Any], Mesh] = lambda mesh, data: mesh  # gives the whole mesh the names that a case needs


def settings_for(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    values = {name: default[0] if isinstance(default, tuple) else default for name, default in defaults.items()}
    for name, text in given.items():
        if name not in defaults:
            raise unknown("setting", name, defaults)
        if isinstance(defaults[name], tuple):
            if text not in defaults[name]:
                raise unknown(name, text, defaults[name])
            values[name] = text
            continue
        whole = isinstance(defaults[name], int)
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (whole and not number.is_integer()):
            raise ValueError(f"the setting {name} must be {'an integer' if whole else 'a finite number'}, got {text!r}")
        values[name] = int(number) if whole else number
    return values


def dimensions(*spaces: Space) -> dict[str, int]:
    """The number of unknowns of each space, over all processes."""
    return {space._name: int(space._sharing().ranks.sum(space._sharing().owned.sum())) for space in spaces}


def discrete_error(norm: Callable[[Array], float], dofs: Array | None, exact: Array) -> float:
    """‖v_h - I v‖ / ‖I v‖ in the discrete norm, or the plain distance where I v vanishes."""
    distance, size = norm(np.asarray(dofs).reshape(exact.shape) - exact), norm(exact)
    return distance / size if size > 1e-12 * distance else distance
