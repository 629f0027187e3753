"""Conducting, magnetic and absorbing walls."""

from collections.abc import Mapping
from numbers import Number

import numpy as np

from ddr._support.arrays import Array
from ddr.operators._bilinear import Bilinear
from ddr.schemes._conditions import split_boundary
from ddr.schemes._magnetics.maxwell._medium import Medium
from ddr.schemes._supports import beside_mirrors
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Pieces, covered, on_facets
from ddr.spaces._data._pieces import outward_normals
from ddr.spaces._products import product

_ELECTRIC, _MAGNETIC = "tangential_electric_field", "tangential_magnetic_field"


class Walls:
    """The boundary, shared between its three conditions. The data is checked at this time.

    An absorbing wall has n × H = -Y (E - 2 E_in) along it, for the admittance Y and the wave E_in that comes in.

    Attributes
    ----------
    conducting : the facets where E × n is given.
    absorption : the forms ∫ Y E_t · v_t, one for each absorbing boundary.
    """

    def __init__(
        self, X: Complex, medium: Medium, electric: Data, magnetic: Data, absorbing: Data, time: float
    ) -> None:
        if isinstance(absorbing, Number):
            raise ValueError(f'absorbing takes names of boundaries, or "boundary" for all; got {absorbing!r}')
        self._X, self._given = X, (electric, magnetic, absorbing)
        natural, _, _, open_walls = self._split(time)
        outward_normals(X.mesh, covered(open_walls))  # refuses facets inside the domain
        self.conducting = np.setdiff1d(X.mesh.facets.on(), np.union1d(natural, covered(open_walls)))
        self.absorption = [
            Bilinear(*product(X.Hcurl, X.Hcurl, medium.admittance(), piece.entities)) for piece in open_walls
        ]

    def _split(self, time: float | None) -> tuple[Array, Pieces, Pieces, Pieces]:
        """The facets where H × n is given, and the pieces of E, of H and of the wave that comes in."""
        (electric, magnetic, absorbing), mesh, shape = self._given, self._X.mesh, self._X.Hcurl.shape
        named = isinstance(absorbing, Mapping)
        facets = mesh.facets.on(() if absorbing is None or named else absorbing)
        open_walls = on_facets(mesh, absorbing if named else 0, [shape], "absorbing", facets, time=time)
        natural, found = split_boundary(
            mesh,
            {_ELECTRIC: (electric, [shape])},
            {_MAGNETIC: (magnetic, [self._X.spaces[2].shape])},
            time=time,
        )
        E = beside_mirrors(mesh, electric, found[_ELECTRIC], open_walls)
        return natural, E, beside_mirrors(mesh, magnetic, found[_MAGNETIC], open_walls), open_walls

    def values(self, time: float | None) -> Array:
        """The unknowns of E on the conducting walls."""
        V, electric = self._X.Hcurl, self._split(time)[1]
        return V.interpolate(electric) if electric else np.zeros(V.dim)

    def load(self, time: float | None) -> Array:
        """∫ (n × H) · v of the data on the other walls."""
        V, (_, _, magnetic, incoming) = self._X.Hcurl, self._split(time)
        load = -V.boundary_load(magnetic, normal=True)
        for form, piece in zip(self.absorption, incoming, strict=True):
            if not piece.function.is_zero:
                load = load + 2 * (form @ V.interpolate(Pieces([piece])))
        return load
