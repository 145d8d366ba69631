"""Solve one frame of a case, and write what was asked for."""

import json
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.atomic import atomic_write, check_destination, is_labels_of_store
from ..io.files import check_holds, check_volume_destination, drafted_volume, lost_in, nesting_lost
from ..io.formats import GEOJSON, IMAGEJ_ROIS, RTSTRUCT, Format, file_and_member, writable_format
from ..io.mesh import check_mesh_destination, write_mesh
from ..io.segments import Segments
from ..io.table import Row, write_table
from ..io.volume import Volume
from ..model.scene import Scene
from ..segmentation.objects import segment_scene
from ..segmentation.progress import Callback
from ..segmentation.results.outcome import nothing_found, summarise
from ..segmentation.results.result import Result, empty_objects, measured
from ..segmentation.results.table import Channels
from ..segmentation.settings import LEVEL
from ..solver.solution import Status
from .case import Case, OpenCase
from .examples import search_for

EACH_LABEL = "{label}"
_OUTLINES = {"rtstruct": RTSTRUCT, "rois": IMAGEJ_ROIS, "geojson": GEOJSON}

Report = dict[str, Any]


@dataclass(frozen=True)
class OutputFiles:
    labels: Path
    nu: Path | None = None
    mesh: Path | None = None
    """With EACH_LABEL in its name, one file for each object."""
    table: Path | None = None
    report: Path | None = None
    rtstruct: Path | None = None
    rois: Path | None = None
    geojson: Path | None = None

    @property
    def paths(self) -> dict[str, Path]:
        return {role: path for role, path in vars(self).items() if path is not None}

    @property
    def volumes(self) -> list[tuple[str, Path, Format]]:
        """Those that hold the labels or ν, each with its role."""
        roles = "labels", "nu", *_OUTLINES
        paths = ((role, path) for role, path in self.paths.items() if role in roles)
        return [(role, path, _OUTLINES.get(role) or writable_format(path)) for role, path in paths]

    def check(self, case: Case, *, overwrite: bool) -> None:
        """Find out before a long solve what could not be written after it."""
        checks = dict.fromkeys(("labels", "nu"), check_volume_destination)
        checks["mesh"] = check_mesh_destination
        for role, path in self.paths.items():
            check_is_no_input(path, case.inputs.values())
            checks.get(role, check_destination)(path, overwrite=overwrite)
        for one, other in permutations(map(Path.resolve, self.paths.values()), 2):
            if one == other:
                raise ValueError("Two outputs have one name. Give each its own.")
            if one.is_relative_to(other):
                raise ValueError(f"{one} would be replaced along with {other}. Put it elsewhere.")
        for role, path, kind in self.volumes:
            if role in ("rois", "geojson") and not path.name.lower().endswith(kind.written):
                raise ValueError(f"Others will know {path} by its ending. Use {kind.written[0]}.")
        if self.nu is not None and is_labels_of_store(self.nu):
            raise ValueError(f"Only labels go into {self.nu.parent}. Give ν a .zarr of its own.")
        if self.nu is not None and not writable_format(self.nu).holds_fractions:
            raise ValueError(f"{self.nu.name} cannot hold fractions. Write ν as a .tif instead.")

    def check_hold(self, image: Volume, case: Case) -> None:
        """Likewise, once the image is known."""
        if self.mesh is not None and image.ndim == 2:
            raise ValueError(f"{case.image} is 2D, and has no surface. Leave out --mesh.")
        for _, path, kind in self.volumes:
            check_holds(path, image, kind)

    def check_objects(self, labels: list[int], case: Case, *, overwrite: bool) -> None:
        """Likewise, once the objects' labels are known."""
        for _, path, kind in self.volumes:
            if (largest := max(labels, default=0)) > kind.largest_label and path != self.nu:
                raise ValueError(
                    f"{path.name} holds labels up to {kind.largest_label:,}, and one is "
                    f"{largest:,}. Renumber them, or write a .nrrd instead."
                )
        for path in _by_file(self.mesh, dict.fromkeys(labels)):
            check_is_no_input(path, case.inputs.values())
            check_destination(path, overwrite=overwrite)


