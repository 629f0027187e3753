"""Systems that are one process's part of a larger one, which a solver of one process would take for the whole."""

from typing import Any
from weakref import WeakKeyDictionary

_sizes: WeakKeyDictionary[Any, set[int]] = WeakKeyDictionary()


def note_part(space: Any, size: int) -> None:
    """Remember, while a space on a part of a mesh lives, that it has this many unknowns, or free ones."""
    _sizes.setdefault(space, set()).add(size)


def refuse_part(size: int) -> None:
    """Refuse a system with the unknowns of such a space, or of two together."""
    known = [sizes - {0} for sizes in _sizes.values()]
    pairs = {a + b for i, one in enumerate(known) for other in known[:i] for a in one for b in other}
    if size in pairs.union(*known):
        raise ValueError(
            f"this system has the {size} unknowns of one process's part of a distributed mesh, and would be solved "
            "alone: use the complex's inverse, which solves on all processes together, or give each the whole mesh"
        )
