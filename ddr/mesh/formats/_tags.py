"""Names from the arrays in which tools store a whole number for each element."""

import re

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh.formats._elements import Elements, by_value

_ID = r"s?.?(id|index|tag|marker|number|label|region|indicator|attribute)?s?"
# The names of such arrays, the most telling first.
_ANY = (
    r"gmsh:physical|medit:ref|cellentityids|physical.*",
    r"(cell.?)?(material|mat|region|subdomain|domain|zone|attribute|tag|marker|label|ref|group)s?.?(ids?|index)?",
    rf"\w+:(ref|tag|material|index)|((cell|element).?)?(material|region|subdomain|domain|zone|block|part|property){_ID}",
)
_FACETS = (
    rf"(boundary|boundaries|bdr|bnd|bc|patch|side.?set|facet){_ID}",
    r"(face|edge|surface).?(tag|marker|label|id)s?",
)
_MOST = 1000  # a further array with more values than this numbers the elements


def add_tags(elements: Elements, data: dict[str, Array], names: dict[tuple[int, int], str] | None = None) -> None:
    """Group the elements by each array of tags. `names` are those of the most telling one, by tag and dimension.

    A tag is named by its number. Where an earlier array has taken such a name, all become "array.number".
    """
    dims = elements.dims
    is_cell, is_facet = dims == dims.max(initial=0), dims == dims.max(initial=0) - 1
    general, special = _arrays(data, _ANY), _arrays(data, _FACETS)
    first = next(iter(general), None)
    if is_facet.any() and not special and not any((tags[is_facet] > 0).any() for tags in general.values()):
        special = {name: tags for name, tags in data.items() if _marks_facets_only(tags, is_cell)}
    if names and first:
        for key, members in by_value(4 * general[first] + dims).items():
            if divmod(key, 4) in names:
                elements.add(names[divmod(key, 4)], members)
                general[first][members] = -1
    for arrays, among in ((general, is_cell), (special | general, is_facet)):
        earlier: list[dict[int, Array]] = []
        for array, tags in arrays.items():
            # Zero is a tag among cells with other tags, and on facets where the cells are marked as having none.
            zero = tags[is_cell].any() if among is is_cell else array in special and (tags[is_cell] < 0).all()
            tagged = np.flatnonzero(among & (tags >= (0 if zero else 1)))
            if array != first and len(np.unique(tags[tagged])) > _MOST:
                continue
            groups = {tag: tagged[members] for tag, members in by_value(tags[tagged]).items()}
            clash = any(
                tag in other and not np.array_equal(other[tag], members)
                for other in earlier
                for tag, members in groups.items()
            )
            for tag, members in groups.items():
                elements.add(f"{array}.{tag}" if clash else str(tag), members)
            if not clash:
                earlier.append(groups)


def _marks_facets_only(values: Array, is_cell: Array) -> bool:
    """Whatever its name, an array of integers that is 0 or -1 on all cells is there for the other elements."""
    return values.dtype.kind == "i" and values.ndim == 1 and np.unique(values[is_cell]).tolist() in ([0], [-1])


def is_tag(name: str) -> bool:
    return any(re.fullmatch(pattern, name, re.IGNORECASE) for pattern in _ANY + _FACETS)


def _arrays(data: dict[str, Array], patterns: tuple[str, ...]) -> dict[str, Array]:
    """The arrays of whole numbers with such names; a missing number is -1."""
    found = {}
    for name in (name for pattern in patterns for name in data if re.fullmatch(pattern, name, re.IGNORECASE)):
        values = np.where(np.isnan(data[name]), -1, data[name])
        if values.ndim == 1 and ((np.floor(values) == values) & (abs(values) < 2.0**53)).all():
            found[name] = values.astype(np.int64)
    return found
