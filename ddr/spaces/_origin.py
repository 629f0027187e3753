"""What a field remembers of the space of its unknowns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Origin:
    """Enough to build the space again on the field's mesh. It keeps no operator alive.

    Attributes
    ----------
    family : "DDR", "serendipity" or "FEEC"; or "means", for unknowns that are means on cells and facets.
    name : that of the space, such as "Hcurl".
    space : gives the space itself while something else holds it, and then None.
    """

    family: str
    degree: int = 0
    name: str = ""
    space: Callable[[], Any] = field(default=lambda: None, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin, (self.family, self.degree, self.name)
