"""The sets and surfaces of an Abaqus model, whose names are local to an instance or to the assembly."""

import re
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh.formats._abaqus_cards import SCOPE, Card, keys_of
from ddr.mesh.formats._data import optional
from ddr.mesh.formats._elements import Elements, by_value, join, ranks
from ddr.mesh.formats._node_sets import add_node_sets, is_free
from ddr.mesh.formats._shapes import SHAPES

Key: TypeAlias = tuple[int, str]  # a scope, and a name in lower case


class Instance(NamedTuple):
    name: str
    part: str


class Names:
    """Takes the cards that define names, in their order. `keys` are those of each "element" and each "node"."""

    def __init__(self, elements: Elements, keys: dict[str, Array], shells: Array, instances: list[Instance]) -> None:
        self.elements, self.keys, self.shells, self.instances = elements, keys, shells, instances
        self.scopes = {instance.name.lower(): scope for scope, instance in enumerate(instances, 1)}
        self.order = {kind: np.argsort(labels, kind="stable") for kind, labels in keys.items()}
        self.known = {kind: labels[self.order[kind]] for kind, labels in keys.items()}
        self._twice = next(iter(self.known["element"][1:][np.diff(self.known["element"]) == 0]), None)
        self.sets: dict[str, dict[Key, Array]] = {"element": {}, "node": {}}  # keys, for other cards to refer to
        self.named: dict[str, dict[Key, list[Array]]] = {"element": {}, "node": {}}  # positions
        self.sides: dict[Key, list[Ragged]] = {}
        self.spellings: dict[Key, str] = {}

    def take(self, card: Card, scope: int, members: Array | None) -> None:
        """A set or a surface; or a card of nodes or elements that puts these `members` into a set."""
        if "combine" in card.options or "crop" in card.options:  # made of other surfaces, which are kept
            return
        if card.keyword not in ("node", "nset") and card.options.get("type", "").lower() != "node":
            return self._take(card, scope, members, "element")
        with optional("a node set"):
            self._take(card, scope, members, "node")

    def apply(self) -> None:
        """Name the instances, and what is local to one as "instance.name", and by its plain name if that is unique."""
        elements, dims = self.elements, self.elements.dims
        is_cell = dims == dims.max(initial=0)
        found = {key: join(parts) for key, parts in self.named["element"].items()}
        regions = self._spelt({key: some[is_cell[some]] for key, some in found.items() if is_cell[some].any()})
        for scope, members in by_value(self.keys["element"] // SCOPE).items():
            if scope and (name := self.instances[scope - 1].name) and name not in regions:
                elements.add(name, members[is_cell[members]])
        for name, cells in regions.items():
            elements.add(name, cells)
        facets = {key: some[dims[some] == dims.max(initial=0) - 1] for key, some in found.items()}
        for key, some in zip(
            self.sides, elements.append([Ragged.concatenate(parts) for parts in self.sides.values()]), strict=True
        ):
            facets[key] = np.append(facets[key], some)
        for name, some in self._spelt({key: some for key, some in facets.items() if len(some)}).items():
            elements.add(name, some)
        nodes = {key: join(parts) for key, parts in self.named["node"].items()}
        add_node_sets(elements, self._spelt(nodes, rivals=list(found)))

    def _spelt(self, sets: dict[Key, Array], rivals: list[Key] | None = None) -> dict[str, Array]:
        origins: dict[str, set[str | None]] = {}  # the parts that define a name; None is the assembly
        for scope, name in [*sets, *(rivals or ())]:
            origins.setdefault(name, set()).add(self.instances[scope - 1].part if scope else None)
        spelt: dict[str, list[Array]] = {}
        for (scope, name), members in sets.items():
            if not scope or len(origins[name]) == 1:
                spelt.setdefault(self.spellings[scope, name], []).append(members)
            if scope:
                spelt.setdefault(f"{self.instances[scope - 1].name}.{self.spellings[scope, name]}", []).append(members)
        return {name: join(parts) for name, parts in spelt.items()}

    def _take(self, card: Card, scope: int, members: Array | None, kind: str) -> None:
        option = "name" if card.keyword == "surface" else "elset" if kind == "element" else "nset"
        if not (name := card.options.get(option)):
            raise card.error(f"the {card.keyword} has no name")
        key = scope, name.lower()
        sides: list[Ragged] = []
        if kind == "element" and self._twice is not None:
            raise MeshError(f"element {self._twice % SCOPE} is defined twice")
        if card.keyword != "surface":
            members = self._set(card, scope, kind) if members is None else members
            before = self.sets[kind].get(key)
            self.sets[kind][key] = members if before is None else np.union1d(before, members)
            found = self._positions(members, kind)
        elif kind == "node":
            found = self._positions(join(self._members(card, row[0], scope, kind) for row in card.rows()), kind)
        else:
            found, sides = self._surface(card, scope)
        if "internal" not in card.options:
            self.spellings.setdefault(key, name)
            self.named[kind].setdefault(key, []).append(found)
            if sides:
                self.sides.setdefault(key, []).extend(sides)

    def _positions(self, keys: Array, kind: str) -> Array:
        return self.order[kind][ranks(self.known[kind], keys, kind, SCOPE)]

    def _set(self, card: Card, scope: int, kind: str) -> Array:
        if "instance" in card.options and not (scope := self.scopes.get(card.options["instance"].lower(), 0)):
            raise card.error("the set names no known instance")
        if kind == "node" and "elset" in card.options:
            members = self._positions(self._members(card, card.options["elset"], scope, "element"), "element")
            return self.keys["node"][self.elements.nodes.take(members).values]
        scan, known = card.scan(), self.known[kind]
        if "generate" in card.options:
            rows, found = scan.rows("i8", "a range", len(scan.data)), []
            keys_of(scan, rows.values, scope)
            scan.require(np.isin(rows.lengths, (2, 3)), "expected first, last and perhaps a step", items=rows.offsets)
            for row in range(len(rows)):
                first, last, step = (*rows[row], 1)[:3]
                span = known[slice(*known.searchsorted(scope * SCOPE + np.array([first, last + 1])))]
                found.append(span[(span % SCOPE - first) % max(step, 1) == 0])
            return join(found)
        if re.search(rb"[^\d\s,]", card.body):
            return join(self._members(card, word, scope, kind) for word in {w for row in card.rows() for w in row})
        return keys_of(scan, scan.run("i8", "a set", len(scan.data)), scope)

    def _members(self, card: Card, word: str, scope: int, kind: str) -> Array:
        """The keys that a label or the name of a set stands for; either may follow an instance's name and a dot."""
        instance, dot, rest = word.lower().partition(".")
        scope, name = (self.scopes[instance], rest) if dot and instance in self.scopes else (scope, word.lower())
        if re.fullmatch("[0-9]{1,9}", name):
            return np.array([scope * SCOPE + int(name)])
        if (scope, name) not in self.sets[kind]:
            raise card.error(f"the {kind} set {word[:40]!r} is not defined")
        return self.sets[kind][scope, name]

    def _surface(self, card: Card, scope: int) -> tuple[Array, list[Ragged]]:
        """The shells and lines that are their own side, and the sides of other elements."""
        listed: dict[str, list[Array]] = {}
        for word, *rest in card.rows():
            listed.setdefault("".join(rest[:1]).upper(), []).append(self._members(card, word, scope, "element"))
        whole, sides, dims = [], [], self.elements.dims
        for side, parts in listed.items():
            members = self._positions(join(parts), "element")
            if numbered := re.fullmatch("[SE]([1-9])", side):
                sides += self._numbered(members, int(numbered[1]), card)
                continue
            whole.append(members[dims[members] < dims.max(initial=0)])
            if side in ("", "EDGE", "INTERIOR") and dims.max(initial=0) > 1:
                facets, owner, free = self._facets
                members = members if side else members[~self.shells[members]]  # a shell's free side is itself
                sides.append(facets.take(np.isin(owner, members) & (free != (side == "INTERIOR"))))
        return join(whole), sides

    @cached_property
    def _facets(self) -> tuple[Ragged, Array, Array]:
        facets, owner = self.elements.facets()
        return facets, owner, is_free(facets)

    def _numbered(self, members: Array, number: int, card: Card) -> list[Ragged]:
        nodes, found, dim = self.elements.nodes, [], self.elements.dims.max(initial=0)
        for code, some in by_value(self.elements.shapes[members]).items():
            if number > len(sides := SHAPES[code].sides):
                raise card.error(f"a {SHAPES[code].name} has no side {number}")
            if SHAPES[code].dim == dim:
                corners = np.array(sides[number - 1])
                found.append(Ragged.from_rows(nodes.values[nodes.offsets[members[some], None] + corners]))
        return found
