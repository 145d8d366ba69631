"""The objects' measurements as rows."""

from ...io.table import Row
from ..runs.frame_result import FrameResult


def rows_of(parts: list[FrameResult], names: dict[int, str], unit: str) -> list[Row]:
    """One row for each object of each frame. A preview's rows have no measurements."""
    rows = []
    for part in parts:
        fixed = [str(i) for i in part.frame.index if not isinstance(i, slice)]
        for label in part.result.objects:
            row: Row = {"label": label, "name": names.get(label, "")}
            if fixed:
                row["frame"] = " ".join(fixed)
            if measures := part.measures.get(label):
                row |= measures.columns(len(part.frame.axes), unit)
            rows.append(row)
    return rows
