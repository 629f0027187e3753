"""A hook for MkDocs. The built manual has no repository around it, so a link to an example becomes its code."""

import re
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def on_page_markdown(markdown, **_):
    def listing(link):
        code = (ROOT / link[1]).read_text(encoding="utf-8")
        return f'??? example "{link[1]}"\n\n' + textwrap.indent(f"```python\n{code}```", "    ")

    return re.sub(r"^\[.*\]\(\.\./(examples/\w+\.py)\)$", listing, markdown, flags=re.M)
