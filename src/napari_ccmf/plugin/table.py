"""The objects' measurements as rows, and as a CSV file."""

import csv
from pathlib import Path
from typing import Any

from ..io.atomic import atomic_write
from .part import Part


def rows_of(parts: list[Part], names: dict[int, str], unit: str) -> list[dict[str, Any]]:
    """One row for each object of each frame. A preview's rows have no measurements."""
    rows = []
    for part in parts:
        is_3d = len(part.frame.axes) == 3
        size, boundary = (
            (f"volume ({unit}³)", f"surface area ({unit}²)")
            if is_3d
            else (f"area ({unit}²)", f"perimeter ({unit})")
        )
        fixed = [str(i) for i in part.frame.index if not isinstance(i, slice)]
        for label in part.result.objects:
            row: dict[str, Any] = {"label": label, "name": names.get(label, "")}
            if fixed:
                row["frame"] = " ".join(fixed)
            if measures := part.measures.get(label):
                row |= {size: measures.volume, boundary: measures.surface}
                row["mean intensity"] = measures.mean_intensity
            rows.append(row)
    return rows


def columns_of(rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def write_csv(path: Path, rows: list[dict[str, Any]], *, overwrite: bool) -> None:
    """With a byte-order mark, without which spreadsheets misread µ and ³."""
    with (
        atomic_write(path, overwrite=overwrite) as draft,
        draft.open("w", newline="", encoding="utf-8-sig") as file,
    ):
        writer = csv.DictWriter(file, columns_of(rows))
        writer.writeheader()
        writer.writerows(row | {"name": _as_text(row["name"])} for row in rows)


def _as_text(name: str) -> str:
    """A spreadsheet would run a name such as =A1 as a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name