def solve_and_write(
    opened: OpenCase,
    frame: int | None,
    outputs: OutputFiles,
    *,
    overwrite: bool,
    max_memory: float | None,
    progress: Callback | None = None,
    client: Any = None,
) -> Report:
    """The files appear together, once all are complete."""
    case, image = opened.case, opened.frame_of_image(frame)
    outputs.check_hold(image, case)
    lost = [lost_in(path, image, kind) for _, path, kind in outputs.volumes]
    scene = opened.scene(frame, max_memory)
    labels = {*scene.prompts.objects, *(scene.start.ids if scene.start else ())}
    outputs.check_objects(sorted(labels), case, overwrite=overwrite)
    similar = search_for(opened, scene, max_memory)
    doubts = list[str]()
    result = segment_scene(
        scene, case.settings, progress, max_memory, client=client, similar=similar, notes=doubts
    )
    if result.status is Status.CANCELLED:
        raise KeyboardInterrupt
    if similar or case.model:  # only now are all the labels known
        outputs.check_objects(list(result.objects), case, overwrite=overwrite)

    surfaces = {k: result.surface(k, case.level) for k in result.objects} if outputs.mesh else {}
    segments, rows = opened.segments_with(result.inside), []
    if outputs.table or outputs.report:
        rows = _rows(case.level, segments, image, scene, result)
    files = [(path, kind) for role, path, kind in outputs.volumes if role != "nu"]
    lost.append(nesting_lost(files, segments))
    report = _report(replace(case, frame=frame, background=opened.background), image, result, rows)
    if absent := [label for label, _ in case.names or () if label not in result.objects]:
        lost.append(f"--names has the label {absent[0]}, which is no object of {case.image}.")
    if report["empty"]:
        lost.append(nothing_found(report["empty"]))
    report["notes"] = list(dict.fromkeys(filter(None, opened.notes + doubts + lost)))

    image = replace(image, support=tuple(map(result.box, result.objects)))
    with ExitStack() as drafts:

        def draft(path: Path) -> Path:
            return drafts.enter_context(atomic_write(path, overwrite=overwrite))

        if outputs.report:  # first, so that it appears last
            draft(outputs.report).write_text(json.dumps(report, indent=1) + "\n")
        cut = result.labels if case.level == LEVEL.default else result.labels_at(case.level)
        for role, path, kind in outputs.volumes:
            contents = (result.nu, None) if role == "nu" else (cut, segments)
            volume = image.with_data(*contents)
            drafts.enter_context(drafted_volume(path, volume, overwrite=overwrite, kind=kind))
        if outputs.table:
            write_table(draft(outputs.table), rows, overwrite=False)
        for path, meshes in _by_file(outputs.mesh, surfaces).items():
            write_mesh(draft(path), meshes, image.affine)
    return report


def check_is_no_input(path: Path, inputs: Iterable[Path]) -> None:
    target = path.resolve()
    files = (file_and_member(file)[0] for file in inputs)
    for source in (file.resolve() for file in files if file.exists()):
        if source.is_relative_to(target) or (target.exists() and target.samefile(source)):
            raise ValueError(f"{path} is one of the inputs. Choose another name.")
        if target.exists() and target.is_relative_to(source) and not is_labels_of_store(path):
            raise ValueError(f"{path} is part of the input {source}. Choose another name.")


def _rows(
    level: float, segments: Segments, image: Volume, scene: Scene, result: Result
) -> list[Row]:
    channels = Channels.of(
        scene.image, image.channel_names, is_rgb=image.is_rgb, unit=image.value_unit,
        suv_factor=image.suv_factor,
    )  # fmt: skip
    classes = {k: segment.class_name for k, segment in segments.items() if segment.class_name}
    columns = measured(
        result, level, channels, image.affine, image.unit or "px", classes, image.is_oriented
    )
    names = {label: segment.name for label, segment in segments.items() if segment.name}
    return [
        {"label": label} | ({"name": names.get(label, "")} if names else {}) | own
        for label, own in columns.items()
    ]


def _report(case: Case, image: Volume, result: Result, rows: list[Row]) -> Report:
    return {
        "version": __version__,
        "status": result.status,
        "gap": float(result.gap),
        "newton_steps": result.newton_steps,
        "cg_iterations": result.cg_iterations,
        "files": {role: str(path) for role, path in case.inputs.items()},
        "settings": case.record | {"spacing": image.spacing},
        "shape": image.shape,
        "unit": image.unit,
        "labels": result.objects,
        "empty": empty_objects(result, case.level),
        "measurements": rows,
    } | ({} if result.confidence is None else {"confidence": round(result.confidence, 3)})


def _by_file(name: Path | None, surfaces: dict[int, Any]) -> dict[Path, list[Any]]:
    files: dict[Path, list[Any]] = {}
    if name is not None:
        for label, surface in surfaces.items():
            path = name.with_name(name.name.replace(EACH_LABEL, str(label)))
            files.setdefault(path, []).append(surface)
    return files


def notes_in(report: Report) -> list[str]:
    """A study keeps the results of earlier releases, whose reports have fewer measurements."""
    is_older = any("eccentricity" not in row for row in report["measurements"])
    note = "It was kept with the few measurements that it had. Delete its folder to get them all."
    return [*report["notes"], *[note] * is_older]


def summary_of(report: Report) -> str:
    found = set(report["labels"]) - set(report.get("empty", ()))
    sure = f" Confidence {report['confidence']:.2f}." if "confidence" in report else ""
    if report["status"] is None:
        return f"{len(found)} object(s)."
    return summarise(len(found), Status(report["status"]), report["gap"]) + sure
