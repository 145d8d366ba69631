"""The latest result on each frame of one image."""

from dataclasses import asdict, dataclass
from typing import Any

from napari.layers import Image

from ... import __version__
from ...core.boxes import overlaps
from ...io.table import Row
from ...segmentation.inputs.frame import Frame
from ...segmentation.results.outcome import Outcome
from ...solver.solution import Status
from ..layers.geometry import unit_symbol
from ..runs.frame_result import FrameResult
from ..runs.inputs import RunInputs


@dataclass(frozen=True, eq=False)
class LatestResults:
    image: Image
    inputs: RunInputs
    """Of the last run. Other frames may come from earlier ones."""
    frames: list[FrameResult]

    def outside(self, frames: list[Frame]) -> list[FrameResult]:
        """Those that a run on these frames leaves as they are."""
        boxes = [frame.box for frame in frames]
        return [old for old in self.frames if not any(overlaps(old.frame.box, b) for b in boxes)]

    def rows(self, names: dict[int, str]) -> list[Row]:
        """One row for each object of each frame."""
        rows, unit = [], unit_symbol(self.image)
        for result in self.frames:
            fixed = [str(i) for i in result.frame.index if not isinstance(i, slice)]
            for label in result.objects:
                row: Row = {"label": label, "name": names.get(label, "")}
                if fixed:
                    row["frame"] = " ".join(fixed)
                rows.append(row | result.measures[label].columns(len(result.frame.axes), unit))
        return rows


def objects_in(results: list[FrameResult]) -> list[int]:
    return sorted({label for result in results for label in result.objects})


def outcome_of(results: list[FrameResult]) -> Outcome:
    return Outcome.worst(result.cut.result for result in results)


def record_of(inputs: RunInputs, results: list[FrameResult]) -> dict[str, Any]:
    """For the metadata of the output layers. A sketch has no results."""
    status, gap, *_ = outcome_of(results) if results else Outcome(Status.ITERATION_LIMIT, 1.0)
    record = {"version": __version__, "preview": not results}
    return record | {"settings": asdict(inputs.settings), "status": status, "gap": float(gap)}
