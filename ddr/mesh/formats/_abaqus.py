"""Abaqus input files, flat or as an assembly of parts. Instances, sets and surfaces give the names."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup, check_size
from ddr.mesh.formats._abaqus_cards import SCOPE, SHELLS, Card, element_shape, keys_of, read_cards
from ddr.mesh.formats._abaqus_names import Instance, Names
from ddr.mesh.formats._elements import Elements, join, positions
from ddr.mesh.formats._shapes import LINE, QUAD, TRIANGLE
from ddr.mesh.formats._source import check_bytes

_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")


def read(path: Path) -> Soup:
    model = _Model()
    for card, scope in model.placed(read_cards(path)):
        model.take(card, scope)
    return model.elements().soup()


class _Model:
    def __init__(self) -> None:
        self.instances: list[Instance] = []
        self.points: list[tuple[Array, Array]] = []  # keys and coordinates
        self.blocks: list[tuple[Array, int, Array]] = []  # keys, shape, and the keys of nodes
        self.later: list[tuple[Card, int, Array | None]] = []  # sets and surfaces, read once the elements are known
        self.shells: list[Array] = []
        self.size = 0

    def placed(self, cards: list[Card]) -> Iterator[tuple[Card, int]]:
        """The cards with their scopes; those of a part come again for each of its instances."""
        parts: dict[str, list[Card]] = {}  # each starts with its *Part
        block: list[Card] = []
        for card in cards:
            if card.keyword in ("part", "instance"):
                if block:
                    break
                block = [card]
            elif block and card.keyword == "end" + block[0].keyword:
                head, *content = block
                block = []
                if head.keyword == "part":
                    parts[head.options.get("name", "").lower()] = [head, *content]
                elif (part := parts.get(head.options.get("part", "").lower())) is None:
                    raise head.error("the instance names no known part")
                else:
                    yield from self._instance(head, part[1:] + content)
            elif block:
                block.append(card)
            else:
                yield card, 0
        if block:
            raise block[0].error(f"the {block[0].keyword} has no end")
        if sum((card.keyword == "assembly") - (card.keyword == "endassembly") for card in cards):
            raise MeshError("the assembly has no end")
        if not self.instances:
            for name, (head, *content) in parts.items():
                yield from self._instance(Card("instance", head.options | {"part": name}, b"", 0), content)

    def _instance(self, head: Card, cards: list[Card]) -> Iterator[tuple[Card, int]]:
        self.instances.append(Instance(head.options.get("name", ""), head.options.get("part", "").lower()))
        scope = len(self.instances)
        first = len(self.points)
        yield from ((card, scope) for card in cards)
        scan = head.scan()
        rows = scan.rows("f8", "the position of an instance", len(scan.data))
        if rows.lengths.tolist() not in ([], [2], [3], [3, 7]):
            raise head.error("expected a translation, then perhaps the two ends of an axis and an angle")
        shift, start, end, angle = np.split(np.pad(scan.finite(rows.values), (0, 10 - len(rows.values))), [3, 6, 9])
        for _, points in self.points[first:]:
            points += shift
            if angle[0]:
                from scipy.spatial.transform import Rotation

                if not 0 < (length := np.linalg.norm(end - start)) < np.inf:
                    raise head.error("the axis of rotation has no length")
                turn = Rotation.from_rotvec((end - start) / length * (angle % 360), degrees=True)
                points[:] = turn.apply(points - start) + start

    def take(self, card: Card, scope: int) -> None:
        self.size += len(card.body)
        check_bytes(self.size, "the instances expand to")
        curvilinear = card.options.get("system", "r").lower() != "r"
        if card.keyword in ("node", "element") and ("input" in card.options or curvilinear):
            raise card.error("the options INPUT and SYSTEM are not supported")
        if card.keyword in _GENERATORS and card.body.strip():
            raise card.error(f"*{card.keyword} is not supported; write the nodes and the elements out")
        if card.keyword == "node":
            self._nodes(card, scope)
        elif card.keyword == "element":
            self._elements(card, scope)
        elif card.keyword in ("elset", "nset") or (
            card.keyword == "surface" and card.options.get("type", "element").lower() in ("element", "node")
        ):
            self.later.append((card, scope, None))

    def _nodes(self, card: Card, scope: int) -> None:
        card.body = re.sub(rb",[ \t]*(?=,)", b",0", card.body)  # an empty field is zero
        scan = card.scan()
        rows = scan.rows("f8", "nodes", len(scan.data))
        starts, points = rows.offsets[:-1], np.zeros((len(rows), 3))
        if scan.unterminated and len(rows) > 1 and rows.lengths[-1] < rows.lengths[:-1].min():
            raise scan.cut_short(len(rows.values))
        for axis in range(3):  # zeros at the end may be left out
            given = rows.lengths > axis + 1
            points[given, axis] = scan.finite(rows.values[starts[given] + axis + 1], starts[given])
        self.points.append((keys_of(scan, scan.whole(rows.values[starts], "nodes", starts), scope, starts), points))
        if "nset" in card.options:
            self.later.append((card, scope, self.points[-1][0]))

    def _elements(self, card: Card, scope: int) -> None:
        (shape, size), scan = element_shape(card), card.scan()
        if not size:
            table = np.array([[int(row[0])] for row in card.rows() if re.fullmatch("[0-9]{1,9}", row[0])], np.int64)
            table = table.reshape(-1, 1) + scope * SCOPE
        else:
            rows = scan.rows("i8", "elements", len(scan.data))
            columns = [0, 1, size]
            size += shape == LINE and bool((rows.lengths == size + 2).all())  # a beam may list a node that orients it
            ends = np.append(np.arange(0, len(rows.values), size + 1), len(rows.values))
            whole = np.isin(ends[1:], rows.offsets) & (np.diff(ends) == size + 1)
            scan.require(whole, f"an element of type {card.options['type'][:40]} needs {size} nodes", items=ends)
            table = keys_of(scan, rows.values, scope).reshape(-1, size + 1)
            table = table[:, columns] if shape == LINE else table  # a line's middle node stands between its ends
            if shape in (TRIANGLE, QUAD) and size < 5 and len(self.points) == 1 and not scope:
                scan.check_last_loop(Ragged.from_rows(table[:, 1:] - 1), len(self.points[0][0]), 1)
        self.blocks.append((table[:, 0], shape, table[:, 1:]))
        self.shells.append(np.full(len(table), bool(re.match(SHELLS, card.options["type"].upper()))))
        if "elset" in card.options:
            self.later.append((card, scope, table[:, 0]))

    def elements(self) -> Elements:
        keys = join(keys for keys, _, _ in self.blocks)
        check_size(len(keys) // 2)
        nodes = Ragged.concatenate(Ragged.from_rows(table) for _, _, table in self.blocks)
        labels = join(labels for labels, _ in self.points)
        nodes = Ragged(nodes.offsets, positions(labels, nodes.values, "node", SCOPE))
        points = np.concatenate([np.zeros((0, 3)), *(points for _, points in self.points)])
        shapes = join(np.full(len(table), shape) for _, shape, table in self.blocks)
        elements = Elements(points if points[:, 2].any() else points[:, :2], shapes, nodes)
        names = Names(elements, {"element": keys, "node": labels}, join(self.shells) > 0, self.instances)
        for card, scope, members in self.later:
            names.take(card, scope, members)
        names.apply()
        return elements
