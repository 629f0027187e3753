"""An extension of Griffe, for the API page: a docstring's type that only looks like a Python tuple stays as written.

Otherwise `array_like, shape (n,)` is shown as `(array_like, shape(n))`, and `{"split", "error"}` as `(split, error)`.
"""

import re

import griffe


class PlainTypes(griffe.Extension):
    def on_object(self, *, obj, **_):
        if not obj.docstring:
            return
        lines = (line.split(" : ")[-1].removesuffix(", optional") for line in obj.docstring.lines)
        written = {re.sub(r"\W", "", line): line for line in lines}
        for section in obj.docstring.parsed:
            for entry in section.value if isinstance(section.value, list) else ():
                if isinstance(annotation := getattr(entry, "annotation", None), griffe.ExprTuple):
                    entry.annotation = written.get(re.sub(r"\W", "", str(annotation)), annotation)
