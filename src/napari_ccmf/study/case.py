"""One image with its seeds and settings, and their arrays on one grid."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..io.files import read_raw, read_volume, series_in
from ..io.label_values import as_labels
from ..io.matching import on_grid_of
from ..io.raw_image import Purpose, ReadOptions
from ..io.segments import Segment, Segments, background_among, nesting_of, numbers_like
from ..io.volume import Volume
from ..model.nesting import Inside, among
from ..model.priors import APPEARANCE
from ..model.runs import NO_LABELS
from ..model.scene import Scene
from ..model.similar.examples import Examples
from ..model.trained.model import Model, load_model
from ..segmentation.inputs.image import make_scene, with_model
from ..segmentation.inputs.nesting import with_inner_objects
from ..segmentation.inputs.prompts import add_prompts
from ..segmentation.settings import BACKGROUND_LABEL, LEVEL, Settings
from .options import OPTIONS, Boxes

FILES = "image", "seeds", "start", "inner", "mask", "probability"
INPUTS = *FILES, "model"
_PROMPTS = "seeds", "box", "start", "find_similar", "model"
_MOST_LIKELY_CHANNELS = 7


@dataclass(frozen=True)
class Case:
    image: Path
    options: ReadOptions
    settings: Settings
    seeds: Path | None = None
    start: Path | None = None
    inner: Path | None = None
    mask: Path | None = None
    probability: Path | None = None
    model: Path | None = None
    frame: int | None = None
    background: int | None = BACKGROUND_LABEL.default
    means: tuple[float, ...] | None = None
    level: float = LEVEL.default
    box: Boxes | None = None
    complete_slices: int | None = None
    names: tuple[tuple[int, str], ...] | None = None
    classes: tuple[tuple[int, str], ...] | None = None
    inside: tuple[tuple[int, int], ...] | None = None
    find_similar: bool = False
    examples: "Case | None" = None
    """Whose objects to look for, if it has none of its own."""
    names_prior: bool = False
    """Whether the user chose the prior, rather than leaving it to the default."""
    names_background: bool = False

    @classmethod
    def of(cls, given: dict[str, Any], model: Path | None = None) -> Self:
        """From `image`, `seeds` and any of the OPTIONS. Mistakes show before a file is read.

        `model` serves if nothing else says where the objects are.
        """
        given = dict(given)
        if "means" in given or "probability" in given:
            is_mixed = given.setdefault("prior", APPEARANCE) != APPEARANCE
            if is_mixed or {"means", "probability"} <= set(given):
                raise ValueError("means, probability and prior each choose the prior. Give one.")
        elif not any(map(given.get, _PROMPTS)):
            given["model"] = model
        if not {"means", "probability"} & set(given) and not any(map(given.get, _PROMPTS)):
            raise ValueError(
                "There are no seeds. Name a file of them, or give a model, a box, means, "
                "probability or labels to start from."
            )
        if given.get("inner") and not given.get("start"):
            raise ValueError("inner needs the objects that it lies in. Give their mask as start.")
        given |= {"names_prior": "prior" in given, "names_background": "background" in given}
        options, settings = (
            kind(**{f.name: given.pop(f.name) for f in fields(kind) if f.name in given})
            for kind in (ReadOptions, Settings)
        )
        LEVEL.check(given.get("level", cls.level))
        return cls(options=options, settings=settings, **given)  # type: ignore[arg-type]

    @property
    def files(self) -> dict[str, Path]:
        return {role: path for role in FILES if (path := getattr(self, role)) is not None}

    @property
    def inputs(self) -> dict[str, Path]:
        """The files of arrays, and the model's."""
        return self.files | ({"model": self.model} if self.model else {})

    @property
    def bare(self) -> "Case":
        """The image alone, read in the same way."""
        return Case(self.image, self.options, Settings(), frame=self.frame)

    @property
    def marks_objects(self) -> bool:
        return bool(self.seeds or self.start or self.box)

    @property
    def record(self) -> dict[str, Any]:
        """The settings, without the files."""
        values = vars(self) | asdict(self.options) | asdict(self.settings)
        return {name: values[name] for name in OPTIONS if name not in INPUTS}


