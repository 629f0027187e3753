"""The API page says what the code does. These tests read the docstrings with its parser, Griffe."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import griffe
import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ["ddr", "ddr.mesh", "ddr.schemes", "ddr.solvers", "ddr.spaces"]
PLAIN = {"bool": bool, "int": int, "float": int | float, "str": str}


@pytest.fixture(scope="module")
def listed():
    """What the directives of docs/api.md show, by path."""
    extensions = griffe.load_extensions(str(ROOT / "scripts" / "plain_types.py"))
    package, found = griffe.load("ddr", search_paths=[ROOT], docstring_parser="numpy", extensions=extensions), {}
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for path, options in re.findall(r"^::: ddr\.?(\S*)\n((?: .*\n)*)", page, re.M):
        node, members = package[path] if path else package, re.search(r"members: \[(.*)\]", options)
        names = members[1].split(", ") if members else node.exports if node.is_module else None
        for one in [node[name] for name in names] if names else [node]:
            found[one.canonical_path] = one
            if one.is_class:
                shown = (m for name, m in one.all_members.items() if not re.match("_(?!_(init|call)__)", name))
                found |= {member.canonical_path: member for member in shown}
    return {path: one for path, one in found.items() if not one.is_module}


def faults(node, live):
    """Where the parsed docstring of an object differs from its signature."""
    for section in node.docstring.parse("numpy", warnings=False):
        kind = section.kind.value
        if kind in ("attributes", "returns", "yields"):
            for entry in section.value:
                if "," in entry.name or " : " in str(entry.annotation):
                    yield f"{entry.name or entry.annotation}: give each name an entry of its own"
        elif kind == "parameters":
            signature = {name: p for name, p in inspect.signature(live).parameters.items() if name != "self"}
            entries = {entry.name.lstrip("*"): entry for entry in section.value}
            for name in sorted(entries.keys() ^ signature.keys()):
                yield f"{name}: in only one of the docstring and the signature"
            for name in sorted(entries.keys() & signature.keys()):
                yield from (f"{name}: {fault}" for fault in entry_faults(entries[name], signature[name], node))


def entry_faults(entry, parameter, node):
    shown, actual = (str(d).replace('"', "'") for d in (entry.default, node.parameters[parameter.name].default))
    if shown != actual:
        yield f"the default is shown as {shown}, and is {actual}"
    if "*" not in entry.name and not re.search(rf"^{entry.name} : \S", node.docstring.value, re.M):
        yield "it needs an entry and a type of its own"
    elif parameter.default not in (None, parameter.empty):
        plain = PLAIN.get(str(entry.annotation), object)
        if not isinstance(parameter.default, plain):
            yield f"the type is shown as {entry.annotation}, and the default is {actual}"


def test_every_public_name_is_on_the_page(listed):
    public = [getattr(module, name) for module in map(import_module, PACKAGES) for name in module.__all__]
    assert {f"{one.__module__}.{one.__name__}" for one in public if not inspect.ismodule(one)} <= listed.keys()


def test_types_and_defaults_are_those_of_the_code(listed):
    documented = {path: node for path, node in listed.items() if node.docstring and not node.is_attribute}
    assert {"ddr.mesh._mesh.Mesh.refined", "ddr.spaces._field.Field.plot"} <= documented.keys()
    found = [f"{path}, {fault}" for path, node in documented.items() for fault in faults(node, resolve_name(path))]
    assert not found, "\n".join(found)


def test_types_with_commas_stay_as_written(listed):
    types = {entry.name: entry.annotation for entry in listed["ddr.mesh._mesh.Mesh"].docstring.parsed[1].value}
    assert (types["points"], types["warped"]) == ("array_like, shape (n, dim)", '{"split", "error"}')


@pytest.mark.parametrize(
    ("entries", "fault"),
    [
        ("tolerance, steps : float", "steps: the default is shown as 1e-10, and is 5"),
        ("tolerance : float\nsteps : {1, 5}", "steps: the default is shown as 1, and is 5"),
        ("tolerance : int\nsteps : int", "tolerance: the type is shown as int, and the default is 1e-10"),
        ("tolerance : float", "steps: in only one of the docstring and the signature"),
    ],
)
def test_a_misleading_docstring_is_found(entries, fault):
    code = f'def solve(tolerance=1e-10, steps=5):\n    """Solve.\n\nParameters\n----------\n{entries}\n"""'
    with griffe.temporary_visited_module(code) as module:
        assert fault in faults(module["solve"], lambda tolerance=1e-10, steps=5: None)
