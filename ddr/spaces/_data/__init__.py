"""Users' data, checked and split by region or boundary."""

from ddr.spaces._data._function import Data, Function
from ddr.spaces._data._pieces import Piece, Pieces, check_disjoint, covered, on_cells, on_facets
from ddr.spaces._values._shapes import Shape

__all__ = ["Data", "Function", "Piece", "Pieces", "Shape", "check_disjoint", "covered", "on_cells", "on_facets"]