class OpenCase:
    """A case's files, read once for all of their frames."""

    def __init__(self, case: Case) -> None:
        self.case, self.notes = case, list[str]()
        self.model = None if case.model is None else load_model(case.model)
        self.image = read_volume(case.image, case.options, self.notes)
        self.examples: Examples | None = None
        """For the frames that have none of their own, once they are learned."""
        self._inner_numbers: dict[int, int] = {}
        self._check_channels()
        self._others = {r: self._read_other(r, p) for r, p in case.files.items() if r != "image"}
        seeds = self._others.get("seeds")
        self.segments: Segments = dict(seeds.segments) if seeds else {}
        self.background, is_named = case.background, bool(seeds and seeds.segments)
        if "start" not in self._others:
            self._take_names()
        if is_named and not case.names_background:
            self.background = background_among(self.segments, case.seeds, self.notes)
        if (start := self._others.get("start")) is not None:
            self._number_like(start.segments, start.data)
            self._take_names()
        if self.model is not None:
            self._take_classes(self.model, renumbers=start is None)

    def frame_of_image(self, index: int | None) -> Volume:
        case, frames = self.case, self.image.frame_count
        if index is None and self.image.is_series:
            raise ValueError(
                f"{case.image} is a series of {frames} frames. Choose one with --frame, or run "
                "them all with napari-ccmf batch."
            )
        if not 0 <= (index := index or 0) < frames:
            raise ValueError(f"frame is {index}, but {case.image} has frames 0 to {frames - 1}.")
        return self.image.frame(index)

    def arrays(self, index: int | None) -> dict[str, Any]:
        """Those of the other files, by their roles and on the image's grid."""
        image, arrays = self.frame_of_image(index), {}
        for role, other in self._others.items():
            path, as_seeds = self.case.files[role], role == "seeds"
            arrays[role] = on_grid_of(image, other.frame(index or 0), path, self.notes, as_seeds)
        return arrays

    def labels_in(self, path: Path) -> tuple[Iterator[Any], Segments]:
        """Of a file of results: its frames on the image's grid, and what it says of its objects."""
        labels, image = self._read_other("start", path), self.image.frame(0)
        frames = (labels.frame(index) for index in range(labels.frame_count))
        return (
            on_grid_of(image, frame, path, self.notes, False) for frame in frames
        ), labels.segments

    def bare_scene(self, index: int | None, max_memory: float | None, **arrays: Any) -> Scene:
        """With no prompts."""
        image = self.frame_of_image(index)
        scene = make_scene(
            image.data, max_memory, spacing=image.spacing, channel_axis=image.channel_axis,
            means=self.case.means, **arrays,
        )  # fmt: skip
        is_placed = image.positioned and image.ndim == 3
        return replace(
            scene, unit=image.unit, channel_names=image.channel_names,
            has_spacing=bool(image.unit or self.case.options.spacing or set(image.spacing) != {1}),
            directions=(image.affine[:3, :3] / image.spacing).T if is_placed else None,
        )  # fmt: skip

    def scene(self, index: int | None, max_memory: float | None) -> Scene:
        case, arrays = self.case, self.arrays(index)
        seeds, start, inner = (arrays.pop(role, None) for role in ("seeds", "start", "inner"))
        scene = self.bare_scene(index, max_memory, **arrays)
        scene = with_model(scene, self.model, case.settings.prior)
        boxes = self._boxes(seeds, start)
        start = NO_LABELS if start is None and case.find_similar else start
        scene = add_prompts(
            scene, max_memory, seeds=seeds, start=start, boxes=boxes,
            complete_slices=case.complete_slices, background=self.background,
        )  # fmt: skip
        present = {*scene.prompts.objects, *(scene.start.ids if scene.start else ())}
        inside = among(nesting_of(self.segments), present) | dict(case.inside or ())
        scene, self._inner_numbers = with_inner_objects(scene, inside, inner, max_memory)
        return scene

    def segments_with(self, inside: Inside) -> Segments:
        """Of the latest scene's objects, given their containers."""
        inner = self._others["inner"].segments if "inner" in self._others else {}
        segments = self.segments | {
            label: inner.get(old, Segment()) for old, label in self._inner_numbers.items()
        }
        return {
            label: segments.get(label, Segment())._replace(inside=inside.get(label, 0))
            for label in sorted({*segments, *inside, *inside.values()})
        }

    def is_passed_over(self, index: int) -> bool:
        """Whether this frame has no seeds, in a series that has some."""
        painted = self._painted_frames
        return painted is not None and painted.any() and not painted[index]

    @cached_property
    def _painted_frames(self) -> Any:
        seeds, case = self._others.get("seeds"), self.case
        has_more = case.means or case.probability or case.box or case.start or case.find_similar
        if seeds is None or not seeds.is_series or has_more or case.model:
            return None
        return _is_painted(seeds)

    def labelled_frames(self) -> list[int]:
        """Those of a series in which `start` has a label."""
        if not (start := self._others["start"]).is_series:
            raise ValueError(
                f"{self.case.image} is a series, and {self.case.start} is one frame. Say which, in "
                "a column 'frame'."
            )
        return list(np.flatnonzero(_is_painted(start)).tolist())

    def _take_names(self) -> None:
        for label, name in self.case.names or ():
            self.segments[label] = self.segments.get(label, Segment())._replace(name=name)
        for label, name in self.case.classes or ():
            self.segments[label] = self.segments.get(label, Segment())._replace(class_name=name)

    def _take_classes(self, model: Model, renumbers: bool) -> None:
        classes = {k: Segment(model.names.get(k, ""), model.colours.get(k)) for k in model.labels}
        classes = {label: segment for label, segment in classes.items() if any(segment)}
        if renumbers and classes:
            self._number_like(classes, max(classes))
            self._take_names()
        self.segments = classes | self.segments

    def _number_like(self, others: Segments, their_labels: Any) -> None:
        """Seeds speak of the start's or the model's objects by name, where both have names."""
        own, seeds, numbers = self.segments, self._others.get("seeds"), dict[Any, int]()
        if seeds and own and others:
            highest = max(int(np.max(labels)) for labels in (seeds.data, their_labels))
            if numbers := numbers_like(own, others, self.background, highest):
                old = np.asarray(seeds.data)
                data = old.astype(np.min_scalar_type(max(highest, *numbers.values())))
                for label, new in numbers.items():
                    data[old == label] = new
                boxes = tuple((k and numbers.get(k, k), low, high) for k, low, high in seeds.boxes)
                self._others["seeds"] = replace(seeds, data=data, boxes=boxes, coarser=())
        self.segments = {
            numbers.get(label, label): segment._replace(inside=0)
            for label, segment in own.items()
            if label != self.background
        }
        self.segments |= others
        self.background = self.background and numbers.get(self.background, self.background)

    def _check_channels(self) -> None:
        """tifffile marks the slices of a plain stack as channels, when it writes for ImageJ."""
        image, options = self.image, self.case.options
        is_said = options.axes is not None or options.channel_axis is not None
        if image.axes == "YXC" and image.data.shape[-1] > _MOST_LIKELY_CHANNELS and not is_said:
            self.notes.append(
                f"{self.case.image} says that it has {image.data.shape[-1]} channels. If they are "
                "slices, say so with --axes ZYX."
            )

    def _boxes(self, *label_images: Any) -> dict[int, Any]:
        drawn = self._others["seeds"].boxes if "seeds" in self._others else ()
        given = (*drawn, *(self.case.box or ()))
        labels = [label for label, *_ in given if label is not None]
        if len(set(labels)) < len(labels):
            raise ValueError(f"Two boxes have one label, among {labels}. Give each its own.")
        counted = label_images if len(labels) < len(given) else ()
        painted = max((int(np.max(own)) for own in counted if own is not None), default=0)
        unused = count(max(painted, self.background or 0, *labels) + 1)
        return {next(unused) if label is None else label: corners for label, *corners in given}

    def _read_other(self, role: str, path: Path) -> Volume:
        """A file that was saved from this image takes the answers that the user gave for it."""
        image, options = self.image, self.case.options
        series = options.series if len(series_in(path)) > 1 else None
        role = "start" if role == "inner" else role  # both hold whole objects
        raw = read_raw(path, series, Purpose(role, (image,), axes=options.axes))
        answers = ReadOptions(axes=raw.axes_like(image, options.axes))
        other = raw.as_volume(path, answers, self.notes)
        if role != "probability":
            other = as_labels(other, role, path, self.notes)
        if other.is_series and other.frame_count != image.frame_count:
            raise ValueError(
                f"{path} has {other.frame_count} frames, and the image {image.frame_count}. "
                "Give it one for each of the image's, or one for all."
            )
        if options.spacing is None:
            return other
        if other.shape != image.shape:
            raise ValueError(f"With a spacing of your own, {path} must be on the image's grid.")
        return replace(other, affine=other.affine * [*np.divide(image.spacing, other.spacing), 1])


def _is_painted(series: Volume) -> Any:
    """For each frame."""
    return np.asarray(series.data.any(axis=tuple(range(1, series.data.ndim))))
