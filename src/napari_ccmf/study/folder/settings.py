"""What the user has set for a whole study, and what they have said of each case."""

import colorsys
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from ...core.atomic import atomic_write

RESULTS, SETTINGS, VERSION = "ccmf results", "study.json", 1
_T = TypeVar("_T")
_checker_of: Any = cache(TypeAdapter)


@dataclass(frozen=True)
class ObjectClass:
    name: str
    colour: tuple[int, int, int]
    label: int = 0
    """A structure, such as LV, has one object with this label in every case. A kind has 0."""
    former_names: tuple[str, ...] = ()

    def is_called(self, name: str) -> bool:
        return name.strip().casefold() in map(str.casefold, (self.name, *self.former_names))


@dataclass(frozen=True)
class StudySettings:
    """Paths are relative, so that a study can be moved."""

    source: str = ""
    """The folder of images or the table, as seen from the results."""
    has_subfolders: bool = False
    classes: tuple[ObjectClass, ...] = ()
    mask_folder: str = ""
    masks: dict[str, str] = field(default_factory=dict)
    """For some images, the mask that the user has chosen, or nothing."""
    series: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For the files and folders that are known to hold several images, their names."""
    spacing: tuple[float, ...] | None = None
    stated_spacing: tuple[float, ...] | None = None
    """What the file said on which the user corrected it. Both are in the files' order of axes."""
    axes: str | None = None
    channels: tuple[int, ...] = ()
    """The chosen ones, by their numbers in the file."""
    contrast: dict[int, tuple[float, float]] = field(default_factory=dict)
    shows_outlines: bool = False
    effort: int | None = None
    """As in `learn`. No control sets it."""

    def class_of(self, name: str) -> ObjectClass | None:
        named = (known for known in self.classes if name and known.is_called(name))
        return min(named, key=lambda known: known.name != name, default=None)

    def classes_of(self, names: Mapping[int, str]) -> dict[int, ObjectClass]:
        """For the objects of a mask or a model: by their names, or else by the structures' labels.

        If the study has a single kind and nothing else, all are of that.
        """
        structures = {known.label: known for known in self.classes if known.label}
        structures = structures if set(names) <= set(structures) else {}
        sole = self.classes[0] if len(self.classes) == 1 and not self.classes[0].label else None
        found = {
            k: self.class_of(name) or (not name and structures.get(k)) or sole
            for k, name in names.items()
        }
        return {label: known for label, known in found.items() if known}


@dataclass(frozen=True)
class CaseRecord:
    is_finished: bool = False
    is_skipped: bool = False
    note: str = ""
    error: str = ""
    """Why it could not be read, the last time that was tried."""
    agreement: float | None = None
    """Between what was proposed and what the person finished: Dice, or for many objects F1."""
    spacing: tuple[float, ...] | None = None
    """The study's, when a person last saved the case."""


@dataclass(frozen=True)
class Lessons:
    """What the study's model has learned from."""

    cases: dict[str, int] = field(default_factory=dict)
    """A checksum of each one's report, by its folder."""
    inside: dict[int, int] = field(default_factory=dict)
    """The containers of its structures."""


def class_colour(number: int) -> tuple[int, int, int]:
    """Hues a golden angle apart stay distinct, however many follow."""
    red, green, blue = (
        round(255 * x) for x in colorsys.hsv_to_rgb((0.52 + 0.382 * number) % 1, 0.8, 1)
    )
    return red, green, blue


def classes_in(folder: Path) -> tuple[ObjectClass, ...]:
    """Of the study whose images or results are in a folder."""
    files = folder / SETTINGS, folder / RESULTS / SETTINGS
    if not (classes := sum((read(file, StudySettings).classes for file in files), ())):
        raise ValueError(
            f"{folder} holds no study with classes. Choose the folder of one that does."
        )
    return classes


def read(path: Path, kind: type[_T]) -> _T:
    """The defaults, if there is no such file."""
    try:
        text = path.read_text("utf-8")
    except (FileNotFoundError, NotADirectoryError):
        return kind()
    try:
        values = json.loads(text)
        is_newer = values.pop("version") > VERSION
        found = None if is_newer else _checker_of(kind).validate_python(values)
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise ValueError(f"{path} is damaged. Restore it from a backup, or delete it.") from error
    if found is None:
        raise ValueError(f"{path} is from a newer napari-ccmf. Upgrade to open it.")
    return found  # type: ignore[no-any-return]


def write(path: Path, values: Any) -> None:
    with atomic_write(path, overwrite=True) as draft:
        draft.write_text(
            json.dumps({"version": VERSION} | asdict(values), indent=1) + "\n", "utf-8"
        )
