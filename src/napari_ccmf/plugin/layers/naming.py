"""The labels and names that prompts bring: the seeds' file, and points and boxes."""

from collections.abc import Mapping

import numpy as np
from napari.layers import Labels, Points, Shapes

from ...io.segments import Segment, background_among
from ..notices import warn
from .names import given_labels, names_in


class Naming:
    def __init__(
        self, names: dict[int, str], numbers: Mapping[str, int], by_name: Mapping[str, int]
    ) -> None:
        """It writes into `names`. The other two are as in `SavedWork`."""
        self._names, self.numbers, self.by_name = names, dict(numbers), dict(by_name)
        self._from_seeds: dict[int, str] = {}
        self._usual_background: int | None = None

    def follow_seeds(self, seeds: Labels, background: int, *, is_ours: bool) -> int:
        """Take the seeds' names in place of the last seeds', and return the background's label."""
        named = {} if is_ours else names_in(seeds.features, seeds.metadata)
        if named != self._from_seeds:
            for label in [k for k, name in self._from_seeds.items() if self._names.get(k) == name]:
                del self._names[label]
            self._names.update(named)
            self._from_seeds = named
        usual = background if self._usual_background is None else self._usual_background
        if not (in_file := names_in(seeds.features, {})):
            self._usual_background = None
            return usual
        notes, self._usual_background = list[str](), usual
        segments = {label: Segment(name) for label, name in in_file.items()}
        background = background_among(segments, f"'{seeds.name}'", notes)
        for note in notes:
            warn(note)
        return background

    def numbered(
        self, layers: list[Points | Shapes | None], background: int, highest: int
    ) -> list[list[int]]:
        """Each point's or box's label. A new object gets one above `highest`, and keeps it."""
        given = [given_labels(layer) for layer in layers]
        taken = (label for labels in given for label in labels if isinstance(label, int))
        highest = max([highest, background, *taken, *self.numbers.values(), *self.by_name.values()])
        for name in (label for labels in given for label in labels if isinstance(label, str)):
            if Segment(name).is_background:
                self.by_name[name] = background
            elif name not in self.by_name:
                named = (label for label, other in self._names.items() if other == name)
                self.by_name[name] = next(named, highest + 1)
                self._names.setdefault(self.by_name[name], name)
                highest = max(highest, self.by_name[name])
        for layer, labels in zip(layers, given, strict=True):
            for number, shape in enumerate(() if layer is None else layer.data):
                place = repr(np.round(shape, 3).tolist())
                if not labels[number] and place not in self.numbers:
                    self.numbers[place] = highest = highest + 1
                labels[number] = labels[number] or self.numbers[place]
        return [[self.by_name[k] if isinstance(k, str) else k for k in labels] for labels in given]
