"""Tables for spreadsheets."""

import csv
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from ddr._support.files import replacing


def write_csv(path: str | os.PathLike[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a table with a column for every key. Text that a spreadsheet would run gets a leading apostrophe."""
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, columns)
        if columns:
            for row in [{key: key for key in columns}, *rows]:
                table.writerow({key: _inert(value) for key, value in row.items()})


def _inert(value: Any) -> Any:
    if value is None or isinstance(value, Real):
        return value
    text = str(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
